"""Tries other ways of joining tracks up: across a break, and through a meeting."""

import math
from functools import partial

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import (
    Indices,
    Record,
    Records,
)
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.splice import graft, mismatch
from tscr_stream.separation.tracks import (
    CLOSED,
    FREE,
    LIVE,
    STATES,
    Tracks,
    nodes_of,
    point_at,
    release,
)
from tscr_stream.separation.trial import attempt
from tscr_stream.separation.workspace import Workspace
from tscr_stream.separation.worth import ROUGH

_LONGEST_GAP = 5.0  # widths
_TANGLED = 2.6  # radians per width
_GRAZING = 1.2  # a difference in chirp, in radians per width squared
# Log-likelihood forgiven: two steps of refinement cannot settle a bridge, so its fit looks worse.
_LINK_GRACE = 30.0


def link(space: Workspace, tails: Indices) -> None:
    """Join unpublished tracks to those that they continue."""
    for tail in tails.tolist():
        head, until, since = _best_head(space.plan, space.tracks, tail, space.delivered)
        if head >= 0:
            attempt(
                space,
                np.array([head, tail]),
                partial(join, space.tracks, head, until, tail, since),
                _LINK_GRACE,
            )


@entry
def _best_head(plan: Plan, tracks: Tracks, tail: int, delivered: float) -> tuple[int, float, float]:
    """The track that `tail` most likely continues, or -1, and the times between which to bridge."""
    nodes, best, least = nodes_of(tracks, tail), (-1, 0.0, 0.0), 1.0
    states = np.empty((2, STATES))
    for head in range(len(tracks.rows)):
        track, theirs = tracks.rows[head], nodes_of(tracks, head)
        if head == tail or track.status == FREE or track.id == CLOSED or tracks.rows[tail].status == FREE:
            continue
        stop = min(track.heard, theirs[-1].time) if track.status == LIVE else theirs[-1].time
        width = max(point_at(theirs, stop).width, nodes[0].width)
        covered = _covered(tracks, head, tail, stop)
        gap, middle = (nodes[0].time - stop) / width, (nodes[0].time + stop) / 2
        if (
            not -4 < gap < _LONGEST_GAP * (plan.widest / width if covered else 1)
            or theirs[0].time > nodes[0].time - width
            or nodes[-1].time < stop + width
        ):
            continue
        until = max(min(stop, middle) - 0.3 * width, delivered + 0.3 * width)
        since = max(max(nodes[0].time, middle) + 0.3 * width, until + 0.3 * width)
        distance = mismatch(theirs, nodes, middle, states) / (3.0 + 0.7 * abs(gap))
        # A mode that went in under another and one that comes out of it are most likely the same.
        distance = min(distance, 0.9) if covered else distance
        if distance < least and since < nodes[-1].time:
            best, least = (head, until, since), distance
    return best


@lean
def _covered(tracks: Tracks, head: int, tail: int, stop: float) -> bool:
    """Whether one track ends, and the other starts at a like strength, on the ridge of a third."""
    end, start = point_at(nodes_of(tracks, head), stop), tracks.nodes[tail, 0]
    before = point_at(nodes_of(tracks, head), max(stop - 2 * end.width, tracks.nodes[head, 0].time)).amplitude
    after = point_at(
        nodes_of(tracks, tail), min(start.time + 2 * start.width, nodes_of(tracks, tail)[-1].time)
    ).amplitude
    covered = False
    for slot in range(len(tracks.rows) if 0.3 * before < after < 3 * before else 0):
        nodes = nodes_of(tracks, slot)
        if (
            slot != head
            and slot != tail
            and len(nodes) > 1
            and nodes[0].time < stop < start.time < nodes[-1].time
        ):
            over, later = point_at(nodes, stop), point_at(nodes, start.time)
            near = (
                max(abs(over.omega - end.omega) * end.width, abs(later.omega - start.omega) * start.width) < 4
            )
            covered |= near and over.amplitude > 0.5 * before
    return covered


@entry
def join(tracks: Tracks, head: int, until: float, tail: int, since: float) -> bool:
    """Make two tracks one."""
    graft(tracks.rows[head], nodes_of(tracks, head), until, tracks, tail, since)
    release(tracks.rows[head])
    return True


