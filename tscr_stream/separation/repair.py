"""Tries other readings of tracks that touch, and keeps the one that explains the samples best.

A track followed before its neighbour was known has absorbed part of it, turned onto it, or broken
off there. Until those samples are delivered, that can be put right.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tscr_stream._jit import kernel
from tscr_stream.separation import sweep
from tscr_stream.separation.arrays import Indices, Records, Span
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.splice import copy_tracks, graft, mismatch
from tscr_stream.separation.tracks import CLOSED, FREE, LIVE, STATES, UNNAMED, Tracks, nodes_of, point_at, release
from tscr_stream.separation.workspace import Workspace
from tscr_stream.separation.worth import PRICE_OF_FREEDOM

_TOUCHING = 4.0  # radians per width
_MODEL_ERROR = 0.1  # of a mode's skirt: differences in fit below this decide nothing
_PRICE_OF_A_BREAK = 15.0  # log-likelihood, for ending a published mode
_LONGEST_GAP = 5.0  # widths


def regroup(space: Workspace, newborn: Indices) -> None:
    """Follow each new track again, both ways, together with those that it touches."""
    waiting, T = set(newborn.tolist()), space.plan.tune
    while waiting:
        group, queue = set(), [min(waiting)]
        while queue:
            slot = queue.pop()
            waiting.discard(slot)
            near = _touching(space.tracks, slot, space.delivered).nonzero()[0].tolist()
            group.update(near)
            queue += [other for other in near if other in waiting and other not in queue]
        if len(group) > 1:
            slots = np.array(sorted(group))
            for _ in range(int(2 * T[21])):
                ways = sweep.forwards, sweep.backwards
                if not sum(_try(space, slots, partial(way, space, slots, 1.3 * T[24])) for way in ways):
                    break


def link(space: Workspace, tails: Indices) -> None:
    """Join unpublished tracks to those that they continue."""
    for tail in tails.tolist():
        head, until, since = _best_head(space.plan, space.tracks, tail, space.delivered)
        if head >= 0:
            _try(space, np.array([head, tail]), partial(_join, space.tracks, head, until, tail, since))


def _try(space: Workspace, slots: Indices, change: Callable[[], bool]) -> bool:
    """Make a change to tracks restored to the residual, and undo it unless it lowers the cost."""
    residual, saved = space.residual, (space.residual.real.copy(), space.residual.imag.copy())
    copy_tracks(space.tracks, space.spare, slots)
    noise, energy, price = _account(space.plan, space.tracks, slots, residual)
    space.restore(slots)
    if change():
        space.subtract(slots)
        space.refine(slots)
        space.refine(slots)
        new_noise, new_energy, new_price = _account(space.plan, space.tracks, slots, residual)
        if (new_energy - energy) / min(max(noise, new_noise), 2 * noise, 2 * new_noise) + new_price - price < -0.5:
            return True
    residual.real[:], residual.imag[:] = saved
    copy_tracks(space.spare, space.tracks, slots)
    return False


@kernel
def _account(plan: Plan, tracks: Tracks, slots: Indices, residual: Span) -> tuple[float, float, float]:
    """The noise about some tracks, the residual's energy in its terms, and the price of the tracks."""
    noise, error, price, energy = math.inf, 0.0, 0.0, 0.0
    for slot in slots:
        track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
        if track.status != FREE:
            noise, power = min(noise, track.noise), 0.0
            for node in nodes:
                power += node.amplitude**2 * node.width / len(nodes)
            error = max(error, _MODEL_ERROR * plan.tune[22] * track.skirt * power)
            price += PRICE_OF_FREEDOM * plan.tune[50] * track.freedom + plan.threshold * plan.tune[51]
            price += _PRICE_OF_A_BREAK * plan.tune[52] * (track.id >= 0 and track.status != LIVE)
    for i in range(len(residual.real)):
        energy += np.float64(residual.real[i]) ** 2 + np.float64(residual.imag[i]) ** 2
    return noise + error, energy * (2 if plan.real else 1), price


@kernel
def _join(tracks: Tracks, head: int, until: float, tail: int, since: float) -> bool:
    graft(tracks.rows[head], nodes_of(tracks, head), until, tracks, tail, since)
    release(tracks.rows[head])
    return True


@kernel
def _touching(tracks: Tracks, slot: int, since: float) -> Records:
    """Which tracks come near this one after a time; it is among them."""
    near, nodes = np.zeros(len(tracks.rows), np.bool_), nodes_of(tracks, slot)
    for other in range(len(tracks.rows)):
        theirs = nodes_of(tracks, other)
        if tracks.rows[other].status == FREE or tracks.rows[other].id == CLOSED or theirs[-1].time < since + 2:
            continue
        for node in nodes:
            time = min(max(node.time, theirs[0].time), theirs[-1].time)
            point = point_at(theirs, time)
            width = min(node.width, point.width)
            if abs(time - node.time) < 2 * max(node.width, point.width):
                reach = _TOUCHING / width + abs(point.chirp) * (abs(time - node.time) + 0.5 * width)
                near[other] |= abs(point.omega - node.omega) < reach
    return near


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
