"""The table of tracks, and the curves through their nodes.

A track is a mode in the making, and its width is the time over which a cubic phase describes it.
Its phase and amplitude are the cubic Hermite curves through its
nodes, which the follower appends and the refinement rewrites. Noise is the variance of one complex
sample, which for real input is four times that of the real one.
"""

import math
import mmap
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscr_stream._entries import entry
from tscr_stream._jit import lean, view
from tscr_stream.separation.arrays import (
    Indices,
    Record,
    Records,
    SingleRows,
    Span,
)
from tscr_stream.separation.phasor import Cubic, add_scaled, oscillate, shifted

FREE, LIVE, ENDED = 0, 1, 2
UNNAMED, CLOSED = -1, -2  # ids of tracks not published yet, and published to their end
MOST_NODES = 8192

# The follower's state: amplitude and its slope, then phase and its first three derivatives.
AMPLITUDE, SLOPE, PHASE, OMEGA, CHIRP, CURVE = range(6)
STATES = 6

NODE = np.dtype(
    [
        ("time", "f8"),
        ("phase", "f8"),
        ("omega", "f8"),
        ("amplitude", "f8"),
        ("slope", "f8"),
        ("width", "f4"),
        ("snr", "f4"),
        ("omega_error", "f4"),
        ("amplitude_error", "f4"),
        ("overlap", "f4"),  # 0 alone, 1 where a neighbour cannot be told from it
        ("worth", "f4"),
    ],
    align=True,
)

TRACK = np.dtype(
    [
        ("status", "i8"),
        ("id", "i8"),
        ("count", "i8"),  # of nodes
        ("noise", "f8"),
        ("floor", "f8"),  # the noise that the search sees about its frequency
        # The follower's.
        ("time", "f8"),
        ("state", "f8", (STATES,)),
        ("width", "f8"),
        ("group", "i8"),  # tracks with the same value have a joint covariance
        ("misfit", "f8"),  # recent unexplained power under the window, as noise
        ("twist", "f8"),  # recent mean correction to `CURVE` per width: the phase's fourth derivative
        ("roughness", "f8"),  # recent peak of its square
        ("jitter", "f8", (2,)),  # recent mean squared corrections per width: to log amplitude, to omega
        ("joined", "?"),  # whether it has been fitted since its state was set
        ("standing", "f8"),  # widths for which it has had a ridge to itself
        ("crowded", "f8"),  # widths since it last had
        ("level", "f8"),  # recent peak power
        ("usual", "f8"),  # log of its amplitude, averaged while it had a ridge to itself
        ("credit", "f8"),  # log-likelihood in hand, spent while coasting
        ("heard", "f8"),  # when it was last above the noise
        # The refinement's.
        ("stiffness", "f8", (2,)),  # logs of the penalties on amplitude and phase
        ("evidence", "f8"),  # log-likelihood that it is a mode, over the samples held
        ("freedom", "f8"),  # the number of parameters fitted
        ("skirt", "f8"),  # the share of its power that its model may leave beside its ridge
        ("widths", "f8"),  # its length
        ("sharp", "u1", (2,)),  # whether its start and its end are steps
        # Delivery's.
        ("delivered", "i8"),  # the next input sample to deliver
        ("seam", "c16"),  # the value that the last piece would have had there
    ],
    align=True,
)


class Tracks(NamedTuple):
    """Every track, by slot."""

    rows: Annotated[Records, TRACK, 1]
    nodes: Annotated[Records, NODE, 2]  # [slot, node]
    covariance: Annotated[
        NDArray[np.float64], "f8", 4
    ]  # of the follower's states: [slot, slot, state, state]


class Point(NamedTuple):
    """A track's curves at one time."""

    amplitude: float
    slope: float
    phase: float
    omega: float
    chirp: float
    curve: float
    width: float


def make_tracks(slots: int) -> Tracks:
    """An empty table. Pages that no track reaches are never touched, so they take no memory."""
    # NumPy would ask for huge pages, and one track's first node would then claim two megabytes.
    nodes = np.frombuffer(mmap.mmap(-1, slots * MOST_NODES * NODE.itemsize, access=mmap.ACCESS_COPY), NODE)
    return Tracks(np.zeros(slots, TRACK), nodes.reshape(slots, -1), np.zeros((slots, slots, STATES, STATES)))


@view
def nodes_of(tracks: Tracks, slot: int) -> Records:
    """The nodes in use, oldest first."""
    return tracks.nodes[slot, : tracks.rows[slot].count]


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
def _hermite(value: float, slope: float, end_value: float, end_slope: float, length: float) -> Cubic:
    chord = (end_value - value) / length
    return (
        value,
        slope,
        (3 * chord - 2 * slope - end_slope) / length,
        (slope + end_slope - 2 * chord) / length**2,
    )


