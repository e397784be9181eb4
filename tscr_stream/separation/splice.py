"""Copies of tracks, to cut, join and put back."""

import math
from typing import NamedTuple

import numpy as np

from tscr_stream._jit import kernel
from tscr_stream.separation.arrays import Doubles, Indices, Records
from tscr_stream.separation.motion import advance, start_covariance
from tscr_stream.separation.tracks import (
    AMPLITUDE,
    CHIRP,
    CURVE,
    FREE,
    LIVE,
    OMEGA,
    PHASE,
    SLOPE,
    Tracks,
    cut,
    nodes_of,
    point_at,
)

_IDENTITY = ("id", "delivered", "seam", "standing")
_RESUMED_CREDIT = 8.0
_T = (1.0,) * 64


class Copy(NamedTuple):
    """A track out of the table."""

    row: Records  # of length one
    nodes: Records
    covariance: Doubles

    @property
    def start(self) -> float:
        return float(self.nodes["time"][0])

    @property
    def stop(self) -> float:
        return float(self.nodes["time"][-1])


def take(tracks: Tracks, slot: int) -> Copy:
    """Copy a track out."""
    row = tracks.rows[slot : slot + 1].copy()
    return Copy(row, tracks.nodes[slot, : row["count"][0]].copy(), tracks.covariance[slot, slot].copy())


def put(tracks: Tracks, slot: int, copy: Copy) -> None:
    """Write a track into a slot."""
    tracks.rows[slot : slot + 1] = copy.row
    tracks.rows["count"][slot], tracks.rows["group"][slot] = len(copy.nodes), 0
    tracks.nodes[slot, : len(copy.nodes)] = copy.nodes
    tracks.covariance[slot, slot] = copy.covariance


def graft(head: Copy, until: float, tail: Copy, since: float) -> Copy:
    """One track that is `head` up to a time, and `tail` from a later one. It keeps the head's name."""
    before = head.nodes[: max(1, int(np.searchsorted(head.nodes["time"], until, "right")))]
    after = tail.nodes[min(int(np.searchsorted(tail.nodes["time"], since)), len(tail.nodes) - 1) :].copy()
    left, right = before[-1], after[0]
    expected = left["phase"] + (right["time"] - left["time"]) * (left["omega"] + right["omega"]) / 2
    after["phase"] += 2 * math.pi * round((expected - right["phase"]) / (2 * math.pi))
    row = tail.row.copy()
    for name in _IDENTITY:
        row[name] = head.row[name]
    row["sharp"][0, 0] = head.row["sharp"][0, 0]
    return Copy(row, np.concatenate([before, after], dtype=before.dtype), tail.covariance)


@kernel
def read_state(nodes: Records, time: float, state: Doubles) -> float:
    """Fill `state` from the nodes about a time, which may lie past them, and return the width there."""
    first, last = nodes[0].time, nodes[-1].time
    reach = min(0.8 * point_at(nodes, time).width, (last - first) / 2)
    centre = min(max(time, first + reach), last - reach)
    before, point, after = point_at(nodes, centre - reach), point_at(nodes, centre), point_at(nodes, centre + reach)
    state[AMPLITUDE], state[SLOPE] = abs(point.amplitude) + 1e-150, 0.0
    state[PHASE], state[OMEGA] = point.phase + (math.pi if point.amplitude < 0 else 0.0), point.omega
    state[CHIRP] = (after.omega - before.omega) / (2 * reach)
    state[CURVE] = (after.omega - 2 * point.omega + before.omega) / (reach**2 + 0.1 * point.width**2)
    advance(_T, state, time - centre, point.width)
    return point.width


@kernel
def rewind(tracks: Tracks, slots: Indices, times: Doubles, direction: float, widen: float, widest: float) -> None:
    """Cut tracks back to these times, ready to be followed on from there in a direction."""
    for i, slot in enumerate(slots):
        track, time = tracks.rows[slot], times[i]
        if track.status == FREE:
            continue
        track.width = min(widen * read_state(nodes_of(tracks, slot), time, track.state), widest)
        cut(tracks, slot, -math.inf if direction > 0 else time, time if direction > 0 else math.inf)
        track.status, track.joined, track.group, track.crowded = LIVE, False, 0, 0.0
        track.time = track.heard = time
        track.level, track.misfit = track.state[AMPLITUDE] ** 2, track.noise
        track.twist = track.roughness = 0.0
        track.credit = _RESUMED_CREDIT
        start_covariance(track, 0.5, tracks.covariance[slot, slot])
