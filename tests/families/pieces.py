"""Pieces of families whose truth is known."""

from dataclasses import replace

import numpy as np

from tests.support import tone_piece


def member(id, family, order, start=0, count=100, *, fundamental=40.0, amplitude=2.0, last=False):
    """A piece of a steady order in `STREAM`."""
    piece = tone_piece(id, start, count, order * fundamental, last)
    return replace(piece, samples=piece.samples * np.float32(amplitude / 2), family=family, order=order)


def summed(pieces, start, stop):
    """Their samples added up over a span."""
    total = np.zeros(max(stop, *(piece.stop for piece in pieces)), complex)
    for piece in pieces:
        total[piece.start : piece.stop] += piece.samples
    return total[start:stop]
