"""The noise floor of a run of spectra, as it changes with frequency and over time.

It averages logs of powers, which the few bins that hold a mode hardly move.
"""

import math

import numpy as np

from tscr_stream._jit import allocating, lean
from tscr_stream.separation.arrays import Doubles, Singles

_BLOCK = 12  # bins
_MEMORY = 12.0  # frames
LOG_BIAS = 0.5772  # by how much the mean log of an exponential variable falls short of its log mean
_BURST = math.log(1.5)  # a frame that exceeds the average by more than this has its own floor


def make_memory(bins: int) -> Doubles:
    """The mean log power of each block so far, and at the end the number of frames in that mean."""
    return np.zeros(max(1, bins // _BLOCK) + 1)


@allocating
def estimate_floor(powers: Singles, unit: float, memory: Doubles) -> Singles:
    """The expected noise power in every `[frame, bin]`, one at least. `memory` is brought up to date.

    Powers and floor are in a unit whose log is given, as it may change between calls.
    """
    frames, bins = powers.shape
    blocks = len(memory) - 1
    logs, floor = np.empty((frames, blocks)), np.empty((frames, bins), np.float32)
    for f in range(frames):
        for b in range(blocks):
            logs[f, b] = _mean_log(powers[f, b * bins // blocks : (b + 1) * bins // blocks])
    level, absorbed = np.empty(blocks), 0
    for f in range(frames):
        # The average runs half its memory ahead, so that it is centred on the frame.
        while absorbed < min(frames, f + _MEMORY / 2):
            memory[blocks] = min(memory[blocks] + 1, _MEMORY)
            for b in range(blocks):
                memory[b] += (logs[absorbed, b] + unit - memory[b]) / memory[blocks]
            absorbed += 1
        for b in range(blocks):
            steady, burst = _smoothed(memory[:blocks], b, 1) - unit, _smoothed(logs[f], b, 3) - _BURST
            level[b] = math.exp(max(steady, burst, -LOG_BIAS) + LOG_BIAS)
        _stretch(level, floor[f])
    return floor


@lean
def _mean_log(powers: Singles) -> float:
    total, product = 0.0, 1.0
    for power in powers:
        product *= power + 0.56
        if product > 1e200:
            total, product = total + math.log(product), 1.0
    return (total + math.log(product)) / len(powers)


@lean
def _smoothed(values: Doubles, index: int, reach: int) -> float:
    total, mass = 0.0, 0.0
    for i in range(max(0, index - reach), min(len(values), index + reach + 1)):
        weight = reach + 1 - abs(i - index)
        total, mass = total + weight * values[i], mass + weight
    return total / mass


@lean
def _stretch(level: Doubles, out: Singles) -> None:
    """Interpolate from the blocks' centres to every bin."""
    scale, last = len(level) / len(out), len(level) - 1
    for i in range(len(out)):
        x = min(max((i + 0.5) * scale - 0.5, 0.0), last)
        left = int(x)
        out[i] = level[left] + (x - left) * (level[min(left + 1, last)] - level[left])
