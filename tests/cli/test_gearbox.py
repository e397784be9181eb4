"""A shaft's family, from a recording to the summary, the raw stream and the manual's alarms."""

import numpy as np
import pytest
import soundfile

from tests.cli.test_alarms import GEARBOX, json_lines, near
from tests.support import PATIENCE

RATE = 2000
RUN = ("run", "--config", "gearbox.toml", "--publish", "off")


@pytest.fixture
def shaft(tmp_path):
    """It goes from 25 to 28 Hz between 5 and 8 s, and has no order 1. Its mesh grows. A hum is stronger."""
    time = np.arange(12 * RATE) / RATE
    phase = 2 * np.pi * np.cumsum(np.interp(time, [5, 8], [25, 28])) / RATE
    mesh = 10 ** (np.interp(time, [8, 10], [-32, -20]) / 20)
    wave = sum(0.1 * np.cos(order * phase + order**2) for order in range(2, 7)) + mesh * np.cos(23 * phase)
    rest = 0.15 * np.cos(2 * np.pi * 411.3 * time) + np.random.default_rng(0).normal(0, 1e-3, len(time))
    soundfile.write(tmp_path / "gearbox.wav", wave + rest, RATE, "FLOAT")
    (tmp_path / "gearbox.toml").write_text(GEARBOX)
    return wave


def test_the_summary_and_the_manuals_alarms_name_the_shaft(tscr, shaft):
    run = tscr(*RUN, "--rpm", "--log", "json")
    rows = [row.replace(" to ", " ").split() for row in run.out.splitlines()[3:-1]]
    family, orders, _, _, *speeds, _ = max(rows, key=lambda row: int(row[1]))
    assert (orders, [float(cell) for cell in speeds]) == ("6", pytest.approx([1500, 1680, 25, 28], rel=0.01))
    speed, mesh = [line for line in json_lines(run.err) if line.get("kind") == "alarm"]
    assert (speed["name"], speed["seconds"], speed["value"]) == ("off speed", near(6 + 1), near(27))
    assert (mesh["name"], mesh["seconds"], mesh["value"]) == ("gear mesh", near(9 + 1), near(-20, 1))
    assert f": family {family} is at 2" in speed["message"]
    assert f": order 23 of family {family} (mode " in mesh["message"]


def test_the_strongest_family_is_the_shaft_without_the_hum(start, shaft):
    run = start(*RUN, "--raw", "-", "--raw-mode", "family:strongest", piped=True)
    samples = np.frombuffer(run.process.communicate(timeout=PATIENCE)[0], "<f4")
    assert "the strongest family goes to standard output" in run.finish().err
    assert len(samples) == len(shaft)
    assert np.linalg.norm((samples - shaft)[RATE:-RATE]) < 0.05 * np.linalg.norm(shaft)
