"""Windowed moments on a ridge: the TSC-R there, and its derivatives in frequency and chirp rate.

`u` is time from the window's centre, in widths. The window is `(1 - (u/REACH)²)⁴`: it has the
Gaussian's variance and nearly its shape, but it ends smoothly and needs no exponential.
"""

import math
from typing import NamedTuple

import numpy as np

from tscr_stream._jit import lean
from tscr_stream.separation.model.tracks import AMPLITUDE, CHIRP, CURVE, OMEGA, PHASE, SLOPE
from tscr_stream.separation.numerics.arrays import (
    Complexes,
    DoubleRows,
    Doubles,
    SingleRows,
    Singles,
    Span,
)
from tscr_stream.separation.numerics.linear import factor_dense, whiten_dense
from tscr_stream.separation.numerics.phasor import add_scaled, oscillate, shifted

REACH = math.sqrt(11)
ORDERS = 6  # of moments of the data
_F = np.float32

_GRID = np.linspace(-REACH, REACH, 2001)
_WEIGHTS = (1 - (_GRID / REACH) ** 2) ** 4 * (_GRID[1] - _GRID[0])
_WHOLE_MASSES = np.array([_WEIGHTS @ _GRID**n for n in range(2 * ORDERS - 1)])
# Of white noise's variance, the share in each orthonormal polynomial past the linear one.
NOISE_SHARE = 0.24


class Window(NamedTuple):
    """The samples under a window, which the ends of the span may cut."""

    low: int  # index into the span
    size: int
    centre: float
    width: float
    start: float  # `u` of the first sample
    whole: bool  # whether no sample under it is missing or past an end
    masked: bool  # whether some have a weight of zero


@lean
def place(span: Span, centre: float, width: float) -> Window:
    """Put a window on a span."""
    low = math.ceil(centre - REACH * width) - span.first
    high = math.ceil(centre + REACH * width) - span.first
    whole = low >= 0 and high <= len(span.real)
    low, high = max(low, 0), max(min(high, len(span.real)), 0)
    present, absent = span.present[low:high], 0
    for i in range(len(present)):
        absent += present[i] == 0
    start = (span.first + low - centre) / width
    return Window(low, len(present), centre, width, start, whole and not absent, absent > 0)


@lean
def masses(window: Window, present: Singles, out: Doubles) -> None:
    """Sums of the window times each power of `u`."""
    if window.whole:
        for n in range(len(out)):
            out[n] = _WHOLE_MASSES[n] * window.width
        return
    out[:] = 0.0
    points = window.size if window.masked else min(window.size, 64)
    stride = window.size / max(points, 1)
    for i in range(points):
        u = window.start + ((i + 0.5) * stride - 0.5) / window.width
        term = (1 - (u / REACH) ** 2) ** 4 * stride * (present[i] if window.masked else 1.0)
        for n in range(len(out)):
            out[n] += term
            term *= u
    for n in range(len(out)):  # keeps a window that is all missing finite
        out[n] += 1e-6 * _WHOLE_MASSES[n] * window.width


@lean
def presence(window: Window, mass: float) -> float:
    """The share of a window's weight that lies on samples that exist."""
    return float(mass / (_WHOLE_MASSES[0] * window.width))


@lean
def subtract_atom(window: Window, atom: Doubles, real: bool, wave: SingleRows, rest: SingleRows) -> None:
    """Take an atom, a state in units of the width, from `rest`; leave its unit phasor in `wave`.

    Both arrays have a real row and an imaginary one.
    """
    count, step = window.size, 1 / window.width
    p = shifted((atom[PHASE], atom[OMEGA], atom[CHIRP] / 2, atom[CURVE] / 6), window.start)
    oscillate((p[0], p[1] * step, p[2] * step**2, p[3] * step**3), wave[0, :count], wave[1, :count])
    envelope = (-atom[AMPLITUDE] - atom[SLOPE] * window.start, -atom[SLOPE] * step, 0.0, 0.0)
    for part in range(1 if real else 2):
        add_scaled(envelope, wave[part, :count], rest[part, :count])


@lean
def measure(window: Window, rest: SingleRows, wave: SingleRows, real: bool, out: DoubleRows) -> None:
    """Sums of window times `uⁿ` times `rest` over `wave`: real parts in `out[0]`, imaginary in `out[1]`."""
    count, start, step = window.size, _F(window.start), _F(1 / window.width)
    x, y, cosine, sine = rest[0, :count], rest[1, :count], wave[0, :count], wave[1, :count]
    a0 = a1 = a2 = a3 = a4 = a5 = b0 = b1 = b2 = b3 = b4 = b5 = _F(0)
    for i in range(count):
        u = start + _F(np.int32(i)) * step
        square = u * u
        weight = _F(1) - square * _F(1 / REACH**2)
        weight *= weight
        weight *= weight
        a, b = weight * (x[i] * cosine[i] + y[i] * sine[i]), weight * (y[i] * cosine[i] - x[i] * sine[i])
        a0, a1, b0, b1 = a0 + a, a1 + a * u, b0 + b, b1 + b * u
        a, b = a * square, b * square
        a2, a3, b2, b3 = a2 + a, a3 + a * u, b2 + b, b3 + b * u
        a, b = a * square, b * square
        a4, a5, b4, b5 = a4 + a, a5 + a * u, b4 + b, b5 + b * u
    gain = 2.0 if real else 1.0
    for n, total in enumerate((a0, a1, a2, a3, a4, a5)):
        out[0, n] = gain * total
    for n, total in enumerate((b0, b1, b2, b3, b4, b5)):
        out[1, n] = gain * total


@lean
def cross_masses(
    window: Window, atom: Doubles, other: Doubles, present: Singles, wave: SingleRows, out: Complexes
) -> None:
    """Sums of the window times `uⁿ` times the other atom's phasor over this one's: the cross-talk."""
    difference = (
        other[PHASE] - atom[PHASE],
        other[OMEGA] - atom[OMEGA],
        (other[CHIRP] - atom[CHIRP]) / 2,
        (other[CURVE] - atom[CURVE]) / 6,
    )
    # The beat is slow, so a grid just fine enough for it stands in for the samples.
    beat = abs(difference[1]) + 2 * REACH * abs(difference[2]) + 3 * REACH**2 * abs(difference[3])
    points = min(window.size, int(1.3 * beat) + 16 if window.whole else max(64, int(4 * beat)))
    points = window.size if window.masked else points
    stride = window.size / max(points, 1)
    start, step = window.start + (stride - 1) / 2 / window.width, stride / window.width
    p = shifted(difference, start)
    oscillate((p[0], p[1] * step, p[2] * step**2, p[3] * step**3), wave[0, :points], wave[1, :points])
    out[:] = 0.0
    for i in range(points):
        u = start + i * step
        weight = (1 - (u / REACH) ** 2) ** 4 * stride * (present[i] if window.masked else 1.0)
        real, imag = weight * wave[0, i], weight * wave[1, i]
        for n in range(len(out)):
            out[n] += complex(real, imag)
            real, imag = real * u, imag * u


@lean
def orthonormalise(window_masses: Doubles, moments: DoubleRows, scratch: DoubleRows) -> None:
    """Turn moments into coefficients of orthonormal polynomials, whose squares are energies."""
    for i in range(ORDERS):
        for j in range(i + 1):
            scratch[i, j] = window_masses[i + j]
        scratch[i, i] *= 1 + 1e-6
    factor_dense(scratch, ORDERS)
    whiten_dense(scratch, ORDERS, moments[0])
    whiten_dense(scratch, ORDERS, moments[1])