@lean
def curves(left: Record, right: Record, origin: float) -> tuple[Cubic, Cubic]:
    """Amplitude and phase between two nodes, as cubics in the time since `origin`."""
    length, since = right.time - left.time, origin - left.time
    return (
        shifted(_hermite(left.amplitude, left.slope, right.amplitude, right.slope, length), since),
        shifted(_hermite(left.phase, left.omega, right.phase, right.omega, length), since),
    )


@lean
def point_at(nodes: Records, time: float) -> Point:
    """Evaluate a track of two nodes or more."""
    index = locate(nodes, time)
    left, right = nodes[index], nodes[index + 1]
    amplitude, phase = curves(left, right, time)
    share = min(max((time - left.time) / (right.time - left.time), 0.0), 1.0)
    width = left.width + share * (right.width - left.width)
    return Point(amplitude[0], amplitude[1], phase[0], phase[1], 2 * phase[2], 6 * phase[3], width)


@lean
def set_node(node: Record, time: float, point: Point) -> None:
    """Make a node pass through a point."""
    node.time, node.phase, node.omega = time, point.phase, point.omega
    node.amplitude, node.slope, node.width = point.amplitude, point.slope, point.width


@lean
def strength(tracks: Tracks, slot: int) -> float:
    """A track's root mean square amplitude."""
    nodes, power = nodes_of(tracks, slot), 0.0
    for node in nodes:
        power += node.amplitude**2 / len(nodes)
    return math.sqrt(power)


@lean
def release(track: Record) -> None:
    """Free a track's slot."""
    track.status, track.count = FREE, 0


@lean
def onset(track: Record, oldest: float) -> float:
    """Where a track starts, now that it has been followed back towards `oldest`."""
    whole = track.status == LIVE and track.heard < oldest + 3 * track.width
    return oldest if whole else float(max(track.heard, oldest))


@lean
def cut(tracks: Tracks, slot: int, start: float, stop: float) -> None:
    """Keep what lies between two times, and free the slot if that is under two samples."""
    nodes, track = nodes_of(tracks, slot), tracks.rows[slot]
    if len(nodes) >= 2:
        start, stop = max(start, nodes[0].time), min(stop, nodes[-1].time)
    if len(nodes) < 2 or stop - start < 2:
        release(track)
        return
    first, last = locate(nodes, start + 0.25), locate(nodes, stop - 0.25) + 1
    head, tail = point_at(nodes, start), point_at(nodes, stop)
    set_node(nodes[first], start, head)
    set_node(nodes[last], stop, tail)
    for i in range(first, last + 1):
        nodes[i - first] = nodes[i]
    track.count = last + 1 - first


@lean
def add_track(nodes: Records, gain: float, real: bool, span: Span, scratch: SingleRows) -> None:
    """Add `gain` times a track's waveform to a span. `scratch` has two rows as long as the span."""
    for index in range(len(nodes) - 1):
        low = max(math.ceil(nodes[index].time) - span.first, 0)
        high = min(math.ceil(nodes[index + 1].time) - span.first, len(span.real))
        if low < high:
            a, phase = curves(nodes[index], nodes[index + 1], float(span.first + low))
            envelope = (gain * a[0], gain * a[1], gain * a[2], gain * a[3])
            cosine, sine = scratch[0, : high - low], scratch[1, : high - low]
            oscillate(phase, cosine, sine)
            add_scaled(envelope, cosine, span.real[low:high])
            if not real:
                add_scaled(envelope, sine, span.imag[low:high])


@entry
def add_tracks(
    tracks: Tracks, slots: Indices, gain: float, real: bool, span: Span, scratch: SingleRows
) -> None:
    """`add_track` for several."""
    for slot in slots:
        if tracks.rows[slot].status != FREE:
            add_track(nodes_of(tracks, slot), gain, real, span, scratch)


@entry
def trim(tracks: Tracks, slots: Indices, oldest: float, delivered: float) -> None:
    """Drop what is too old, and what ended tracks did after they were last heard."""
    for slot in slots:
        track = tracks.rows[slot]
        if track.status == FREE or (track.id == UNNAMED and not track.joined):
            release(track)
            continue
        stop = track.heard if track.status == ENDED else math.inf
        cut(tracks, slot, oldest, max(stop, delivered + 3) if track.id != UNNAMED else stop)


@entry
def used_slots(tracks: Tracks) -> Indices:
    """The slots that hold a track."""
    slots, count = np.empty(len(tracks.rows), np.int64), 0
    for slot in range(len(tracks.rows)):
        slots[count], count = slot, count + (tracks.rows[slot].status != FREE)
    return slots[:count]


@lean
def skirt_share(omega: float) -> float:
    """How much of a mode's skirt is left this far from its ridge, in radians per width."""
    return math.exp(-((omega / 6) ** 2))


@lean
def overlap(omega: float, chirp: float) -> float:
    """The correlation under a window of two atoms that differ by this much, in units of its width."""
    spread = 1 + chirp**2
    return math.exp(-(omega**2) / (2 * spread)) / math.sqrt(math.sqrt(spread))
