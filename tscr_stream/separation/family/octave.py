"""Decides which order of a family is called 1, and cuts the family where that changes, as at a new note."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream.separation import parameters as P
from tscr_stream.separation.family.lock import end_at, split_off
from tscr_stream.separation.family.sieve import MOST_DIVISOR
from tscr_stream.separation.model.curves import locate
from tscr_stream.separation.model.tracks import Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import DoubleRows, Doubles, Indices
from tscr_stream.separation.workspace import Workspace

_SIDE, _GUARD = 8, 2  # nodes that are compared on each side of a change, and that are left out beside it
_HINT_FACTORS = (1, 1 / 2, 2, 1 / 3, 3, 1 / 4, 4)


def name_orders(space: Workspace, members: Indices, tenure: float) -> None:
    """Renumber a family's orders. `tenure` favours the numbers that they have."""
    rows, plan, longest = space.rows, space.plan, members[space.rows["count"][members].argmax()]
    weights = (
        np.maximum(rows["evidence"][members], 1e-9) * (rows["strength"][members] + 1e-150) ** P.LEVEL_POWER
    )
    first = _first_order(rows["order"][members], weights, tenure)
    if plan.highest_hint < math.inf:
        omega = first * abs(float(space.nodes(longest)["omega"].mean()) - plan.zero) / rows["order"][longest]
        first *= next(
            (each for each in _HINT_FACTORS if plan.lowest_hint <= each * omega <= plan.highest_hint), 1
        )
    orders = rows["order"][members] / first
    rows["order"][members] = np.where(np.abs(orders - np.rint(orders)) < 1e-6, np.rint(orders), orders)


def cut_at_a_new_note(space: Workspace, members: Indices) -> None:
    """Two notes that share a harmonic pass for one family, whose octave differs before and after."""
    sides = np.zeros((2, len(members)))
    time, orders = _turnover(space.tracks, members, space.delivered, sides), space.rows["order"][members]
    if not time or abs(_first_order(orders, sides[0], 0.0) - _first_order(orders, sides[1], 0.0)) < 1e-6:
        return
    # An order that is silent on one side ends, or begins, at the change.
    space.restore(members)
    later = split_off(space, members[sides[1] > sides[0] / 4], time, math.inf)
    end_at(space.tracks, members, time, space.delivered)
    for slot in members[sides[0] < sides[1] / 4].tolist():
        space.end(slot)
    space.subtract(np.concatenate([space.kept(members), later]))
    for part in (space.kept(members), later):
        if len(part := part[space.rows["lock"][part] != 0]):
            name_orders(space, part, 0.0)


@entry
def _first_order(orders: Doubles, weights: Doubles, tenure: float) -> float:
    """The highest order of which most of the others, by weight, are multiples."""
    loudest, best, chosen = orders[weights.argmax()], 0.0, 1.0
    for divisor in range(1, max(MOST_DIVISOR, 2 * int(loudest)) + 1):
        trial, share = loudest / divisor, 0.0
        for k in range(len(orders)):
            share += weights[k] * (abs(orders[k] / trial - np.rint(orders[k] / trial)) < 1e-6)
        share = share / weights.sum() + tenure * (1 if abs(trial - 1) < 1e-6 else -1 if trial > 1 else 0)
        if share >= P.WHOLE_ORDERS:
            return float(trial)
        best, chosen = (share, trial) if share > best + 1e-9 else (best, chosen)
    return chosen


@entry
def _turnover(tracks: Tracks, slots: Indices, delivered: float, sides: DoubleRows) -> float:
    """When most of the orders that are heard change, or 0. `sides` gets their weights on each side."""
    times = nodes_of(tracks, slots[0])
    for slot in slots:
        times = nodes_of(tracks, slot) if tracks.rows[slot].count > len(times) else times
    heard = np.zeros((len(slots), len(times) + 1))
    for k, slot in enumerate(slots):
        nodes = nodes_of(tracks, slot)
        for j in range(len(times)):
            snr = nodes[locate(nodes, times[j].time)].snr * (nodes[0].time <= times[j].time <= nodes[-1].time)
            heard[k, j + 1] = heard[k, j] + snr / (snr + P.HEARD) / _SIDE
    most, time, reach = P.TURNOVER, 0.0, _SIDE + _GUARD
    for j in range(max(reach, locate(times, delivered)), len(times) - reach):
        change = total = early = late = 0.0
        for k in range(len(slots)):
            before, after = (
                heard[k, j - _GUARD] - heard[k, j - reach],
                heard[k, j + reach] - heard[k, j + _GUARD],
            )
            change, total = change + abs(after - before), total + max(after, before)
            early, late = early + before, late + after
        if min(early, late) > 1.5 and change > most * total:
            most, time = change / total, times[j].time
            for k in range(len(slots)):
                sides[0, k] = (heard[k, j - _GUARD] - heard[k, j - reach]) ** 2
                sides[1, k] = (heard[k, j + reach] - heard[k, j + _GUARD]) ** 2
    return time
