"""A shaft whose angle is given by a tachometer, in the library and in `tscr run`."""

import os
import subprocess

import numpy as np
import pytest
import soundfile

from tests.support import PATIENCE
from tscr_stream import Separator, families, load_run, separate

RATE = 2000
TIME = np.arange(8 * RATE) / RATE
SPEED = 40 + TIME / 2
TURNS = np.cumsum(SPEED) / RATE
PULSES = 3 * TURNS % 1 < 0.3
LEVELS = np.array([0.2, 0.1, 0, 0.05, 0.004, 0.1, 0.02, 0.05])
BAND, HUM = (20, 356), 146.0  # the band holds orders 1 to 8 throughout
MIDDLE = slice(RATE // 2, len(TIME) - RATE // 2)
SAVED = "--band", *BAND, "--out", "run", "--publish", "off"


def order(number, level):
    return level * np.exp(1j * (2 * np.pi * number * TURNS + number**2))


NOISE = np.random.default_rng(0).normal(0, 0.003, len(TIME))
SIGNAL = (
    sum(order(*each).real for each in enumerate(LEVELS, 1)) + 0.1 * np.cos(2 * np.pi * HUM * TIME) + NOISE
)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: separate(TIME, RATE, tacho=TIME[1:]), ValueError, "one value for each of the 16000 samples"),
        (lambda: separate(TIME, RATE, tacho=np.c_[TIME, TIME]), ValueError, r"shape \(16000, 2\)"),
        (lambda: separate(TIME, RATE, tacho=1j * TIME), TypeError, "tacho must be real numbers"),
        (lambda: separate(TIME, RATE, pulses=2), ValueError, "give them as tacho"),
        (lambda: separate(TIME, RATE, tacho=TIME, pulses=0), ValueError, "pulses must be a positive number"),
        (lambda: separate(TIME, RATE, tacho=TIME, pulses=1e9), ValueError, "those in one turn"),
        (lambda: separate(TIME, RATE, tacho=TIME, method="direct"), ValueError, "use the method 'track'"),
        (lambda: separate(1j * TIME, RATE, tacho=TIME), ValueError, "these are IQ"),
        (lambda: Separator(RATE, pulses=1).process(TIME), ValueError, "give them as tacho"),
        (lambda: Separator(RATE).process(TIME, tacho=TIME), ValueError, "with pulses=N"),
    ],
)
def test_mistakes_are_refused_with_their_cure(call, error, message):
    with pytest.raises(error, match=message):
        call()


def assert_every_order(modes, levels=LEVELS):
    """The shaft is one family, in which each order is one mode from end to end, with its true waveform."""
    shaft = max(families(modes), key=lambda family: len(family.modes))
    assert [mode.order for mode in shaft.modes] == [*range(1, 9)]
    for mode, level in zip(shaft.modes, levels, strict=True):
        assert mode.start <= MIDDLE.start and mode.stop >= MIDDLE.stop
        found = mode.samples[MIDDLE.start - mode.start : MIDDLE.stop - mode.start]
        assert np.sqrt(np.mean(np.abs(found - order(mode.order, level)[MIDDLE]) ** 2)) < 0.002 + 0.03 * level
    assert shaft.fundamental[MIDDLE.start - shaft.start : MIDDLE.stop - shaft.start] == pytest.approx(
        SPEED[MIDDLE], rel=0.002
    )
    return shaft


def streamed(signal, tacho, block):
    separator, pieces = Separator(RATE, band=BAND, latency=1, pulses=3), []
    for start in range(0, len(signal), block):
        pieces += separator.process(signal[start : start + block], tacho=tacho[start : start + block])
    pieces += separator.flush()
    assert separator.shaft_found
    return pieces


def test_a_record_gives_every_order_and_a_hum_apart():
    modes = separate(SIGNAL, RATE, band=BAND, tacho=np.sin(2 * np.pi * TURNS))
    shaft = assert_every_order(modes)
    [hum] = [mode for mode in modes if mode.family != shaft.id]
    assert (np.median(hum.frequency), np.median(hum.amplitude)) == pytest.approx((HUM, 0.1), rel=0.01)


