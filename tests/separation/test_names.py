"""Ids stay on their ridges where rough modes meet, and passing them on loses nothing."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import tscr_stream as tscr
from benchmarks import scenes
from tests.separation.streams import assert_well_formed, feed
from tests.support import tone_piece
from tscr_stream.separation.naming import Names
from tscr_stream.separation.pieces import exchange_pasts


def total(pieces, length):
    return sum(np.pad(piece.samples, (piece.start, length - piece.stop)) for piece in pieces)


def follows(mode, rate, path, tolerance):
    at = np.rint(np.array(list(path)) * rate).astype(int) - mode.start
    inside = at.min() >= 0 and at.max() < len(mode.samples)
    return inside and np.abs(mode.frequency[at] - list(path.values())).max() < tolerance


extents = st.tuples(st.integers(0, 100), st.integers(1, 100))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(extents, extents, st.integers(0, 200), st.integers(0, 30))
def test_an_exchange_keeps_the_sum_and_the_form(first, second, at, fade):
    one, other = tone_piece(1, *first, 50.0, last=True), tone_piece(2, *second, 61.0, last=True)
    before = total([one, other], 200)
    after = exchange_pasts(one, other, at, fade)
    assert_well_formed(after)
    np.testing.assert_allclose(total(after, 200), before, atol=1e-5)
    for piece in after:
        own, theirs = (50, 61) if piece.id == 1 else (61, 50)
        sounding, time = piece.amplitude > 0, np.arange(piece.start, piece.stop)
        assert (piece.frequency[sounding & (time < at - fade)] == theirs).all()
        assert (piece.frequency[sounding & (time >= at + fade)] == own).all()


@pytest.mark.parametrize("seed", range(6))
def test_passing_names_on_changes_neither_the_sum_nor_the_promises(seed, monkeypatch):
    scene = scenes.voices_in_a_room(np.random.default_rng(seed))
    pieces = feed(scene.separator(), scene.signal, [333])
    assert_well_formed(pieces)
    monkeypatch.setattr(Names, "judge", lambda *_: [])
    plain = tscr.residual(scene.signal, scene.separate())
    np.testing.assert_allclose(tscr.residual(scene.signal, pieces), plain, atol=1e-5)


def test_most_voices_in_a_room_keep_one_id_through_both_crossings():
    whole = []
    for seed in range(10):
        scene = scenes.voices_in_a_room(np.random.default_rng(seed))
        modes = scene.separate()
        for frequency in scene.frequency:
            path = {time: frequency[round(time * scene.rate)] for time in (0.3, 3.7)}
            whole.append(any(follows(mode, scene.rate, path, 10) for mode in modes))
    assert np.mean(whole) >= 0.8


def test_the_wolves_keep_their_ids_wherever_the_recording_is_cut(shared):
    signal, rate = soundfile.read(shared / "recordings" / "wolf_chorus.wav")
    paths = {15.7: 452, 16.8: 257, 18.0: 409}, {15.0: 294, 16.8: 291, 17.0: 297}  # model-labelled
    whole = []
    for start in np.linspace(14, 14.5, 24):
        modes = tscr.separate(signal[round(start * rate) : 19 * rate], rate, band=(150, 1200), latency=0.6)
        for path in paths:
            shifted = {time - start: hertz for time, hertz in path.items()}
            whole.append(any(follows(mode, rate, shifted, 7) for mode in modes))
    assert np.mean(whole) >= 0.75
