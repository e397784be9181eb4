"""Tries other readings of tracks that touch, and keeps the one that explains the samples best.

A track followed before its neighbour was known has absorbed part of it, turned onto it, or broken
off there. Until those samples are delivered, the group can be followed again together.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tscr_stream._jit import kernel
from tscr_stream.separation.arrays import Doubles, Indices, Records
from tscr_stream.separation.lifecycle import PRICE_OF_FREEDOM
from tscr_stream.separation.splice import Copy, graft, put, read_state, rewind, take
from tscr_stream.separation.tracks import (
    AMPLITUDE,
    CHIRP,
    ENDED,
    FREE,
    LIVE,
    OMEGA,
    STATES,
    UNNAMED,
    Tracks,
    nodes_of,
    point_at,
    trim,
)
from tscr_stream.separation.workspace import Workspace

_TOUCHING = 4.0  # radians per width
_MODEL_ERROR = 3e-4  # of a mode's power: differences in fit below this decide nothing
_LONGEST_GAP = 5.0  # widths


def regroup(space: Workspace, newborn: Indices) -> None:
    """Follow each new track again, both ways, together with those that it touches."""
    waiting = set(newborn.tolist())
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
            for _ in range(int(2 * space.plan.tune[21])):
                changed = [_try(space, slots, partial(sweep, space, slots)) for sweep in (_forwards, _backwards)]
                if not any(changed):
                    break


def link(space: Workspace) -> None:
    """Join unpublished tracks to those that they continue."""
    rows = space.rows
    tails = ((rows["status"] != FREE) & (rows["id"] == UNNAMED)).nonzero()[0]
    for tail in tails.tolist():
        if rows["status"][tail] == FREE:
            continue
        head, until, since = _best_head(space.tracks, tail, space.delivered)
        if head >= 0:
            _try(space, np.array([head, tail]), partial(_join, space, head, until, tail, since))


def _try(space: Workspace, slots: Indices, change: Callable[[], bool]) -> bool:
    """Make a change to tracks restored to the residual, and undo it unless it lowers the cost."""
    rows, residual = space.rows, space.residual
    if not (rows["status"][slots] != FREE).any():
        return False
    copies, saved = [take(space.tracks, slot) for slot in slots], (residual.real.copy(), residual.imag.copy())
    noise, energy, price = _account(space, slots)
    space.restore(slots)
    if change() and (rows["status"][slots] != FREE).any():
        space.subtract(slots)
        space.refine(slots)
        space.refine(slots)
        new_noise, new_energy, new_price = _account(space, slots)
        if (new_energy - energy) / min(noise, new_noise) + new_price - price < -0.5:
            return True
    residual.real[:], residual.imag[:] = saved
    for slot, copy in zip(slots, copies, strict=True):
        put(space.tracks, slot, copy)
    return False


def _account(space: Workspace, slots: Indices) -> tuple[float, float, float]:
    """The noise about some tracks, the residual's energy in its terms, and the price of their freedom."""
    rows = space.rows[slots]
    rows = rows[rows["status"] != FREE]
    noise = np.median(rows["noise"]) + _MODEL_ERROR * space.plan.tune[22] * (rows["level"] * rows["width"]).max()
    energy = _energy(space.residual.real, space.residual.imag) * (2 if space.plan.real else 1)
    return noise, energy, PRICE_OF_FREEDOM * rows["freedom"].sum() + space.plan.threshold * len(rows)


def _ends(space: Workspace, slots: Indices) -> tuple[Doubles, Doubles, Doubles]:
    """Each track's first and last time, and how far inside them its state can be trusted."""
    nodes, last = space.tracks.nodes, np.maximum(space.rows["count"][slots] - 1, 0)
    start, stop = nodes["time"][slots, 0], nodes["time"][slots, last]
    width = np.minimum(nodes["width"][slots, 0], nodes["width"][slots, last])
    return start, stop, np.minimum(space.plan.tune[23] * width, (stop - start) / 2)


def _forwards(space: Workspace, slots: Indices) -> bool:
    rows = space.rows
    start, stop, margin = _ends(space, slots)
    named = rows["id"][slots] != UNNAMED
    times = np.where(named, np.clip(space.delivered + 2, start + margin, stop), start + margin)
    rows["standing"][slots[~named]] = 2.0
    rewind(space.tracks, slots, times, 1.0, 1.3 * space.plan.tune[24], space.plan.widest)
    space.follow(slots, space.frontier, 1.0)
    rows["status"][slots[~named & ~rows["joined"][slots]]] = FREE
    trim(space.tracks, slots, -math.inf, space.delivered)
    return True


