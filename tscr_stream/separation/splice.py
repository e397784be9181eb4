"""Copies, rewinds and joins tracks."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import (
    DoubleRows,
    Doubles,
    Indices,
    Record,
    Records,
)
from tscr_stream.separation.motion import advance, start_covariance
from tscr_stream.separation.tracks import (
    AMPLITUDE,
    CHIRP,
    CURVE,
    LIVE,
    OMEGA,
    PHASE,
    SLOPE,
    STATES,
    Tracks,
    cut,
    locate,
    nodes_of,
    point_at,
)

SAME_RIDGE = 2.0  # a mismatch
_RESUMED_CREDIT = 7.0


@lean
def copy_state(source: Tracks, target: Tracks, slot: int) -> None:
    """Copy all of a track but its nodes."""
    count = target.rows[slot].count
    target.rows[slot] = source.rows[slot]
    target.rows[slot].count, target.rows[slot].group = count, 0
    for p in range(STATES):
        for q in range(STATES):
            target.covariance[slot, slot, p, q] = source.covariance[slot, slot, p, q]


@entry
def copy_tracks(source: Tracks, target: Tracks, slots: Indices) -> None:
    """Copy tracks to the same slots of another table."""
    for slot in slots:
        copy_state(source, target, slot)
        target.rows[slot].count = source.rows[slot].count
        for i in range(source.rows[slot].count):
            target.nodes[slot, i] = source.nodes[slot, i]


@lean
def graft(head: Record, before: Records, until: float, tracks: Tracks, slot: int, since: float) -> None:
    """Replace a track, up to the time `since`, with another up to the time `until`, whose name it takes."""
    track, nodes = tracks.rows[slot], tracks.nodes[slot]
    kept, first = locate(before, until) + 1, locate(nodes_of(tracks, slot), since) + 1
    left, right, moved = before[kept - 1], nodes[first], min(track.count - first, len(nodes) - 4 - kept)
    expected = left.phase + (right.time - left.time) * (left.omega + right.omega) / 2
    turns = 2 * math.pi * np.rint((expected - right.phase) / (2 * math.pi))
    for step in range(moved):
        i = step if kept < first else moved - 1 - step
        nodes[kept + i] = nodes[first + i]
        nodes[kept + i].phase += turns
    for i in range(kept):
        nodes[i] = before[i]
    track.count, track.id, track.delivered, track.seam = kept + moved, head.id, head.delivered, head.seam
    track.standing, track.sharp[0] = max(head.standing, track.standing), head.sharp[0]


@lean
def read_state(nodes: Records, time: float, state: Doubles) -> float:
    """Fill `state` from the nodes about a time, which may lie past them, and return the width there."""
    first, last = nodes[0].time, nodes[-1].time
    reach = min(point_at(nodes, time).width, (last - first) / 2)
    centre = min(max(time, first + reach), last - reach)
    before, point, after = (
        point_at(nodes, centre - reach),
        point_at(nodes, centre),
        point_at(nodes, centre + reach),
    )
    state[AMPLITUDE], state[SLOPE] = abs(point.amplitude) + 1e-150, 0.0
    state[PHASE], state[OMEGA] = point.phase + (math.pi if point.amplitude < 0 else 0.0), point.omega
    state[CHIRP] = (after.omega - before.omega) / (2 * reach)
    state[CURVE] = (after.omega - 2 * point.omega + before.omega) / (reach**2 + 0.3 * point.width**2)
    advance(state, time - centre, point.width)
    return point.width


@lean
def mismatch(nodes: Records, others: Records, time: float, states: DoubleRows) -> float:
    """How far apart two ridges, carried on if need be, are at a time, in radians per width."""
    one, other = states[0], states[1]
    width = min(read_state(nodes, time, one), read_state(others, time, other))
    louder = math.log(one[AMPLITUDE] / other[AMPLITUDE])
    omega, chirp = (one[OMEGA] - other[OMEGA]) * width, (one[CHIRP] - other[CHIRP]) * width**2
    return math.sqrt(omega**2 + 0.4 * chirp**2 + 0.5 * louder**2)


@lean
def rewind(tracks: Tracks, slot: int, time: float, direction: float, widen: float, widest: float) -> None:
    """Cut a track back to a time, ready to be followed on from there in a direction."""
    track = tracks.rows[slot]
    track.width = min(widen * read_state(nodes_of(tracks, slot), time, track.state), widest)
    cut(tracks, slot, -math.inf if direction > 0 else time, time if direction > 0 else math.inf)
    track.status, track.joined, track.group, track.crowded = LIVE, False, 0, 0.0
    track.time = track.heard = time
    track.level, track.misfit = track.state[AMPLITUDE] ** 2, track.noise
    track.twist = track.roughness = 0.0
    track.credit, track.sharp[int(direction > 0)] = _RESUMED_CREDIT, False
    start_covariance(track, 0.5, tracks.covariance[slot, slot])
