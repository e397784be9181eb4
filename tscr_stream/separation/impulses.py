"""Blanks clicks: samples that stand far above those about them."""

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Singles, Span

_BLOCK = 32  # samples
_NEIGHBOURS = 4  # blocks each side, whose median level a click leaves alone and a step carries along
_TRIGGER, _BLANKED = 7.5, 4.0  # times that level: the first is six standard deviations of noise


@entry
def blank_impulses(span: Span) -> None:
    """Zero the outliers of every block that holds a click."""
    blocks = len(span.real) // _BLOCK
    level, peak = np.empty(blocks, np.float32), np.empty(blocks, np.float32)
    for b in range(blocks):
        x, y = span.real[b * _BLOCK :], span.imag[b * _BLOCK :]
        total = squares = np.float32(0)
        for i in range(_BLOCK):
            total += abs(x[i]) + abs(y[i])
        scale = np.float32(1) / (total + np.float32(1e-37))
        for i in range(_BLOCK):
            squares += ((abs(x[i]) + abs(y[i])) * scale) ** 2
        level[b], peak[b] = total / _BLOCK, total * np.sqrt(squares)  # no sample exceeds this `peak`
    for b in range(_NEIGHBOURS, blocks - 1):
        near = level[b - _NEIGHBOURS : b + _NEIGHBOURS + 1]
        if len(near) <= 2 * _NEIGHBOURS:
            near = level[max(b - 1, 0) : b + 2]
        if _count_below(near, peak[b] / (1.3 * _TRIGGER)) > len(near) // 2:
            _blank(span.real[b * _BLOCK :], span.imag[b * _BLOCK :], _median(near))


@lean
def _count_below(values: Singles, limit: float) -> int:
    count = 0
    for value in values:
        count += value < limit
    return count


@lean
def _median(values: Singles) -> float:
    median = 0.0
    for value in values:
        if _count_below(values, value) <= len(values) // 2:
            median = max(median, value)
    return median


@lean
def _blank(x: Singles, y: Singles, usual: float) -> None:
    clicked = False
    for i in range(_BLOCK):
        clicked |= abs(x[i]) + abs(y[i]) > _TRIGGER * usual
    for i in range(_BLOCK if clicked else 0):
        if abs(x[i]) + abs(y[i]) > _BLANKED * usual:
            x[i] = y[i] = 0


@entry
def peak_of(span: Span) -> float:
    """The largest magnitude of any real or imaginary part."""
    # Magnitudes are ordered as their bits are, and a search among integers vectorises.
    x, y, most = span.real.view(np.int32), span.imag.view(np.int32), np.int32(0)
    for i in range(len(x)):
        most = max(most, np.int32(x[i] & 0x7FFFFFFF), np.int32(y[i] & 0x7FFFFFFF))
    return float(np.int32(most).view(np.float32))
