"""Follows a group of tracks again, together, over the samples not yet delivered.

The tracks must have been restored to the residual, and copied to the workspace's spare table.
"""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream.separation.arrays import Indices
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.splice import SAME_RIDGE, copy_state, graft, mismatch, rewind
from tscr_stream.separation.tracks import FREE, STATES, UNNAMED, Tracks, cut, nodes_of, onset, release, trim
from tscr_stream.separation.workspace import Workspace

_WIDEN = 1.3  # a track that was fitted beside an unknown neighbour has too short a width
_FIRST_STANDING = 2.0  # widths


def forwards(space: Workspace, slots: Indices) -> bool:
    """Sweep from each track's start."""
    _line_up(space.plan, space.tracks, slots, space.delivered, 1.0)
    space.follow(slots, space.frontier, 1.0)
    trim(space.tracks, slots, -math.inf, space.delivered)
    return True


def backwards(space: Workspace, slots: Indices) -> bool:
    """Sweep from each track's end; fail unless every published track is met where it was left."""
    _line_up(space.plan, space.tracks, slots, space.delivered, -1.0)
    space.follow(slots, space.delivered, -1.0)
    return _hand_back(space.tracks, space.spare, slots, space.delivered)


@entry
def _line_up(plan: Plan, tracks: Tracks, slots: Indices, delivered: float, direction: float) -> None:
    for slot in slots:
        track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
        if track.status == FREE:
            continue
        # A track's very ends are its least sure part.
        start, stop = nodes[0].time, nodes[-1].time
        margin = min(nodes[0 if direction > 0 else -1].width, (stop - start) / 2)
        time = min(max(start + margin if direction > 0 else stop - margin, delivered + 2), stop)
        if direction < 0 or track.id == UNNAMED:
            track.standing = _FIRST_STANDING
        rewind(tracks, slot, time, direction, _WIDEN, plan.widest)


@entry
def _hand_back(tracks: Tracks, before: Tracks, slots: Indices, seam: float) -> bool:
    """Turn tracks to face forwards again, and give each published name to the one that arrived at it."""
    for slot in slots:
        track = tracks.rows[slot]
        if track.status == FREE or not track.joined:
            release(track)
            continue
        start = onset(track, seam)
        copy_state(before, tracks, slot)
        track.id, track.sharp[0] = UNNAMED, False
        cut(tracks, slot, start, math.inf)
    states = np.empty((2, STATES))
    for name in slots:
        if before.rows[name].status == FREE or before.rows[name].id == UNNAMED:
            continue
        heir, least, history = -1, SAME_RIDGE, nodes_of(before, name)
        for slot in slots:
            nodes = nodes_of(tracks, slot)
            if len(nodes) > 3 and tracks.rows[slot].id == UNNAMED and nodes[0].time == seam:
                distance = mismatch(history, nodes, seam, states)
                if distance < least:
                    heir, least = slot, distance
        if heir < 0:
            return False
        width = tracks.nodes[heir, 0].width
        graft(before.rows[name], history, seam + 0.3 * width, tracks, heir, seam + 0.6 * width)
    return True
