"""Vectorised oscillators with a cubic phase.

A cubic is a tuple of its coefficients, lowest first, in the sample index.
"""

import math

import numpy as np

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Singles

Cubic = tuple[float, float, float, float]

_CHUNK = 512  # single precision holds the phase of this many samples to about 1e-4 rad
_F = np.float32


def _fit(function: np.ufunc, powers: range) -> tuple[np.float32, ...]:
    turns = np.cos(np.linspace(0, np.pi, 201)) / 2
    fit = np.linalg.lstsq(turns[:, None] ** np.array(powers), function(2 * np.pi * turns))[0]
    return tuple(fit.astype(np.float32))


_SIN, _COS = _fit(np.sin, range(1, 11, 2)), _fit(np.cos, range(0, 12, 2))


@lean
def shifted(cubic: Cubic, by: float) -> Cubic:
    """The same curve with its origin moved to `by`."""
    c0, c1, c2, c3 = cubic
    return c0 + by * (c1 + by * (c2 + by * c3)), c1 + by * (2 * c2 + 3 * by * c3), c2 + 3 * by * c3, c3


@lean
def phasor(turns: np.float32) -> tuple[np.float32, np.float32]:
    """The cosine and sine of a phase in cycles, to about 1e-5."""
    x = turns - np.rint(turns)
    y = x * x
    cosine = _COS[0] + y * (_COS[1] + y * (_COS[2] + y * (_COS[3] + y * (_COS[4] + y * _COS[5]))))
    return cosine, x * (_SIN[0] + y * (_SIN[1] + y * (_SIN[2] + y * (_SIN[3] + y * _SIN[4]))))


@lean
def oscillate(phase: Cubic, cosine: Singles, sine: Singles) -> None:
    """Fill the arrays with the cosine and sine of a phase in radians."""
    for start in range(0, len(cosine), _CHUNK):
        real, imag = cosine[start : start + _CHUNK], sine[start : start + _CHUNK]
        middle = len(real) // 2
        p0, p1, p2, p3 = shifted(phase, float(start + middle))
        turn = 1 / (2 * math.pi)
        c0, c1 = _F(p0 * turn - np.rint(p0 * turn)), _F(p1 * turn)
        c2, c3, origin = _F(p2 * turn), _F(p3 * turn), _F(middle)
        for i in range(len(real)):
            t = _F(np.int32(i)) - origin
            real[i], imag[i] = phasor(c0 + t * (c1 + t * (c2 + t * c3)))


@lean
def add_scaled(envelope: Cubic, wave: Singles, total: Singles) -> None:
    """Add a wave, times a cubic envelope, to `total`."""
    count = len(total)
    c0, c1 = _F(envelope[0]), _F(envelope[1] * count)
    c2, c3, scale = _F(envelope[2] * count**2), _F(envelope[3] * float(count) ** 3), _F(1 / max(count, 1))
    for i in range(count):
        t = _F(np.int32(i)) * scale
        total[i] += (c0 + t * (c1 + t * (c2 + t * c3))) * wave[i]
