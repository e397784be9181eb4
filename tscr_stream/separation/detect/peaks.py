"""Picks the peaks of the search's spectra that clear the noise floor.

Powers are kept as multiples of the quietest noise, as the input's own units could underflow.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.detect.floor import BLOCK, estimate_floor
from tscr_stream.separation.numerics.arrays import (
    Doubles,
    Indices,
    Records,
    SingleRows,
    Singles,
    Span,
    Spectra,
)
from tscr_stream.separation.plan import Plan

CHIRPS = np.array([-7.5, -5.2, -3.2, -1.5, 0.0, 1.5, 3.2, 5.2, 7.5])  # 2π s² λ
STILL = len(CHIRPS) // 2
_MOST_SEEDS = 96  # in one frame

SEED = np.dtype(
    [(name, "f8") for name in ("time", "width", "omega", "chirp", "amplitude", "noise", "quality")]
)
Seeds = Annotated[Records, SEED, 1]


class Grid(NamedTuple):
    """One rung's window width, FFT size, and run of bins."""

    width: float
    size: int
    first: int
    bins: int


@entry
def screen(
    plan: Plan,
    grid: Grid,
    still: Spectra,
    centres: Indices,
    span: Span,
    quietest: float,
    memory: Doubles,
    threshold: float,
    stride: int,
) -> tuple[SingleRows, SingleRows, Indices]:
    """The powers at zero chirp rate, their floor, and the frames in which to try the other rates.

    Those are the frames that hold something and, unless `stride` is 0, one in every `stride` samples.
    """
    powers = np.empty((len(centres), grid.bins), np.float32)
    for f in range(len(centres)):
        scale = (2.0 if plan.real else 1.0) / math.sqrt(quietest * _cut_sums(span, centres[f], grid.width)[1])
        _powers(still[f, 0].view(np.float32), grid.first, grid.size, scale, powers[f])
    floor = estimate_floor(powers, math.log(quietest), memory)
    frames, count = np.empty(len(centres), np.int64), 0
    for f in range(len(centres)):
        loud = stride > 0 and centres[f] % (2 * stride) < stride
        for b in range(0 if loud else floor.shape[1]):
            part, total, over, limit = (
                powers[f, b * BLOCK : (b + 1) * BLOCK],
                np.float32(0),
                0,
                P.LOUD_BIN * threshold * floor[f, b],
            )
            for i in range(len(part)):
                total, over = total + part[i], over + (part[i] > limit)
            loud |= over > 0 or total > P.LOUD_BLOCK * BLOCK * floor[f, b]
        frames[count], count = f, count + loud
    return powers, floor, frames[:count]


@entry
def find_peaks(
    plan: Plan,
    grid: Grid,
    powers: SingleRows,
    floor: SingleRows,
    frames: Indices,
    chirped: Spectra,
    centres: Indices,
    span: Span,
    quietest: float,
    threshold: float,
) -> Records:
    """Seeds from the frames that `screen` chose, given their other chirp rates."""
    every, total, bins = np.empty(len(frames) * min(_MOST_SEEDS, 2 * grid.bins), SEED), 0, grid.bins
    plane, limit = np.empty((len(CHIRPS), bins), np.float32), np.empty(bins, np.float32)
    for k, f in enumerate(frames):
        seeds, found = every[total : total + len(every) // len(frames)], 0
        mass, noise_gain = _cut_sums(span, centres[f], grid.width)
        _fill_plane(
            plan.real,
            grid,
            powers[f],
            chirped[k].view(np.float32),
            1 / math.sqrt(quietest * noise_gain),
            plane,
        )
        for b in range(floor.shape[1]):
            limit[b * BLOCK : (b + 1) * BLOCK] = threshold * floor[f, b]
        for c in range(len(CHIRPS)):
            for i in range(1, bins - 1 if _exceeds(plane[c], limit) else 0):
                if plane[c, i] > limit[i] and _is_peak(plane, c, i):
                    seed = seeds[found if found < len(seeds) else _weakest(seeds)]
                    if found < len(seeds) or plane[c, i] / floor[f, i // BLOCK] > seed.quality:
                        seed.time, seed.width, seed.quality = (
                            centres[f],
                            grid.width,
                            plane[c, i] / floor[f, i // BLOCK],
                        )
                        seed.omega = (
                            (grid.first + i + _vertex(plane[c, i - 1 : i + 2])) * 2 * math.pi / grid.size
                        )
                        seed.chirp = CHIRPS[c] / grid.width**2
                        seed.amplitude = math.sqrt(plane[c, i] * quietest * noise_gain) / mass
                        seed.noise = floor[f, i // BLOCK] * quietest
                    found += 1
        total += min(found, len(seeds))
    return every[:total].copy()


@lean
def _fill_plane(
    real: bool, grid: Grid, still: Singles, chirped: SingleRows, scale: float, plane: SingleRows
) -> None:
    for c in range(len(CHIRPS)):
        row = plane[c]
        if c == STILL:
            for i in range(grid.bins):
                row[i] = still[i]
        elif not real:
            _powers(chirped[c - (c > STILL)], grid.first, grid.size, scale, row)
        elif c > STILL:
            _powers(chirped[c - STILL - 1], grid.first, grid.size, 2 * scale, row)
        else:
            _powers(chirped[STILL - 1 - c], 1 - grid.first - grid.bins, grid.size, 2 * scale, row)
            for i in range(grid.bins // 2):
                row[i], row[grid.bins - 1 - i] = row[grid.bins - 1 - i], row[i]


@lean
def _powers(spectrum: Singles, first: int, size: int, scale: float, out: Singles) -> None:
    """Scaled powers of an interleaved spectrum's bins from `first` on, wrapping round at `size`."""
    gain, done = np.float32(scale), 0
    while done < len(out):
        start = (first + done) % size
        source, target = spectrum[2 * start :], out[done : done + size - start]
        for i in range(len(target)):
            real, imag = source[2 * i] * gain, source[2 * i + 1] * gain
            target[i] = real * real + imag * imag
        done += len(target)


@lean
def _cut_sums(span: Span, centre: int, width: float) -> tuple[float, float]:
    """The sums of the window and of its square over the samples that exist."""
    before, after = (centre - span.first + 0.5) / width, (span.first + len(span.real) - centre - 0.5) / width
    if min(before, after) > 4:
        return 1.0, 1 / (2 * math.sqrt(math.pi) * width)
    mass = (math.erf(before / math.sqrt(2)) + math.erf(after / math.sqrt(2))) / 2
    return mass, (math.erf(before) + math.erf(after)) / (4 * math.sqrt(math.pi) * width)


@lean
def _exceeds(row: Singles, limit: Singles) -> bool:
    over = False
    for i in range(len(row)):
        over |= row[i] > limit[i]
    return over


@lean
def _is_peak(plane: SingleRows, row: int, column: int) -> bool:
    for c in range(max(row - 1, 0), min(row + 2, len(plane))):
        for i in range(max(column - 2, 0), min(column + 3, plane.shape[1])):
            if plane[c, i] > plane[row, column]:
                return False
    return True


@lean
def _vertex(powers: Singles) -> float:
    """Where, from the middle one of three, a Gaussian through them peaks."""
    left, middle, right = math.log(powers[0] + 1e-9), math.log(powers[1] + 1e-9), math.log(powers[2] + 1e-9)
    return 0.5 * (right - left) / max(2 * middle - left - right, 1e-6)


@lean
def _weakest(seeds: Records) -> int:
    weakest = 0
    for i in range(len(seeds)):
        if seeds[i].quality < seeds[weakest].quality:
            weakest = i
    return weakest