def _backwards(space: Workspace, slots: Indices) -> bool:
    tracks, rows, seam = space.tracks, space.rows, space.delivered
    slots = slots[rows["status"][slots] != FREE]
    before = [take(tracks, slot) for slot in slots]
    _, stop, margin = _ends(space, slots)
    rows["standing"][slots] = 2.0
    rewind(tracks, slots, np.maximum(stop - margin, seam), -1.0, 1.3 * space.plan.tune[24], space.plan.widest)
    space.follow(slots, seam, -1.0)
    after: dict[int, Copy] = {}
    for slot, old in zip(slots.tolist(), before, strict=True):
        new = take(tracks, slot)
        state = new.row[0]
        whole = state["status"] == LIVE and state["heard"] < seam + 3 * state["width"]
        nodes = new.nodes[new.nodes["time"] >= (seam if whole else state["heard"])]
        rows["status"][slot], rows["count"][slot] = FREE, 0
        if state["joined"] and len(nodes) > 2:
            after[slot] = Copy(old.row.copy(), nodes, old.covariance)
            after[slot].row["id"], after[slot].row["sharp"][0, 0] = UNNAMED, False
    for old in before:
        if old.row["id"][0] != UNNAMED:
            gaps = {s: _mismatch(old.nodes, c.nodes, seam) for s, c in after.items() if c.start == seam}
            heir = min(gaps, key=gaps.__getitem__, default=None)
            if heir is None or gaps[heir] > 2.0:
                return False
            width = float(after[heir].nodes["width"][0])
            after[heir] = graft(old, seam + 0.5 * width, after[heir], seam + 0.8 * width)
    for slot, copy in after.items():
        put(tracks, slot, copy)
    return True


def _join(space: Workspace, head: int, until: float, tail: int, since: float) -> bool:
    put(space.tracks, head, graft(take(space.tracks, head), until, take(space.tracks, tail), since))
    space.rows["status"][tail], space.rows["count"][tail] = FREE, 0
    return True


@kernel
def _energy(real: Records, imag: Records) -> float:
    total = 0.0
    for i in range(len(real)):
        total += np.float64(real[i]) ** 2 + np.float64(imag[i]) ** 2
    return total


@kernel
def _mismatch(nodes: Records, others: Records, time: float) -> float:
    """How far apart two ridges, carried on if need be, are at a time, in radians per width."""
    one, other = np.empty(STATES), np.empty(STATES)
    width = min(read_state(nodes, time, one), read_state(others, time, other))
    louder = math.log(one[AMPLITUDE] / other[AMPLITUDE])
    omega, chirp = (one[OMEGA] - other[OMEGA]) * width, (one[CHIRP] - other[CHIRP]) * width**2
    return math.sqrt(omega**2 + 0.4 * chirp**2 + 0.5 * louder**2)


@kernel
def _touching(tracks: Tracks, slot: int, since: float) -> Records:
    """Which tracks come near this one after a time; it is among them."""
    near, nodes = np.zeros(len(tracks.rows), np.bool_), nodes_of(tracks, slot)
    for other in range(len(tracks.rows)):
        theirs = nodes_of(tracks, other)
        if tracks.rows[other].status == FREE or tracks.rows[other].id < UNNAMED or theirs[-1].time < since + 2:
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
def _best_head(tracks: Tracks, tail: int, delivered: float) -> tuple[int, float, float]:
    """The track that `tail` most likely continues, or -1, and the times between which to bridge."""
    nodes, best, least = nodes_of(tracks, tail), (-1, 0.0, 0.0), 1.0
    for head in range(len(tracks.rows)):
        track, theirs = tracks.rows[head], nodes_of(tracks, head)
        if head == tail or track.status == FREE or track.id < UNNAMED:
            continue
        stop = min(track.heard, theirs[-1].time) if track.status != ENDED else theirs[-1].time
        width = max(point_at(theirs, stop).width, nodes[0].width)
        gap, middle = (nodes[0].time - stop) / width, (nodes[0].time + stop) / 2
        if not -4 < gap < _LONGEST_GAP or theirs[0].time > nodes[0].time - width or nodes[-1].time < stop + width:
            continue
        until = max(min(stop, middle) - 0.5 * width, delivered + 0.3 * width)
        since = max(max(nodes[0].time, middle) + 0.5 * width, until + 0.5 * width)
        distance = _mismatch(theirs, nodes, middle) / (3.0 + 0.7 * abs(gap))
        if distance < least and since < nodes[-1].time:
            best, least = (head, until, since), distance
    return best
