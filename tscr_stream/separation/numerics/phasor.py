"""Vectorised oscillators with a cubic phase.

A cubic is a tuple of its coefficients, lowest first, in the sample index.
"""

import math
from typing import TypeVar

import numpy as np

from tscr_stream._jit import exact, lean
from tscr_stream.separation.numerics.arrays import Singles

Cubic = tuple[float, float, float, float]
ComplexCubic = tuple[complex, complex, complex, complex]
SingleCubic = tuple[np.float32, np.float32, np.float32, np.float32]
Turns = tuple[np.float32, SingleCubic]
_Number = TypeVar("_Number", float, complex)

CHUNK = 512  # samples
_COARSE = 2**12  # steps per cycle
_F = np.float32


def _fit(function: np.ufunc, powers: range) -> tuple[np.float32, ...]:
    turns = np.cos(np.linspace(0, np.pi, 201)) / 2
    fit = np.linalg.lstsq(turns[:, None] ** np.array(powers), function(2 * np.pi * turns))[0]
    return tuple(fit.astype(np.float32))


_SIN, _COS = _fit(np.sin, range(1, 11, 2)), _fit(np.cos, range(0, 12, 2))


@lean
def shifted(
    cubic: tuple[_Number, _Number, _Number, _Number], by: float
) -> tuple[_Number, _Number, _Number, _Number]:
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
def in_turns(phase: Cubic, middle: int) -> Turns:
    """A phase in radians as one in cycles about a sample, for use over up to `CHUNK` samples around it.

    The frequency is split into a coarse part, whose products single precision holds exactly, and the rest.
    """
    p0, p1, p2, p3 = shifted(phase, float(middle))
    turn = 1 / (2 * math.pi)
    coarse = np.rint(p1 * turn * _COARSE) / _COARSE
    return _F(coarse), (
        _F(p0 * turn - np.rint(p0 * turn)),
        _F(p1 * turn - coarse),
        _F(p2 * turn),
        _F(p3 * turn),
    )


@lean
def phasor_at(turns: Turns, t: np.float32) -> tuple[np.float32, np.float32]:
    """The cosine and sine of such a phase, `t` samples from its middle."""
    return phasor(_wrapped(turns[0] * t) + value_at(turns[1], t))


@exact
def _wrapped(turns: np.float32) -> np.float32:
    wrapped: np.float32 = turns - np.rint(turns)
    return wrapped


@lean
def value_at(cubic: SingleCubic, t: np.float32) -> np.float32:
    """A cubic's value."""
    return cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]))


@lean
def split(gain: ComplexCubic, origin: float, unit: float) -> tuple[SingleCubic, SingleCubic]:
    """The real and imaginary parts of a cubic, with time counted in `unit`s from `origin`."""
    g0, g1, g2, g3 = shifted(gain, origin)
    g1, g2, g3 = g1 * unit, g2 * unit**2, g3 * unit**3
    return (
        (_F(g0.real), _F(g1.real), _F(g2.real), _F(g3.real)),
        (_F(g0.imag), _F(g1.imag), _F(g2.imag), _F(g3.imag)),
    )


@lean
def oscillate(phase: Cubic, cosine: Singles, sine: Singles) -> None:
    """Fill the arrays with the cosine and sine of a phase in radians."""
    for start in range(0, len(cosine), CHUNK):
        real, imag = cosine[start : start + CHUNK], sine[start : start + CHUNK]
        middle = len(real) // 2
        turns = in_turns(phase, start + middle)
        for i in range(len(real)):
            real[i], imag[i] = phasor_at(turns, _F(np.int32(i)) - _F(middle))


@lean
def add_scaled(envelope: Cubic, wave: Singles, total: Singles) -> None:
    """Add a wave, times a cubic envelope, to `total`."""
    count = len(total)
    c0, c1 = _F(envelope[0]), _F(envelope[1] * count)
    c2, c3, scale = _F(envelope[2] * count**2), _F(envelope[3] * float(count) ** 3), _F(1 / max(count, 1))
    for i in range(count):
        t = _F(np.int32(i)) * scale
        total[i] += (c0 + t * (c1 + t * (c2 + t * c3))) * wave[i]
