"""The curves through a track's nodes, and the waveform that they make."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.model.tracks import Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Indices, Record, Records, Span
from tscr_stream.separation.numerics.phasor import (
    CHUNK,
    ComplexCubic,
    Cubic,
    in_turns,
    phasor_at,
    shifted,
    split,
    value_at,
)
from tscr_stream.separation.plan import Plan

NODE_SPACING = 0.5  # widths
_F = np.float32
_Number = TypeVar("_Number", float, complex)


class Point(NamedTuple):
    """A track's curves at one time."""

    gain: complex
    slope: complex
    phase: float
    omega: float
    chirp: float
    width: float


@lean
def power(value: complex) -> float:
    """The squared magnitude."""
    return value.real**2 + value.imag**2


@lean
def locate(nodes: Records, time: float) -> int:
    """The interval that holds `time`, or the nearest."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle].time <= time:
            low = middle
        else:
            high = middle
    return low


@lean
def _hermite(
    value: _Number, slope: _Number, end_value: _Number, end_slope: _Number, length: float
) -> tuple[_Number, _Number, _Number, _Number]:
    scale = 1 / length
    chord = (end_value - value) * scale
    return (
        value,
        slope,
        (3 * chord - 2 * slope - end_slope) * scale,
        (slope + end_slope - 2 * chord) * scale**2,
    )


@lean
def phase_curve(left: Record, right: Record, origin: float) -> Cubic:
    """The phase between two nodes, as a cubic in the time since `origin`."""
    length = right.time - left.time
    return shifted(_hermite(left.phase, left.omega, right.phase, right.omega, length), origin - left.time)


@lean
def gain_curve(left: Record, right: Record, origin: float) -> ComplexCubic:
    """The gain between two nodes, likewise."""
    length = right.time - left.time
    return shifted(_hermite(left.gain, left.slope, right.gain, right.slope, length), origin - left.time)


@lean
def point_between(left: Record, right: Record, time: float) -> Point:
    """Evaluate the curves between two nodes."""
    gain, phase = gain_curve(left, right, time), phase_curve(left, right, time)
    share = min(max((time - left.time) / (right.time - left.time), 0.0), 1.0)
    width = left.width + share * (right.width - left.width)
    return Point(gain[0], gain[1], phase[0], phase[1], 2 * phase[2], width)


@lean
def point_at(nodes: Records, time: float) -> Point:
    """Evaluate a track of two nodes or more."""
    index = locate(nodes, time)
    return point_between(nodes[index], nodes[index + 1], time)


@lean
def omega_at(nodes: Records, time: float) -> float:
    """The ridge by straight lines between nodes, and level past its ends. It needs no phase."""
    index = locate(nodes, time)
    left, right = nodes[index], nodes[index + 1]
    share = min(max((time - left.time) / (right.time - left.time), 0.0), 1.0)
    return float(left.omega + share * (right.omega - left.omega))


@lean
def set_node(node: Record, time: float, point: Point) -> None:
    """Make a node pass through a point."""
    node.time, node.phase, node.omega = time, point.phase, point.omega
    node.gain, node.slope, node.width = point.gain, point.slope, point.width


@lean
def clear_fit(node: Record) -> None:
    """Mark a node as one that the smoother has not seen."""
    node.snr = node.overlap = node.freedom = node.evidence = 0.0
    node.rest = 0j
    node.omega_error = node.amplitude_error = np.nan


@lean
def overlap(omega: float, chirp: float) -> float:
    """The correlation under a window of two atoms that differ by this much, in units of its width."""
    spread = 1 + chirp**2
    return math.exp(-(omega**2) / (2 * spread)) / math.sqrt(math.sqrt(spread))


@lean
def leakage_share(omega: float) -> float:
    """How much of a mode's leakage is left this far from its ridge, in radians per width."""
    return math.exp(-((omega / 6) ** 2))


@lean
def in_reach(plan: Plan, omega: float, width: float) -> bool:
    """Whether a ridge is near enough to the band, and far enough from its mirror image, to be fitted."""
    low, high = plan.low - 1 / width, plan.high + 1 / width
    if plan.real:
        low, high = max(low, 2.5 / plan.widest), min(high, math.pi - 1 / plan.widest)
    return bool(low < omega < high)


@lean
def bounds(span: Span, start: float, stop: float) -> tuple[int, int]:
    """The indices into a span of the samples from one time up to another."""
    size = len(span.real)
    low = math.ceil(min(max(start - span.first, 0.0), size))
    return low, max(math.ceil(min(max(stop - span.first, 0.0), size)), low)


@lean
def add_track(nodes: Records, sign: float, real: bool, span: Span, start: float, stop: float) -> None:
    """Add `sign` times a track's waveform to the samples of a span between two times."""
    for index in range(locate(nodes, max(start, span.first)), len(nodes) - 1):
        left, right = nodes[index], nodes[index + 1]
        if left.time >= stop:
            break
        low, high = bounds(span, max(left.time, start), min(right.time, stop))
        gain, phase = gain_curve(left, right, span.first + low), phase_curve(left, right, span.first + low)
        for first in range(low, high, CHUNK):
            last = min(first + CHUNK, high)
            x, y, present = span.real[first:last], span.imag[first:last], span.present[first:last]
            middle = len(x) // 2
            turns, (a, b) = in_turns(phase, first - low + middle), split(gain, first - low + middle, len(x))
            scale, weight = _F(1 / len(x)), _F(sign)
            for i in range(len(x)):
                t = _F(np.int32(i)) - _F(middle)
                cosine, sine = phasor_at(turns, t)
                along, across = value_at(a, t * scale), value_at(b, t * scale)
                x[i] += weight * present[i] * (along * cosine - across * sine)
                if not real:
                    y[i] += weight * present[i] * (along * sine + across * cosine)


@entry
def add_tracks(
    tracks: Tracks, slots: Indices, sign: float, real: bool, span: Span, start: float, stop: float
) -> None:
    """`add_track` for several."""
    for slot in slots:
        add_track(nodes_of(tracks, slot), sign, real, span, start, stop)
