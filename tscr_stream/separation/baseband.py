"""A track's own narrow view of the residual: demodulated along its phase, a few samples per width."""

import math

import numpy as np

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import (
    Doubles,
    Records,
    SingleRows,
    Span,
)
from tscr_stream.separation.phasor import oscillate
from tscr_stream.separation.tracks import curves, point_at

_F = np.float32
_OUTLIER = 4.0  # times the usual noise power
_HARMLESS = 0.01  # of the mode's power: less may be a misfit, which the weights must not hide
_NOISE_IN_SECOND_DIFFERENCE = 8 / 3  # of triangular averages, in units of noise over spacing

SAMPLE = np.dtype(
    [
        ("time", "f8"),
        ("mass", "f8"),  # how many working samples it stands for
        ("weight", "f8"),  # the mass, less for an outlier
        ("rest", "c16"),  # the residual
        ("amplitude", "f8"),  # and the track as it stands
        ("phase", "f8"),
        ("omega", "f8"),
        ("chirp", "f8"),
        ("width", "f8"),
        ("overlap", "f8"),
        ("skirt", "f8"),  # the power that neighbours' models may have left here
    ]
)


@lean
def demodulate(nodes: Records, residual: Span, real: bool, samples: Records, scratch: SingleRows) -> None:
    """Fill `samples`, evenly spaced from the first node to the last, with triangular averages."""
    start, spacing = nodes[0].time, (nodes[-1].time - nodes[0].time) / (len(samples) - 1)
    for index in range(len(nodes) - 1):
        low, high = _bounds(residual, nodes[index].time, nodes[index + 1].time)
        phase = curves(nodes[index], nodes[index + 1], float(residual.first + low))[1]
        oscillate(phase, scratch[0, low:high], scratch[1, low:high])
    for sample in samples:
        sample.time = sample.mass = sample.overlap = sample.skirt = 0.0
        sample.rest = 0j
    for j in range(len(samples) - 1):
        edge = start + j * spacing
        low, high = _bounds(
            residual, edge, nodes[-1].time if j == len(samples) - 2 else start + (j + 1) * spacing
        )
        count, first, step = high - low, (residual.first + low - edge) / spacing, 1 / spacing
        total, tilted = _sums(residual, scratch, low, high, first, step)
        rising = count * (first + step * (count - 1) / 2)
        squares = rising**2 / max(count, 1) + step**2 * count * (count**2 - 1.0) / 12
        samples[j].rest += total - tilted
        samples[j].mass += count - rising
        samples[j].time += rising - squares
        samples[j + 1].rest += tilted
        samples[j + 1].mass += rising
        samples[j + 1].time += squares - rising
    for j, sample in enumerate(samples):
        mass = max(sample.mass, 1e-9)
        sample.rest *= (2.0 if real else 1.0) / mass
        sample.time = start + (j + sample.time / mass) * spacing  # the centre of its mass
        point = point_at(nodes, sample.time)
        sample.amplitude, sample.phase, sample.omega = point.amplitude, point.phase, point.omega
        sample.chirp, sample.width = point.chirp, point.width


@lean
def _bounds(span: Span, start: float, stop: float) -> tuple[int, int]:
    low = min(max(math.ceil(start) - span.first, 0), len(span.real))
    return low, min(max(math.ceil(stop) - span.first, low), len(span.real))


@lean
def _sums(
    span: Span, wave: SingleRows, low: int, high: int, first: float, step: float
) -> tuple[complex, complex]:
    """The demodulated samples summed, and summed under a ramp."""
    x, y, cosine, sine = span.real[low:high], span.imag[low:high], wave[0, low:high], wave[1, low:high]
    a0 = a1 = b0 = b1 = _F(0)
    start, rise = _F(first), _F(step)
    for i in range(len(x)):
        a, b = x[i] * cosine[i] + y[i] * sine[i], y[i] * cosine[i] - x[i] * sine[i]
        ramp = start + _F(np.int32(i)) * rise
        a0, a1, b0, b1 = a0 + a, a1 + a * ramp, b0 + b, b1 + b * ramp
    return complex(float(a0), float(b0)), complex(float(a1), float(b1))


@lean
def weigh(samples: Records, least: float, scratch: Doubles) -> float:
    """Measure the noise beside the ridge, `least` at least, and weigh down the samples in bursts of it."""
    count = len(samples)
    spacing = (samples[-1].time - samples[0].time) / (count - 1)
    powers, total = scratch[: count - 2], 0.0
    for j in range(count - 2):
        bend = samples[j].rest - 2 * samples[j + 1].rest + samples[j + 2].rest
        powers[j] = (bend.real**2 + bend.imag**2) * spacing / _NOISE_IN_SECOND_DIFFERENCE + least
        total += math.log(powers[j])
    noise = math.exp(total / len(powers) + 0.5)
    for _ in range(3):
        # The mean of an exponential variable clipped at three times its own is 0.95 of it.
        total = 0.0
        for power in powers:
            total += min(power, 3 * noise)
        noise = total / len(powers) / 0.95
    for j, sample in enumerate(samples):
        near = powers[max(j - 3, 0) : j + 2]
        total = 0.0
        for power in near:
            total += power
        usual = _OUTLIER * noise + _HARMLESS * sample.amplitude**2 * spacing
        sample.weight = sample.mass * min(1.0, usual * len(near) / total)
    return noise
