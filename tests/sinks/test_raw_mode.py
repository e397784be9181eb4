"""The choice of a mode, and its queue. `tests/cli/test_raw.py` has the real receivers."""

import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tests.support import PATIENCE, STREAM, tone_piece
from tscr_stream.events import Gap, Residual
from tscr_stream.sinks import raw_mode
from tscr_stream.sinks.raw_mode import RawMode


class Tape:
    name, fills_gaps = "the tape", True

    def __init__(self):
        self.parts, self.running = [], threading.Event()

    def send(self, stream, samples, abandoned):
        assert self.running.wait(PATIENCE)
        self.parts.append(samples)

    def close(self):
        pass


def settled(start, stop):
    return Residual(start, np.zeros(stop - start))


def played(events, choice="strongest", stream=STREAM):
    tape = Tape()
    tape.running.set()
    with closing(RawMode(tape, choice, live=False, should_stop=lambda: False)) as raw:
        for event in events:
            raw.write(stream, event)
    return np.concatenate(tape.parts)


@pytest.mark.parametrize("iq", [False, True])
def test_a_mode_is_at_its_place_with_zeros_around_it_and_in_gaps(iq):
    chosen = tone_piece(id=1, start=130, count=200)
    events = [Gap(0, 100, "device"), tone_piece(start=100, frequency=9), chosen, settled(100, 333)]
    events += [Gap(333, 0, "retune"), Gap(333, 67, "invalid"), settled(400, 9010), Gap(9010, 90, "overrun")]
    samples = played(events, 1, replace(STREAM, iq=iq))
    expected = np.pad(chosen.samples if iq else chosen.samples.real, (130, 9100 - 330))
    assert (samples.dtype, samples.tolist()) == (expected.dtype, expected.tolist())


def test_the_strongest_takes_over_smoothly_however_the_input_is_cut():
    steady = replace(tone_piece(count=3000), samples=np.ones(3000, "c8"))
    level = np.repeat([-0.5, -1.1, -2.0], [1000, 500, 1000]).astype("c8")
    rising = replace(tone_piece(id=1, count=2500), samples=level)
    samples = played([steady, rising, settled(0, 3000)])
    fade = np.linspace(1, -2, 125)
    np.testing.assert_allclose(samples, np.r_[np.ones(1500), fade, np.full(875, -2), np.ones(500)], atol=1e-6)
    assert np.array_equal(
        played([steady, rising, *(settled(n, n + 30) for n in range(0, 3000, 30))]), samples
    )


def test_a_mode_that_never_comes_and_an_endless_gap_are_mentioned(caplog):
    samples = played([tone_piece(), settled(0, 100), Gap(100, 2**40, "dropped")], 7)
    assert (len(samples), samples.any()) == (100 + raw_mode.LONGEST_FILL * STREAM.rate, False)
    assert "there was no mode 7" in caplog.text
    assert "only 600 s of a longer gap" in caplog.text


@pytest.mark.parametrize("live", [True, False], ids=["a live source", "a file that is stopped"])
def test_a_stuck_reader_holds_nothing_up_and_the_loss_is_counted(caplog, monkeypatch, live):
    monkeypatch.setattr(raw_mode, "_STUCK_SECONDS", 0.05)
    tape = Tape()
    with closing(RawMode(tape, "strongest", live=live, should_stop=lambda: not live)) as raw:
        raw.write(STREAM, settled(0, 100_000))
        assert raw._queued < 4 * STREAM.rate
    tape.running.set()
    assert caplog.messages == [
        "the tape is not keeping up, so samples are left out of it",
        "the tape did not take 100,000 samples",
    ]