def test_a_stream_gives_every_order_whatever_its_blocks():
    pieces, again = streamed(SIGNAL, PULSES, 97), streamed(SIGNAL, PULSES, 5000)
    assert_every_order(pieces)
    for one, other in zip(pieces, again, strict=True):
        assert (one.id, one.start) == (other.id, other.start)
        assert np.array_equal(one.samples, other.samples)


def test_orders_go_on_through_missing_pulses():
    assert_every_order(streamed(SIGNAL, np.ma.masked_where((TIME > 4) & (TIME < 4.05), PULSES), 500))


def test_the_angle_stays_in_step_after_skipped_samples():
    separator = Separator(RATE, band=BAND, latency=1, pulses=3)
    separator.skip(333)
    assert_every_order(separator.process(SIGNAL[333:], tacho=PULSES[333:]) + separator.flush())


@pytest.mark.parametrize("source", ["rig.wav", "-"])
def test_each_channel_of_a_run_has_every_order(start, tmp_path, source):
    soundfile.write(tmp_path / "rig.wav", np.c_[SIGNAL, 0.5 * PULSES, SIGNAL / 2], RATE, "FLOAT")
    flags = "--channel", "all", "--tacho", 2, "--pulses", 3, "--workers", 1, "--latency", 1
    run = start("run", source, *flags, *SAVED, piped=source == "-")
    run.process.communicate((tmp_path / "rig.wav").read_bytes() if source == "-" else None, PATIENCE)
    assert "tachometer" not in run.finish().err
    for stream, gain in zip(load_run(tmp_path / "run").streams, (1, 0.5), strict=True):
        assert_every_order(stream.modes(), gain * LEVELS)


@pytest.mark.parametrize("live", [False, True])
def test_a_dead_tachometer_gets_one_warning_and_the_shaft_is_found_blind(start, tmp_path, live):
    soundfile.write(tmp_path / "rig.wav", np.c_[NOISE, SIGNAL], RATE, "FLOAT")
    run = start("run", "-" if live else "rig.wav", "--tacho", 1, "--latency", 1, *SAVED, piped=live)
    if live:
        run.process.stdin.write((tmp_path / "rig.wav").read_bytes()[:-8])
        run.expect("no regular pulses")
        run.process.communicate(timeout=PATIENCE)
    assert run.finish().err.count("the tachometer on channel 1 has shown no regular pulses") == 1
    shaft = max(families(load_run(tmp_path / "run").streams[0].modes()), key=lambda family: family.energy)
    assert np.nanmedian(shaft.fundamental) == pytest.approx(np.median(SPEED), rel=0.01)


def test_a_stereo_microphone_carries_its_tachometer(start, pulse, tmp_path):
    turns = 42 * np.arange(60 * 48_000) / 48_000
    # Found blind, this would be a lone mode.
    tone = 0.2 * np.cos(2 * np.pi * 5 * turns) + np.random.default_rng(0).normal(0, 0.003, len(turns))
    soundfile.write(tmp_path / "rig.wav", np.c_[0.5 * (turns % 1 < 0.2), tone], 48_000)
    with subprocess.Popen(["paplay", tmp_path / "rig.wav"], env=os.environ | pulse.env) as player:
        try:
            flags = "--rate", 48_000, "--tacho", 1, "--latency", 1, "--duration", 3
            start("run", "mic:pulse", *flags, *SAVED, env=pulse.env).finish()
        finally:
            player.kill()
    shaft = max(families(load_run(tmp_path / "run").streams[0].modes()), key=lambda family: family.energy)
    strongest = max(shaft.modes, key=lambda mode: mode.amplitude.sum())
    assert (strongest.order, np.nanmedian(shaft.fundamental)) == (5, pytest.approx(42, abs=0.05))


def test_the_plates_run_up_is_one_family(tscr, tmp_path, shared):
    flags = "--rate", 1280, "--band", 5, 300, "--latency", 5, "--tacho", 2, "--out", "run", "--publish", "off"
    tscr("run", shared / "recordings" / "runup_plateVib.txt", *flags)
    shaft = max(families(load_run(tmp_path / "run").streams[0].modes()), key=lambda family: len(family.modes))
    assert [mode.order for mode in shaft.modes][:20] == [*range(1, 21)]
    time = np.arange(shaft.start, shaft.stop) / 1280
    assert time[0] < 0.5 and time[-1] > 39
    assert shaft.fundamental == pytest.approx(5 + 1.396 * time, rel=0.01)
