"""The examples in the page on many streams. `test_cluster.py` has those for Dask."""

import pytest
import soundfile

from tests.fleet.plant import RATE, frames, pitch, pitches
from tests.manual.pages import blocks, command
from tscr_stream import load_run


@pytest.fixture(autouse=True)
def rig(tmp_path):
    soundfile.write(tmp_path / "rig.wav", frames(2, 4 * RATE), RATE, "FLOAT")


def saved(folder):
    return {stream.name: [round(each) for each in pitches(stream)] for stream in load_run(folder).streams}


def test_every_channel_of_a_file(tscr, tmp_path):
    tscr(*command("streams.md", "rig.wav"), "--publish", "off")
    assert saved(tmp_path / "run") == {"rig.1": [pitch(1)], "rig.2": [pitch(2)]}


def test_every_channel_of_a_socket(tscr, sender, tmp_path):
    swaps = {"64": "2", "zmq-sub:tcp://127.0.0.1:5555": sender(2).source}
    call = command("streams.md", "--channels", swaps)
    tscr(*call, "--duration", 4, "--publish", "off", "--out", "run")
    assert list(saved(tmp_path / "run").values()) == [[pitch(1)], [pitch(2)]]


def test_a_list_of_sources(tscr, sender, tmp_path):
    [config] = blocks("streams.md", "toml")
    (tmp_path / "plant.toml").write_text(config.replace("zmq-sub:tcp://127.0.0.1:5555", sender().source))
    tscr("run", "--config", "plant.toml", "--duration", 2, "--publish", "off")
    assert saved(tmp_path / "run") == {"fan": [pitch(1)], "rig.1": [pitch(1)], "rig.2": [pitch(2)]}
    assert [stream.latency for stream in load_run(tmp_path / "run").streams] == [0.4, 1, 1]
