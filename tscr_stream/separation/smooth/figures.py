"""What the smoother reports of each node: its errors, its freedom and the evidence for it."""

import math

from tscr_stream._jit import lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.model.curves import power
from tscr_stream.separation.numerics.arrays import DoubleRows, Record, Records
from tscr_stream.separation.smooth.penalty import Curve


@lean
def measure_leakage(track: Record, nodes: Records) -> None:
    """A mode whose amplitude is rough at the scale of its window spreads beyond its model too."""
    bends, level = 0.0, 1e-300
    for i in range(1, len(nodes) - 1):
        before, node, after = nodes[i - 1], nodes[i], nodes[i + 1]
        amplitude, length = abs(node.gain), (after.time - before.time) / 2
        rise, fall = abs(after.gain) - amplitude, amplitude - abs(before.gain)
        bend = (rise / (after.time - node.time) - fall / (node.time - before.time)) / length
        bends, level = bends + length * (bend * node.width**2) ** 2, level + length * amplitude**2
    track.leakage = min(P.LEAST_LEAKAGE + P.LEAKAGE_PER_BEND * bends / level, P.MOST_LEAKAGE)


@lean
def _left_near(samples: Records, index: int) -> float:
    """The power left about a node, as noise. A track in a band of noise leaves much."""
    near, total = samples[max(index - 5, 0) : index + 6], 0.0
    for sample in near:
        total += power(sample.rest) * sample.mass / len(near)
    return total


@lean
def _unsteadiness(nodes: Records) -> float:
    """From 0 to 1, how like noise a track's amplitude swings. A short track is taken to."""
    swings, lag = 0.0, min(6, len(nodes) - 1)  # three widths
    for j in range(lag, len(nodes)):
        now, before = abs(nodes[j].gain), abs(nodes[j - lag].gain)
        swings += (now - before) ** 2 / (now**2 + before**2 + 1e-300) / (len(nodes) - lag)  # 0.2 for noise
    return min((swings / P.UNSTEADY) ** 2 + (P.LONG_LEG / len(nodes)) ** 2, 1.0)


@lean
def set_figures(
    track: Record,
    nodes: Records,
    samples: Records,
    curves: tuple[Curve, Curve],
    gain_covariance: DoubleRows,
    phase_covariance: DoubleRows,
) -> None:
    """Fill in a run of nodes. The covariances are bands, in units of half the noise."""
    gain, phase = curves
    noise, variance = max(track.noise, min(track.floor, 2 * track.noise)), track.noise / 2
    # In a short window a band of noise is a ridge too. So is a fast warble, but that keeps its amplitude.
    background = (
        P.BACKGROUND * track.background * _unsteadiness(nodes) if track.id < 0 and not track.lock else 0.0
    )
    for j, sample in enumerate(samples):
        if sample.pinned:
            continue
        node, level = nodes[j], power(nodes[j].gain)
        node.rest = sample.rest
        node.overlap, node.snr = sample.overlap, level * 2 * math.sqrt(math.pi) * node.width / track.noise
        # Across the gain, the two curves fit the same samples.
        along, across = gain.weight[j] * gain_covariance[j, 0], phase.weight[j] * phase_covariance[j, 0]
        node.freedom = (along + max(along, across)) / (2 * P.FREEDOM if track.keying else 1.0)
        explained = level + 2 * (sample.rest * node.gain.conjugate()).real
        rival = max(
            background * level,
            noise * sample.mass / sample.weight,
            noise + P.LEFTOVER * (_left_near(samples, j) - noise),
        )
        rival += node.width * sample.leakage
        node.evidence = sample.mass * explained / max(rival, node.width * level / P.MOST_EVIDENCE)
        if track.id < 0:  # what a neighbour could explain does not prove a new mode
            node.evidence *= 1 - sample.overlap**2
        # And under one, silence disproves nothing.
        if node.width * sample.leakage > noise or (track.lock and sample.overlap > P.TWIN_OVERLAP):
            upkeep = 2 * P.ORDER_UPKEEP if track.lock else 2 * P.UPKEEP * (track.id >= 0)
            upkeep *= sample.length / node.width
            node.evidence = max(node.evidence, P.FREEDOM * node.freedom + upkeep)
        doubt = P.AMPLITUDE_DOUBT + P.SLIPPING / (1 + node.snr)
        node.amplitude_error = math.sqrt(max(doubt * variance * gain_covariance[j, 0], 0.0))
        if track.lock:
            continue
        low, high = max(j - 1, 0), min(j + 1, len(nodes) - 1)
        spread = phase_covariance[low, 0] + phase_covariance[high, 0] - 2 * phase_covariance[high, high - low]
        node.omega_error = math.sqrt(max(variance * spread, 0.0)) / (nodes[high].time - nodes[low].time)
