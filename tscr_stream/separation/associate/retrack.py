"""The moves that follow tracks afresh: together, from a wider window, or with the beam search.

A track followed before its neighbour was known has absorbed part of it, turned onto it, or broken off there.
"""

import math
from functools import partial

import numpy as np

from tscr_stream._entries import entry
from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.trial import NONE, attempt
from tscr_stream.separation.detect.peaks import Seeds
from tscr_stream.separation.follow.birth import start_from, turn_forwards
from tscr_stream.separation.follow.faint import retrace
from tscr_stream.separation.follow.restart import mismatch, restart
from tscr_stream.separation.model.curves import locate, point_at, power
from tscr_stream.separation.model.splice import SHORTEST, cut
from tscr_stream.separation.model.tracks import STATES, UNNAMED, Tracks, may_meet, nodes_of
from tscr_stream.separation.numerics.arrays import Indices, Records
from tscr_stream.separation.workspace import Workspace

_LARGEST_GROUP = 14  # more than this in one tangle is a band of noise, and dear to follow
_MOST_LINES = 4  # into which one track is split
_REACH = 40.0  # widths past a new track's ends over which its group is followed again


def with_neighbours(space: Workspace, slots: Indices) -> Indices:
    """Some tracks, and those that they touch."""
    near = np.zeros(len(space.rows), np.bool_)
    for slot in slots.tolist():
        near |= _touching(space.tracks, slot, space.delivered)
    return near.nonzero()[0]


def regroup(space: Workspace, newborn: Indices) -> None:
    """Follow each new track again, together with those that it touches."""
    rows = space.rows
    waiting = {
        slot
        for slot in newborn.tolist()
        if rows["evidence"][slot] > space.plan.threshold / 2 and not rows["lock"][slot]
    }
    waiting -= set(_faint(space, newborn).tolist() if space.plan.traces >= 1 else ())
    while waiting and space.allowance > 0:
        group, queue, start, stop = set(), [min(waiting)], math.inf, -math.inf
        while queue:
            slot = queue.pop()
            waiting.discard(slot)
            first, last = space.nodes(slot)[[0, -1]]
            start = min(start, float(first["time"] - _REACH * first["width"]))
            stop = max(stop, float(last["time"] + _REACH * last["width"]))
            near = (
                (_touching(space.tracks, slot, space.delivered) & (space.rows["lock"] == 0))
                .nonzero()[0]
                .tolist()
            )
            group.update(near)
            queue += [other for other in near if other in waiting and other not in queue]
        if 1 < len(group) <= _LARGEST_GROUP:
            span = (
                start if start > space.delivered else -math.inf,
                stop if stop < space.frontier else math.inf,
            )
            # Tracks of very different widths would disturb each other's windows.
            widths = {slot: float(space.nodes(slot)["width"].mean()) for slot in group}
            for part in _by_scale(widths):
                _sweep_both_ways(space, part, *span)


def _by_scale(widths: dict[int, float]) -> list[Indices]:
    slots = sorted(widths, key=lambda slot: (widths[slot], slot))
    steps = np.diff(np.log([widths[slot] for slot in slots]))
    return np.split(np.array(slots), np.flatnonzero(steps > math.log(P.SCALES_APART)) + 1)


def _sweep_both_ways(space: Workspace, slots: Indices, start: float, stop: float) -> None:
    failures = 0
    for direction in (1.0, -1.0, 1.0, -1.0):
        new = attempt(space, slots, partial(_sweep, space, slots, start, stop, direction), start, stop)
        slots, failures = (new, 0) if len(new) else (slots, failures + 1)
        if failures == 2 or space.allowance <= 0:
            return


