"""`--plot`, with no display."""

import numpy as np
import pytest
from matplotlib.image import imread

from tests.support import STREAM, tone_piece
from tscr_stream.display.picture import PER_DB
from tscr_stream.display.traces import COLOURS
from tscr_stream.events import Input
from tscr_stream.sinks import plot


def assert_shows_a_cross(path):
    pixels = np.round(255 * imread(path)[:620, :, :3]) @ [2**16, 2**8, 1]
    slopes = []
    for colour in COLOURS[:2]:
        rows, columns = np.nonzero(pixels == int(colour[1:], 16))
        line = np.polyfit(columns, rows, 1)
        assert np.ptp(columns) > 1200 and np.percentile(abs(np.polyval(line, columns) - rows), 95) < 3
        slopes.append(line[0])
    assert slopes[0] == pytest.approx(-slopes[1], rel=0.05) and abs(slopes[0]) > 0.1


def test_a_run_and_a_saved_run_are_drawn_with_no_qt(tscr, chirps_wav, tmp_path):
    (tmp_path / "server").mkdir()
    (tmp_path / "server" / "PySide6.py").write_text("raise ImportError('libEGL.so.1')")
    env = {"PYTHONPATH": str(tmp_path / "server")}
    flags = "--latency", 0.25, "--name", r"$\oops$ 泵", "--out", "run", "--publish", "off"
    assert "Warning" not in tscr("run", chirps_wav, *flags, "--plot", "new/live.png", env=env).err
    tscr("view", "run", "--plot", "saved.PNG", env=env)
    assert_shows_a_cross(tmp_path / "new" / "live.png")
    assert_shows_a_cross(tmp_path / "saved.PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run demo --plot run.jpg", "such as run.png"),
        ("run demo --plot chirps.wav/run.png", "give --plot another place"),
        ("view --plot run.png", "give the folder that --out made"),
        ("view missing", "there is no saved run at missing"),
        ("view .", "give the whole folder that --out made"),
    ],
)
def test_mistakes_are_reported_before_anything_runs(tscr, chirps_wav, arguments, message):
    [line] = tscr(*arguments.split(), status=1).err.splitlines()
    assert message in line


def test_a_long_run_is_held_in_bounded_memory_and_nothing_drifts(monkeypatch, tmp_path):
    monkeypatch.setattr(plot, "COLUMNS", 128)
    sink, count = plot.Plot(tmp_path / "run.png", STREAM), 1000
    for second in range(200):
        piece = tone_piece(start=count * second, count=count, frequency=300 if second == 21 else 50)
        sink.write(STREAM, Input(piece.start, piece.samples.real))
        sink.write(STREAM, piece)
        assert sink.scene.input.columns <= 256 and sink.scene.traces[0].points.shape[1] < 400
    cells = sink.scene.input.sample(np.arange(0.0, 201, 4), np.array([290.0, 310]))[:, 0]
    assert np.flatnonzero(cells > 3 * PER_DB).tolist() == [5]
