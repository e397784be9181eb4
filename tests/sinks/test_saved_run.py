from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tests.support import STREAM, read_run, saved_waves, tone_piece
from tscr_stream.errors import UserError
from tscr_stream.events import Gap, Health, Residual
from tscr_stream.settings import Settings
from tscr_stream.sinks import waveform
from tscr_stream.sinks.saved_run import SavedRun

FINISHED = Health(start=300, state="finished", modes=0, lost=50, backlog=0, load=0)


def save(folder, events, stream=STREAM):
    with closing(SavedRun(folder, Settings(source="a.wav", latency=0.5))) as run:
        for event in events:
            run.write(stream, event)
    return read_run(folder)


def test_the_files_are_as_documented(tmp_path):
    piece = tone_piece(id=7, start=102, count=60, last=True)
    residual = [Residual(0, np.full(20, 1e-19)), Gap(20, 50, "overrun"), Residual(70, np.full(230, 3e6))]
    record, _ = save(tmp_path, [*residual, piece, FINISHED])
    assert (tmp_path / "ridges.csv").read_text().splitlines() == [
        "stream,mode,time_s,frequency_hz,chirp_rate_hz_per_s,amplitude,phase_rad,"
        "snr_db,frequency_error_hz,amplitude_error,coasting,ambiguous",
        "test,7,0.102,50,0,2,0.6283185,31.5,0.25,,0,0",
        "test,7,0.127,50,0,2,2.199115,31.5,0.25,,1,0",
        "test,7,0.152,50,0,2,-2.513274,31.5,0.25,,0,1",
    ]
    assert (record["version"], record["settings"]["latency"]) == (1, 0.5)
    assert record["gaps"] == [{"stream": "test", "start": 20, "count": 50, "reason": "overrun"}]
    assert record["streams"] == [
        {"name": "test", "rate": 1000, "iq": False, "band": [10, 400], "latency": 0.5, "center": 0}
        | {"epoch": 0, "folder": "stream1", "state": "finished", "samples": 300, "lost": 50}
    ]
    [(start, samples)] = saved_waves(tmp_path, "mode_7")
    assert (start, samples.tolist()) == (102, piece.samples.real.tolist())
    found = [(start, len(samples), samples[0]) for start, samples in saved_waves(tmp_path, "residual")]
    assert found == [(0, 20, np.float32(1e-19)), (70, 230, 3e6)]


def test_iq_is_two_channels_and_a_full_file_is_continued(tmp_path, monkeypatch):
    monkeypatch.setattr(waveform, "MOST_FRAMES", 250)
    pieces = [tone_piece(start=start) for start in (0, 100, 200)]
    save(tmp_path, pieces, replace(STREAM, iq=True))
    starts, parts = zip(*saved_waves(tmp_path, "mode_0"), strict=True)
    assert starts == (0, 200)
    assert np.array_equal(np.concatenate(parts), np.concatenate([piece.samples for piece in pieces]))


@pytest.mark.parametrize(
    ("name", "cell"),
    [('a,"b"', 'a,"b"'), ("../../up", "../../up"), ("泵 é", "泵 é"), ("=1+1", "'=1+1"), (" @x", "' @x")],
)
def test_a_name_stays_text_and_never_becomes_a_path(tmp_path, name, cell):
    record, rows = save(tmp_path / "a" / "run", [tone_piece(), FINISHED], replace(STREAM, name=name))
    assert (record["streams"][0]["name"], rows[0]["stream"]) == (name, cell)
    files = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {"a/run/run.json", "a/run/ridges.csv", "a/run/stream1/mode_0_at_0.wav"}


def test_a_run_that_did_not_end_properly_says_so(tmp_path):
    record, _ = save(tmp_path, [replace(FINISHED, state="running")])
    assert record["streams"][0]["state"] == "failed"


def test_an_earlier_run_is_never_overwritten(tmp_path):
    _, rows = save(tmp_path, [tone_piece(), FINISHED])
    with pytest.raises(UserError, match="already holds a run"):
        save(tmp_path, [])
    assert read_run(tmp_path)[1] == rows


@pytest.mark.parametrize(
    ("name", "message"), [("file", "is a file"), ("file/run", "cannot save"), ("x" * 300, "cannot save")]
)
def test_a_folder_that_cannot_be_made(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match=message):
        save(tmp_path / name, [])