def _sweep(space: Workspace, old: Indices, start: float, stop: float, direction: float) -> Indices:
    """Copies of tracks, followed from one time to another. Each that goes on past there must be met."""
    rows = space.rows[old]
    # Room is left at each end for the nodes that join the new to the old.
    inset = min(4 * max(float(space.nodes(slot)["width"].max()) for slot in old), (stop - start) / 4)
    start, stop = max(start + inset, space.delivered), min(stop - inset, space.frontier)
    origin, goal = (start + SHORTEST, stop) if direction > 0 else (stop, start)
    new = np.array([space.copy(slot) for slot in old.tolist()])
    times = [space.nodes(slot)["time"][[0, -1]] for slot in old.tolist()]
    moved = np.array([first < stop - SHORTEST and last > start + 2 * SHORTEST for first, last in times])
    for slot in new[moved].tolist():
        restart(space.tracks, slot, origin, direction)
        if direction < 0 or space.rows["id"][slot] == UNNAMED:
            space.rows["standing"][slot] = 0.0
    space.follow(new[moved], goal, direction)
    if direction < 0:
        turn_forwards(space.tracks, new[moved], rows[moved], goal)
        space.rows["id"][new[moved]] = UNNAMED
    else:
        _cut_lost(space.tracks, new[moved], space.delivered, goal < space.frontier)
    heirs, result = space.kept(new[moved]), space.kept(new[~moved]).tolist()
    for slot, (first, last), row in zip(
        old[moved].tolist(), np.array(times)[moved], rows[moved], strict=True
    ):
        if last > goal + SHORTEST if direction > 0 else first < goal - SHORTEST or row["id"] != UNNAMED:
            heir = _heir(space.tracks, slot, heirs, goal, direction)
            if heir < 0:
                space.release(np.array([*result, *heirs], np.int64))
                return NONE
            result.append(_join(space, slot, heir, goal, direction))
            heirs = heirs[heirs != heir]
    return np.array([*result, *heirs], np.int64)


def _join(space: Workspace, old: int, heir: int, time: float, direction: float) -> int:
    """An old track's part beyond a time, joined to a new one that has been followed up to there."""
    reach = 0.6 * float(space.nodes(heir)["width"][-1 if direction > 0 else 0])
    if direction > 0:
        joined = space.bridge(heir, time - reach, old, time - reach)
    else:
        joined = space.bridge(old, time + reach, heir, time + reach)
    space.release(np.array([heir]))
    return joined


@entry
def _cut_lost(tracks: Tracks, slots: Indices, delivered: float, early: bool) -> None:
    """Cut lost tracks where they were last heard. If the sweep stopped `early`, none is followed on."""
    for slot in slots:
        track = tracks.rows[slot]
        if not track.live:
            stop = max(track.heard, delivered + SHORTEST) if track.id != UNNAMED else track.heard
            cut(tracks, slot, -math.inf, stop if track.fitted or track.id != UNNAMED else -math.inf)
        track.live &= not early


@entry
def _heir(tracks: Tracks, old: int, slots: Indices, time: float, direction: float) -> int:
    """The track that has arrived on another's ridge at a time, or -1."""
    heir, least, states = -1, P.JUNCTION, np.empty((2, STATES))
    for slot in slots:
        nodes = nodes_of(tracks, slot)
        if len(nodes) > 5 and abs(nodes[-1 if direction > 0 else 0].time - time) < 1:
            distance = mismatch(nodes_of(tracks, old), nodes, time, states)
            heir, least = (slot, distance) if distance < least else (heir, least)
    return heir


def split(space: Workspace, slot: int, seeds: Seeds) -> list[int]:
    """Try modes from a wider window in place of a new track that they could make by beating."""
    old, lines = np.array([slot]), seeds.take(_lines_under(space.tracks, slot, seeds))
    if len(lines) < 2 or space.rows["keying"][slot]:
        return [slot]
    space.refine(old)
    return attempt(space, old, partial(_reseed, space, lines)).tolist() or [slot]


def _reseed(space: Workspace, seeds: Seeds) -> Indices:
    slots = start_from(space, seeds, 0, len(seeds), crowd=False)[1]
    if len(slots) > 1:
        return slots
    space.release(slots)
    return NONE


def _faint(space: Workspace, slots: Indices) -> Indices:
    rows = space.rows
    return slots.compress(rows["strength"][slots] ** 2 * space.plan.widest < P.FAINT * rows["noise"][slots])


