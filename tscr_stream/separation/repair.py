"""Tries other readings of new and faint tracks, while their samples are still undelivered.

A track followed before its neighbour was known has absorbed part of it, turned onto it, or broken
off there.
"""

from functools import partial

import numpy as np

from tscr_stream._entries import entry
from tscr_stream.separation import sweep
from tscr_stream.separation.arrays import Indices, Records
from tscr_stream.separation.birth import start_brood
from tscr_stream.separation.faint import faint_slots, retrace
from tscr_stream.separation.peaks import Seeds
from tscr_stream.separation.tracks import (
    CLOSED,
    FREE,
    Tracks,
    nodes_of,
    point_at,
)
from tscr_stream.separation.trial import attempt
from tscr_stream.separation.workspace import Workspace

_TOUCHING = 4.0  # radians per width
_NO_MATCH = 0.12  # a track with less of another's power cannot have led it astray
_LARGEST_GROUP = 8  # more than this in one tangle is a band of noise, and dear to follow
_BEATING = 0.01  # a skirt


def with_neighbours(space: Workspace, slots: Indices) -> Indices:
    """Some tracks, and those that they touch."""
    near = np.zeros(len(space.rows), np.bool_)
    for slot in slots.tolist():
        near |= _touching(space.tracks, slot, space.delivered)
    return near.nonzero()[0]


def regroup(space: Workspace, newborn: Indices) -> None:
    """Follow each new track again, both ways, together with those that it touches."""
    waiting = set(newborn[space.rows["evidence"][newborn] > 0.7 * space.plan.threshold].tolist())
    while waiting and space.allowance > 0:
        group, queue = set(), [min(waiting)]
        while queue:
            slot = queue.pop()
            waiting.discard(slot)
            near = _touching(space.tracks, slot, space.delivered).nonzero()[0].tolist()
            group.update(near)
            queue += [other for other in near if other in waiting and other not in queue]
        if 1 < len(group) <= _LARGEST_GROUP:
            slots = np.array(sorted(group))
            for _ in range(2):
                ways = sweep.forwards, sweep.backwards
                if space.allowance <= 0 or not sum(
                    attempt(space, slots, partial(way, space, slots)) for way in ways
                ):
                    break


def split(space: Workspace, newborn: Indices, seeds: Seeds) -> Indices:
    """Try steady modes from a wider window in place of each new track that beats; return the new tracks."""
    rows, born = space.rows, newborn.tolist()
    for slot in newborn[rows["skirt"][newborn] > _BEATING].tolist():
        wider = seeds.take(hidden_by(space.tracks, slot, seeds).nonzero()[0])
        free = (rows["status"] == FREE).nonzero()[0][:3]
        slots = np.append(free, slot)
        if (
            len(wider) > 1
            and len(free) > 1
            and attempt(space, slots, partial(_reseed, space, slot, wider, free))
        ):
            born += free.tolist()
    return np.array([slot for slot in born if rows["status"][slot] != FREE], np.int64)


def _reseed(space: Workspace, slot: int, seeds: Seeds, free: Indices) -> bool:
    space.release(slot)
    return len(start_brood(space, seeds, 0, free.copy())[1]) > 1


def mend_faint(space: Workspace) -> None:
    """Trace each faint track again from its middle and from near each end."""
    for place in (0.5, 0.2, 0.8):
        for slot in faint_slots(space.plan, space.tracks).tolist():
            attempt(space, np.array([slot]), partial(retrace, space, slot, place))


@entry
def hidden_by(tracks: Tracks, slot: int, seeds: Seeds) -> Records:
    """Which seeds lie under a track's window, though found with a far wider one."""
    hidden, nodes = np.zeros(len(seeds), np.bool_), nodes_of(tracks, slot)
    for i, seed in enumerate(seeds):
        if len(nodes) > 1 and nodes[0].time < seed.time < nodes[-1].time:
            point = point_at(nodes, seed.time)
            hidden[i] = (
                seed.width > 1.5 * point.width and abs(seed.omega - point.omega) * point.width < _TOUCHING
            )
    return hidden


@entry
def _touching(tracks: Tracks, slot: int, since: float) -> Records:
    """Which tracks of like strength come near this one after a time; it is among them."""
    near, nodes = np.zeros(len(tracks.rows), np.bool_), nodes_of(tracks, slot)
    for other in range(len(tracks.rows)):
        theirs = nodes_of(tracks, other)
        if (
            tracks.rows[other].status == FREE
            or tracks.rows[other].id == CLOSED
            or theirs[-1].time < since + 2
        ):
            continue
        for node in nodes:
            time = min(max(node.time, theirs[0].time), theirs[-1].time)
            point = point_at(theirs, time)
            width = min(node.width, point.width)
            matched = node.amplitude**2 > _NO_MATCH * point.amplitude**2
            if matched and abs(time - node.time) < 2 * max(node.width, point.width):
                reach = _TOUCHING / width + abs(point.chirp) * (abs(time - node.time) + 0.5 * width)
                near[other] |= abs(point.omega - node.omega) < reach
    near[slot] = len(nodes) > 0
    return near
