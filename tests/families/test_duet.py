"""Two voices, from their samples to the library, a subscriber and a WAV for each."""

import numpy as np
import pytest
import soundfile

import tscr_stream
from tests.support import PATIENCE, RATE, free_endpoint, saved_waves

TIME = np.arange(3 * RATE) / RATE
PITCHES = np.array([200 + 10 * TIME, 345 - 8 * TIME])
FLAGS = "--band", 100, 2000, "--latency", 0.5
MIDDLE = slice(RATE // 2, -RATE // 2)


def voice(pitch, orders):
    phase = 2 * np.pi * np.cumsum(pitch) / RATE
    return sum(0.2 / order * np.cos(order * phase + order**2) for order in orders)


VOICES = np.array([voice(PITCHES[0], (1, 2, 4)), voice(PITCHES[1], (1, 3, 4))])
SIGNAL = VOICES.sum(axis=0) + np.random.default_rng(0).normal(0, 0.001, len(TIME))


def placed(start, values, rest=0.0):
    return np.pad(values, (start, len(TIME) - start - len(values)), constant_values=rest)[MIDDLE]


def assert_voices(waves):
    for truth in VOICES[:, MIDDLE]:
        errors = [np.linalg.norm(placed(*wave) - truth) / np.linalg.norm(truth) for wave in waves]
        assert min(errors) < 0.1, errors


def assert_families(modes):
    found = sorted(tscr_stream.families(modes), key=lambda family: family.energy)[-2:]
    found.sort(key=lambda family: np.nanmedian(family.fundamental))
    assert_voices([(family.start, family.samples.real) for family in found])
    for family, pitch in zip(found, PITCHES[:, MIDDLE], strict=True):
        np.testing.assert_allclose(placed(family.start, family.fundamental, np.nan), pitch, 0.005)
    return found


def test_the_library_gives_each_voice_and_its_pitch():
    low, high = assert_families(tscr_stream.separate(SIGNAL, RATE))
    assert {1, 2, 4} <= set(low.orders) and {1, 3, 4} <= set(high.orders)


def test_one_command_writes_a_wav_for_each_voice(tscr, tmp_path):
    soundfile.write(tmp_path / "duet.wav", SIGNAL, RATE, "FLOAT")
    tscr("run", "duet.wav", "--out", "run", "--publish", "off")
    waves = saved_waves(tmp_path / "run", "family_*")
    assert len(waves) == 2
    assert_voices(waves)
    [stream] = tscr_stream.load_run(tmp_path / "run").streams
    for family, pitch in zip(assert_families(stream.modes()), PITCHES, strict=True):
        rows = stream.family(family.id).fundamentals(RATE, 2 * RATE)
        assert len(rows) > 20
        assert rows["fundamental_hz"] == pytest.approx(np.interp(rows["time_s"], TIME, pitch), 0.005)


@pytest.mark.parametrize("streams", [[], ["--channel", "all", "--workers", 1]], ids=["one", "in a worker"])
def test_a_subscriber_gets_each_voice_as_pieces_and_as_summaries(start, tmp_path, streams):
    soundfile.write(tmp_path / "duet.wav", np.c_[SIGNAL, SIGNAL] if streams else SIGNAL, RATE, "FLOAT")
    received = tscr_stream.messages(endpoint := free_endpoint(), kinds=["mode", "family"], timeout=PATIENCE)
    run = start("run", "duet.wav", "--publish", endpoint, *FLAGS, *streams)
    *received, _ = received
    run.finish()
    received = [each for each in received if each.stream.name == received[0].stream.name]
    for family in assert_families(each.event for each in received if each.kind == "mode"):
        told = [each.event for each in received if each.kind == "family" and each.event.id == family.id]
        assert len(told[len(told) // 2].orders) >= 3
        for each in told:
            ticks = np.arange(each.start, each.stop, each.hop) - family.start
            np.testing.assert_allclose(each.fundamental, family.fundamental[ticks], 1e-6)