def retrace_faint(space: Workspace) -> None:
    """Trace each faint track again from its middle and from near each end, as far as the budget goes."""
    for place in (0.5, 0.2, 0.8):
        faint = _faint(space, space.lone())
        faint, most = faint[(-space.rows["evidence"][faint]).argsort(kind="stable")], int(space.plan.traces)
        # Many doubtful tracks would soak up the noise, and then stand out of what is left.
        doubtful = faint[
            (space.rows["id"][faint] == UNNAMED) & (space.rows["evidence"][faint] < space.plan.threshold)
        ][most - 1 :]
        space.restore(doubtful)
        space.release(doubtful)
        for slot in space.kept(faint)[:most].tolist():
            if space.nodes(slot)["time"][-1] > space.delivered + space.plan.widest:
                attempt(space, np.array([slot]), partial(_retraced, space, slot, place))


def _retraced(space: Workspace, old: int, place: float) -> Indices:
    new = space.kept(np.array([retrace(space, old, place)]))
    if space.rows["id"][old] == UNNAMED or not len(new):
        return new
    if _heir(space.tracks, old, new, space.delivered, -1.0) < 0:
        space.release(new)
        return NONE
    return np.array([_join(space, old, int(new[0]), space.delivered, -1.0)])


@entry
def _lines_under(tracks: Tracks, slot: int, seeds: Seeds) -> Indices:
    """The few seeds of one far wider frame that lie under a track's window and hold nearly all its power."""
    nodes, under, count = nodes_of(tracks, slot), np.empty(len(seeds), np.int64), 0
    lowest, highest = math.inf, -math.inf
    for node in nodes:
        lowest, highest = (
            min(lowest, node.omega - P.TOUCHING / node.width),
            max(highest, node.omega + P.TOUCHING / node.width),
        )
    for i, seed in enumerate(seeds):
        if nodes[0].time < seed.time < nodes[-1].time and lowest < seed.omega < highest:
            point = point_at(nodes, seed.time)
            near = abs(seed.omega - point.omega) * point.width < P.TOUCHING
            if near and seed.width > 1.5 * point.width:
                under[count], count = i, count + 1
    best, most, lines = under[:0].copy(), 0.0, np.empty(_MOST_LINES, np.int64)
    for k in range(min(count, 200)):
        leader, found, level, own = seeds[under[k]], 0, 0.0, 0.0
        for i in under[k:count]:
            same_frame = seeds[i].time == leader.time and seeds[i].width == leader.width
            if same_frame and found < _MOST_LINES and seeds[i].quality > P.COMPANION * leader.quality:
                lines[found], found, level = i, found + 1, level + seeds[i].amplitude ** 2
        near_nodes = nodes[
            locate(nodes, leader.time - 2 * leader.width) : locate(nodes, leader.time + 2 * leader.width) + 2
        ]
        for node in near_nodes:
            own += power(node.gain) / len(near_nodes)
        if found > 1 and level > P.EXPLAINED * own and leader.quality > most:
            best, most = lines[:found].copy(), leader.quality
    return best


@entry
def _touching(tracks: Tracks, slot: int, since: float) -> Records:
    """Which tracks come near this one after a time; it is among them."""
    near, nodes = np.zeros(len(tracks.rows), np.bool_), nodes_of(tracks, slot)
    for other in range(len(tracks.rows) if len(nodes) else 0):
        theirs = nodes_of(tracks, other)
        if len(theirs) < 2 or theirs[-1].time < since + 2 * SHORTEST:
            continue
        if not may_meet(tracks.rows[slot], tracks.rows[other]):
            continue
        for i in range(locate(nodes, theirs[0].time), locate(nodes, theirs[-1].time) + 2):
            node = nodes[i]
            if near[other]:
                break
            time = min(max(node.time, theirs[0].time), theirs[-1].time)
            point = point_at(theirs, time)
            width = min(node.width, point.width)
            if abs(time - node.time) < 2 * max(node.width, point.width):
                reach = P.TOUCHING / width + abs(point.chirp) * (abs(time - node.time) + 0.5 * width)
                near[other] |= abs(point.omega - node.omega) < reach
    near[slot] = len(nodes) > 0
    return near
