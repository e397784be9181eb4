"""Tries other ways of joining tracks up: across a break, through a meeting, and at a fork."""

import math
from functools import partial

import numpy as np

from tscr_stream._jit import kernel
from tscr_stream.separation.arrays import Indices
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.splice import graft, mismatch
from tscr_stream.separation.tracks import (
    CLOSED,
    FREE,
    LIVE,
    STATES,
    UNNAMED,
    Tracks,
    cut,
    nodes_of,
    overlap,
    point_at,
    release,
)
from tscr_stream.separation.trial import attempt
from tscr_stream.separation.workspace import Workspace

_LONGEST_GAP = 5.0  # widths
_TANGLED = 0.55  # an overlap
_FORK_GRACE = 20.0  # log-likelihood: two steps of refinement cannot settle a fork, so its fit looks worse


def link(space: Workspace, tails: Indices) -> None:
    """Join unpublished tracks to those that they continue."""
    for tail in tails.tolist():
        head, until, since = _best_head(space.plan, space.tracks, tail, space.delivered)
        if head >= 0:
            attempt(space, np.array([head, tail]), partial(_join, space.tracks, head, until, tail, since))


@kernel
def _best_head(plan: Plan, tracks: Tracks, tail: int, delivered: float) -> tuple[int, float, float]:
    """The track that `tail` most likely continues, or -1, and the times between which to bridge."""
    nodes, best, least = nodes_of(tracks, tail), (-1, 0.0, 0.0), plan.tune[53]
    states = np.empty((2, STATES))
    for head in range(len(tracks.rows)):
        track, theirs = tracks.rows[head], nodes_of(tracks, head)
        if head == tail or track.status == FREE or track.id == CLOSED or tracks.rows[tail].status == FREE:
            continue
        stop = min(track.heard, theirs[-1].time) if track.status == LIVE else theirs[-1].time
        width = max(point_at(theirs, stop).width, nodes[0].width)
        gap, middle = (nodes[0].time - stop) / width, (nodes[0].time + stop) / 2
        if not -4 < gap < _LONGEST_GAP or theirs[0].time > nodes[0].time - width or nodes[-1].time < stop + width:
            continue
        until = max(min(stop, middle) - 0.3 * width, delivered + 0.3 * width)
        since = max(max(nodes[0].time, middle) + 0.3 * width, until + 0.3 * width)
        distance = mismatch(theirs, nodes, middle, states) / (3.0 + 0.7 * abs(gap))
        if distance < least and since < nodes[-1].time:
            best, least = (head, until, since), distance
    return best


@kernel
def _join(tracks: Tracks, head: int, until: float, tail: int, since: float) -> bool:
    graft(tracks.rows[head], nodes_of(tracks, head), until, tracks, tail, since)
    release(tracks.rows[head])
    return True


def untangle(space: Workspace, since: float, until: float) -> None:
    """Try the other way through each close meeting of two tracks between two times."""
    for one, other, time, reach in _meetings(space.tracks, max(since, space.delivered), until):
        slots = np.array([one, other])
        if time - reach > space.delivered and (space.rows["status"][slots] != FREE).all():
            attempt(space, slots, partial(_exchange, space.tracks, space.spare, one, other, time, reach))


@kernel
def _meetings(tracks: Tracks, since: float, until: float) -> list[tuple[int, int, float, float]]:
    """Pairs of tracks, the time at which they are hardest to tell apart, and how far about it to bridge."""
    found = [(0, 0, 0.0, 0.0) for _ in range(0)]
    for one in range(len(tracks.rows)):
        nodes = nodes_of(tracks, one)
        for other in range(one if len(nodes) > 1 and tracks.rows[one].id != CLOSED else 0):
            theirs, most, time, width = nodes_of(tracks, other), _TANGLED, -1.0, 0.0
            if len(theirs) < 2 or tracks.rows[other].id == CLOSED:
                continue
            start, stop = max(nodes[0].time, theirs[0].time), min(nodes[-1].time, theirs[-1].time)
            for node in nodes:
                if node.overlap > _TANGLED and start + node.width < node.time < stop - node.width:
                    ours, point = point_at(nodes, node.time), point_at(theirs, node.time)
                    least = min(ours.width, point.width)
                    shared = overlap((ours.omega - point.omega) * least, (ours.chirp - point.chirp) * least**2)
                    if shared > most:
                        most, time, width = shared, node.time, least
            if since < time <= until:
                found.append((one, other, time, 0.8 * width))
    return found


@kernel
def _exchange(tracks: Tracks, before: Tracks, one: int, other: int, time: float, reach: float) -> bool:
    for head, tail in ((one, other), (other, one)):
        graft(before.rows[head], nodes_of(before, head), time - reach, tracks, tail, time + reach)
    return True


def settle_forks(space: Workspace, tails: Indices) -> None:
    """Where a track has turned aside and a new one runs straight on, give the new one its name."""
    for tail in tails.tolist():
        head, until, since = _best_fork(space.plan, space.tracks, tail, space.delivered)
        if head >= 0:
            fork = partial(_fork, space.tracks, space.spare, head, until, tail, since)
            attempt(space, np.array([head, tail]), fork, _FORK_GRACE * space.plan.tune[78])


@kernel
def _best_fork(plan: Plan, tracks: Tracks, tail: int, delivered: float) -> tuple[int, float, float]:
    """A track whose past leads to `tail` better than to its own future, or -1, and the times to bridge."""
    nodes, best, least = nodes_of(tracks, tail), (-1, 0.0, 0.0), 0.6 * plan.tune[79]
    for head in range(len(tracks.rows) if len(nodes) > 1 and tracks.rows[tail].id == UNNAMED else 0):
        theirs, start = nodes_of(tracks, head), nodes[0].time
        if head == tail or len(theirs) < 2 or tracks.rows[head].id == CLOSED:
            continue
        width = point_at(theirs, start).width
        until, probe = max(start - 2.5 * width, delivered + 0.3 * width), start + 2 * width
        if until > start or theirs[0].time > until - 3 * width or min(theirs[-1].time, nodes[-1].time) < probe:
            continue
        past, present = point_at(theirs, until - 3 * width), point_at(theirs, until)
        expected = present.omega + (present.omega - past.omega) * (probe - until) / (3 * width)
        new, own = point_at(nodes, probe), point_at(theirs, probe)
        miss, own_miss = abs(new.omega - expected) * width, abs(own.omega - expected) * width
        alike = 0.1 * past.amplitude < new.amplitude < 5 * past.amplitude
        if alike and miss < 3 and miss + 1 < least * own_miss:
            best, least = (head, until, start + 0.5 * width), (miss + 1) / own_miss
    return best


@kernel
def _fork(tracks: Tracks, before: Tracks, head: int, until: float, tail: int, since: float) -> bool:
    graft(before.rows[head], nodes_of(before, head), until, tracks, tail, since)
    branch = tracks.rows[head]
    branch.id, branch.standing, branch.sharp[0] = UNNAMED, 2.0, False
    cut(tracks, head, (until + since) / 2, math.inf)
    return True
