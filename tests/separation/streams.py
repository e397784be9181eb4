"""Feeds a separator in blocks, and checks the promises that every run must keep."""

import itertools
from collections import defaultdict

import numpy as np

from tscr_stream.mode import join


def feed(separator, signal, sizes):
    """Every piece of the signal, cut into blocks of these sizes in turn. None may come late."""
    pieces, fed = [], 0
    for size in itertools.cycle(sizes):
        settled, due = separator.settled, separator.position - separator.latency * separator.rate
        assert due - 1 <= settled <= separator.position
        over = fed >= len(signal)
        new = separator.flush() if over else separator.process(signal[fed : fed + size])
        assert all(settled <= piece.start and piece.stop <= separator.position for piece in new)
        pieces += new
        fed += size
        if over:
            return pieces


def assert_well_formed(pieces):
    """Pieces are finite and join, and each id is closed once, by its final piece."""
    runs = defaultdict(list)
    for piece in pieces:
        runs[piece.id].append(piece)
        assert len(piece.samples) == len(piece.frequency) == len(piece.chirp_rate) > 0
        assert all(np.isfinite(each).all() for each in (piece.samples, piece.frequency, piece.chirp_rate))
        index = piece.trust["index"]
        assert index[0] == piece.start
        assert (np.diff([*index, piece.stop]) > 0).all()
    for run in runs.values():
        assert [piece.start for piece in run[1:]] == [piece.stop for piece in run[:-1]]
        assert [piece.last for piece in run] == [False] * (len(run) - 1) + [True]


def assert_identical(pieces, others, shift=0):
    """The same modes bit for bit, with `others` later by `shift` samples."""
    for mode, other in zip(join(pieces), join(others), strict=True):
        assert other.start == mode.start + shift
        for name in ("samples", "frequency", "chirp_rate"):
            np.testing.assert_array_equal(getattr(other, name), getattr(mode, name))
        np.testing.assert_array_equal(other.trust["index"], mode.trust["index"] + shift)