def untangle(space: Workspace, since: float, until: float) -> None:
    """Try the other way through each meeting of two smooth tracks that has ended between two times."""
    for one, other, *times in _meetings(space.tracks, space.delivered, since, until):
        slots = np.array([one, other])
        for _ in range(2):  # or the trial would win by its own two steps alone
            space.refine(slots)
        if (space.rows["status"][slots] != FREE).all():
            attempt(space, slots, partial(exchange, space.tracks, space.spare, one, other, *times))


@entry
def _meetings(
    tracks: Tracks, delivered: float, since: float, until: float
) -> list[tuple[int, int, float, float, float]]:
    """Pairs of tracks that may have swapped, and when they meet, are closest and part."""
    found = [(0, 0, 0.0, 0.0, 0.0) for _ in range(0)]
    for one in range(len(tracks.rows)):
        for other in range(one if _smooth(tracks.rows[one]) else 0):
            nodes, theirs = nodes_of(tracks, one), nodes_of(tracks, other)
            if not _smooth(tracks.rows[other]) or _far_apart(nodes, theirs):
                continue
            closest, parted, width = _last_meeting(nodes, theirs, until)
            middle = max(closest, delivered + 0.7 * width)
            met = max(2 * middle - parted, delivered + 0.5 * width)
            due = max(middle, since) < parted and parted + width < min(nodes[-1].time, theirs[-1].time)
            if due and _in_doubt(nodes, theirs, middle, parted - middle, width):
                found.append((one, other, met, middle, parted))
    return found


@lean
def _in_doubt(nodes: Records, others: Records, closest: float, reach: float, width: float) -> bool:
    """Whether two ridges only touch, or turn away without crossing.

    Elsewhere the follower is right far more often than a trial, which cannot settle a tangle.
    """
    before, after = _gap(nodes, others, closest - reach), _gap(nodes, others, closest + reach)
    turned = before[0] * after[0] > 0 and max(abs(before[1]), abs(after[1])) * width**2 > 1
    return turned or abs(_gap(nodes, others, closest)[1]) * width**2 < _GRAZING


@lean
def _gap(nodes: Records, others: Records, time: float) -> tuple[float, float]:
    """The differences in omega and in chirp."""
    ours, theirs = point_at(nodes, time), point_at(others, time)
    return ours.omega - theirs.omega, ours.chirp - theirs.chirp


@lean
def _smooth(track: Record) -> bool:
    return bool(track.count > 1 and track.id != CLOSED and track.skirt < ROUGH)


@lean
def _far_apart(nodes: Records, others: Records) -> bool:
    """Whether one ridge lies wholly above the other, and well clear of it."""
    upper, lower = (nodes, others) if nodes[0].omega > others[0].omega else (others, nodes)
    bottom, top = math.inf, -math.inf
    for node in upper:
        bottom = min(bottom, node.omega - _TANGLED / node.width)
    for node in lower:
        top = max(top, node.omega + _TANGLED / node.width)
    return bottom > top


@lean
def _last_meeting(nodes: Records, others: Records, until: float) -> tuple[float, float, float]:
    """Of the last meeting to end by `until`: when the ridges were closest, when they parted, their width."""
    meeting, closest, least = (-1.0, -1.0, 0.0), -1.0, math.inf
    for node in nodes if len(nodes) > len(others) else others:
        if max(nodes[0].time, others[0].time) + node.width < node.time < min(nodes[-1].time, others[-1].time):
            ours, theirs = point_at(nodes, node.time), point_at(others, node.time)
            scale, gap = math.sqrt(ours.width * theirs.width), abs(ours.omega - theirs.omega)
            if (gap - 0.4 * abs(ours.chirp - theirs.chirp) * node.width) * scale < _TANGLED:
                closest, least = (node.time, gap) if gap < least else (closest, least)
            elif least < math.inf:
                meeting, least = (closest, node.time, scale) if node.time <= until else meeting, math.inf
    return meeting


@entry
def exchange(
    tracks: Tracks, before: Tracks, one: int, other: int, met: float, closest: float, parted: float
) -> bool:
    """Give each of two tracks the other's future."""
    for head, tail in ((one, other), (other, one)):
        # Whole turns of phase are matched where the ridges are closest. The nodes about there have each
        # taken some of the other mode, and would hold the refinement to that.
        graft(before.rows[head], nodes_of(before, head), closest, tracks, tail, closest)
        nodes, count = nodes_of(tracks, tail), 0
        for index in range(len(nodes)):
            nodes[count] = nodes[index]
            count += index in (0, len(nodes) - 1) or not met < nodes[index].time < parted
        tracks.rows[tail].count = count
    return True
