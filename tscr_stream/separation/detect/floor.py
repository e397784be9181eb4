"""The noise floor of a run of spectra, as it changes with frequency and over time.

It averages logs of powers, which the few bins that hold a mode hardly move.
"""

import math

import numpy as np

from tscr_stream._jit import allocating, lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.numerics.arrays import Doubles, SingleRows

BLOCK = 16  # bins that share a floor
LOG_BIAS = 0.5772  # by how much the mean log of an exponential variable falls short of its log mean
_SWITCHED_ON = 1.0  # a rise in the log power of every block at once
# A float's bits, read as an integer, are its logarithm to within 0.03.
_LOG_PER_BIT, _BITS_OF_ONE = math.log(2) / 2**23, 126.943 * 2**23


def make_memory(bins: int) -> Doubles:
    """The mean log power of each block so far, and at the end the number of frames in that mean."""
    return np.zeros(-(-bins // BLOCK) + 1)


@allocating
def estimate_floor(powers: SingleRows, unit: float, memory: Doubles) -> SingleRows:
    """The expected noise power in every `[frame, block]`, one at least. `memory` is brought up to date.

    Powers and floor are in a unit whose log is given, as it may change between calls.
    """
    frames, blocks, bits = len(powers), len(memory) - 1, powers.view(np.int32)
    logs, floor = np.empty((frames, blocks)), np.empty((frames, blocks), np.float32)
    for f in range(frames):
        for b in range(blocks):
            first = max(0, min(b * BLOCK, powers.shape[1] - BLOCK))
            part, total = bits[f, first : first + BLOCK], 0
            for i in range(len(part)):
                total += part[i]
            logs[f, b] = max((total / len(part) - _BITS_OF_ONE) * _LOG_PER_BIT, -LOG_BIAS)
    absorbed, reach = 0, 3 if blocks < 8 else 1
    for f in range(frames):
        # The average runs half its memory ahead, so that it is centred on the frame.
        while absorbed < min(frames, f + P.FLOOR_MEMORY / 2):
            # A mean that remembers digital silence would lie far under the noise that follows it.
            rise, silent = math.inf, True
            for b in range(blocks):
                rise, silent = min(rise, logs[absorbed, b] + unit - memory[b]), silent and memory[b] < unit
            afresh = rise > _SWITCHED_ON and (silent or memory[blocks] <= 2)
            memory[blocks] = 1.0 if afresh else min(memory[blocks] + 1, P.FLOOR_MEMORY)
            for b in range(blocks):
                memory[b] += (logs[absorbed, b] + unit - memory[b]) / memory[blocks]
            absorbed += 1
        for b in range(blocks):
            # Beside a cliff in the spectrum, the mean of both sides lies far under the higher one.
            higher = max(memory[max(b - 1, 0)], memory[b], memory[min(b + 1, blocks - 1)]) - P.CLIFF
            steady = max(_smoothed(memory[:blocks], b, reach), higher) - unit
            burst = _smoothed(logs[f], b, 2) - P.BURST_FLOOR
            floor[f, b] = math.exp(np.float32(max(steady, burst) + LOG_BIAS))
    return floor


@lean
def _smoothed(values: Doubles, index: int, reach: int) -> float:
    total, mass = 0.0, 0.0
    for i in range(max(0, index - reach), min(len(values), index + reach + 1)):
        weight = reach + 1 - abs(i - index)
        total, mass = total + weight * values[i], mass + weight
    return total / mass
