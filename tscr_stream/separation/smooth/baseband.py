"""A track's own narrow view of the residual: demodulated along its phase, one sample for each node."""

import math

import numpy as np

from tscr_stream._jit import lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.model.curves import bounds, phase_curve, power
from tscr_stream.separation.numerics.arrays import Doubles, Records, Span
from tscr_stream.separation.numerics.phasor import CHUNK, in_turns, phasor_at

_F = np.float32
_NOISE_IN_SECOND_DIFFERENCE = 8 / 3  # of triangular averages

SAMPLE = np.dtype(
    [
        ("length", "f8"),  # the time that it stands for
        ("mass", "f8"),  # the samples present in that time
        ("weight", "f8"),  # the mass, less in a burst of noise
        ("rest", "c16"),  # the residual
        ("turn", "f8"),  # radians moved from the node's gain to its phase
        ("rotation", "c16"),  # the same as a unit phasor
        ("gain", "c16"),  # what is then left
        ("pinned", "?"),  # whether the node must stay as it is
        ("overlap", "f8"),
        ("leakage", "f8"),  # the power that neighbours' models may have left here
    ],
    align=True,
)


@lean
def demodulate(nodes: Records, residual: Span, real: bool, samples: Records) -> None:
    """Fill zeroed `samples` with averages of the residual, under a triangle about each node."""
    for j in range(len(nodes) - 1):
        left, right = nodes[j], nodes[j + 1]
        low, high = bounds(residual, left.time, right.time)
        phase, step = phase_curve(left, right, residual.first + low), 1 / (right.time - left.time)
        samples[j].length += 0.5 / step
        samples[j + 1].length += 0.5 / step
        for first in range(low, high, CHUNK):
            last = min(first + CHUNK, high)
            x, y, present = residual.real[first:last], residual.imag[first:last], residual.present[first:last]
            middle = len(x) // 2
            turns, share = in_turns(phase, first - low + middle), (residual.first + first - left.time) * step
            a0 = a1 = b0 = b1 = m0 = m1 = _F(0)
            for i in range(len(x)):
                cosine, sine = phasor_at(turns, _F(np.int32(i)) - _F(middle))
                a, b = x[i] * cosine + y[i] * sine, y[i] * cosine - x[i] * sine
                ramp = _F(share) + _F(np.int32(i)) * _F(step)
                a0, a1, b0, b1 = a0 + a, a1 + a * ramp, b0 + b, b1 + b * ramp
                m0, m1 = m0 + present[i], m1 + present[i] * ramp
            samples[j].rest += complex(float(a0 - a1), float(b0 - b1))
            samples[j].mass += m0 - m1
            samples[j + 1].rest += complex(float(a1), float(b1))
            samples[j + 1].mass += m1
    for sample in samples:
        sample.mass = max(sample.mass, 1e-3 * sample.length)
        sample.rest *= (2.0 if real else 1.0) / sample.mass


@lean
def weigh(nodes: Records, samples: Records, least: float, scratch: Doubles) -> float:
    """Measure the noise beside the ridge, `least` at least, and weigh down the samples in bursts of it."""
    powers, logs, count = scratch[: len(samples) - 2], 0.0, 1e-9
    for j in range(len(powers)):
        one, two, three = samples[j], samples[j + 1], samples[j + 2]
        mass = min(one.mass * (1 + (j == 0)), two.mass, three.mass * (1 + (j == len(powers) - 1)))
        powers[j] = power(one.rest - 2 * two.rest + three.rest) * mass / _NOISE_IN_SECOND_DIFFERENCE + least
        logs, count = logs + mass / two.length * math.log(powers[j]), count + mass / two.length
    noise = math.exp(logs / count + 0.5)
    for _ in range(3):
        # The mean of an exponential variable clipped at three times its own is 0.95 of it.
        total = 0.0
        for value in powers:
            total += min(value, 3 * noise)
        noise = min(total / count / 0.95, 2 * noise)
    for j, sample in enumerate(samples):
        near = powers[max(j - 3, 0) : j + 2]
        total = 0.0
        for value in near:
            total += value
        usual = P.BURST * noise + 3 * P.LEAST_LEAKAGE * power(nodes[j].gain) * sample.length
        sample.weight = sample.mass * min(1.0, usual * len(near) / total)
    return noise


@lean
def transfer_rotation(nodes: Records, samples: Records, free: bool) -> None:
    """Move the gain's rotation to the phase, if that is `free`. This leaves the waveform as it is.

    So the ridge keeps to the middle of the mode's power, and a phase that has slipped by a whole turn is
    mended. In a deep fade the gain's angle means little, and stays with the gain.
    """
    turn = 0.0
    for j, sample in enumerate(samples):
        if j and free and not sample.pinned and not samples[j - 1].pinned:
            near, level = nodes[max(j - 4, 0) : j + 4], 1e-300
            for node in near:
                level += power(node.gain) / len(near)
            step = nodes[j].gain * nodes[j - 1].gain.conjugate()
            turn += math.asin(step.imag / max(abs(step), P.DEEP_FADE * level))
        sample.turn, sample.rotation = turn, complex(math.cos(turn), math.sin(turn))
        sample.gain = nodes[j].gain * sample.rotation.conjugate()
