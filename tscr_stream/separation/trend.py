"""Removes what varies far more slowly than the band."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Doubles, Singles
from tscr_stream.separation.linear import BAND, factor_band, solve_band
from tscr_stream.separation.spline import basis_at, observe, spread

_BLOCKS_PER_KNOT = 6


@entry
def remove_trend(samples: Doubles, spacing: float, out: Singles) -> None:
    """Subtract a least-squares cubic spline with knots about `spacing` samples apart.

    The fit's weight tapers to zero at both ends, so the modes do not pull on it there, and it needs
    no samples from the future. The subtraction is in double precision: the trend may dwarf the modes.
    """
    count = len(samples)
    intervals = max(1, round(count / spacing))
    blocks = _BLOCKS_PER_KNOT * max(intervals, 2)
    level = samples[0]
    if count < 4 * blocks:
        level = samples.sum() / count
        for i in range(count):
            out[i] = samples[i] - level
        return
    # Smooth bumps of weight reduce the fit to a few means, each of which is linear in the spline.
    band, coefficients = np.zeros((intervals + 3, BAND)), np.zeros(intervals + 3)
    length, scale = count / (blocks + 3), intervals / count
    for block in range(blocks):
        centre = (block + 2) * length - 0.5
        mean = _bump_mean(samples, level, centre, 2 * length)
        first, basis = basis_at((centre + 0.5) * scale, intervals)
        observe(band, first, basis, 1.0)
        spread(coefficients, first, basis, mean)
    factor_band(band)
    solve_band(band, coefficients)
    blur = (2 * length * scale) ** 2 / 9  # the bumps' variance, whose bias a cubic can undo exactly
    for k in range(intervals):
        c = coefficients[k : k + 4]
        c2, c3 = (c[0] - 2 * c[1] + c[2]) / 2, (c[3] - c[0]) / 6 + (c[1] - c[2]) / 2
        c0, c1 = level + (c[0] + 4 * c[1] + c[2]) / 6 - blur * c2, (c[2] - c[0]) / 2 - 3 * blur * c3
        low, high = k * count // intervals, (k + 1) * count // intervals
        part, result, start = samples[low:high], out[low:high], (low + 0.5) * scale - k
        for i in range(len(part)):
            t = start + i * scale
            result[i] = part[i] - (c0 + t * (c1 + t * (c2 + t * c3)))


@lean
def _bump_mean(samples: Doubles, level: float, centre: float, reach: float) -> float:
    low = max(0, math.ceil(centre - reach))
    part = samples[low : math.ceil(centre + reach)]
    total, mass, scale, offset = 0.0, 0.0, 1 / reach, low - centre
    for i in range(len(part)):
        weight = (1 - ((i + offset) * scale) ** 2) ** 3
        total += weight * (part[i] - level)
        mass += weight
    return total / mass
