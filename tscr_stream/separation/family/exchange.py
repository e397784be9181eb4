"""The move that links and swaps families: at a junction, each takes the other's future."""

import itertools
import math

import numpy as np

from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.junctions import Junction, find_junctions
from tscr_stream.separation.family.join import merge
from tscr_stream.separation.family.lock import end_at, split_off
from tscr_stream.separation.family.timbre import timbre_relief
from tscr_stream.separation.model.tracks import UNNAMED
from tscr_stream.separation.numerics.arrays import Indices
from tscr_stream.separation.workspace import Workspace


def exchange_families(space: Workspace, due: float) -> None:
    """Make the exchanges that save strain, the likeliest first. What lies before `due` is judged now."""
    made: list[float] = []
    for _ in range(len(space.families())):
        found = [
            each
            for each in _junctions(space, due)
            if not any(each.met <= time <= each.parted for time in made)
        ]
        if not found:
            return
        made.append(_exchange(space, max(found)))


def _junctions(space: Workspace, due: float) -> list[Junction]:
    def between(slots: Indices, others: Indices, least: float) -> list[Junction]:
        found = find_junctions(space.tracks, slots, others, space.delivered, due, space.frontier, least)
        return [Junction(*each) for each in found]

    rows, families, slots = space.rows, space.families(), space.joinable()
    # A new track may be the future of a family's strongest order, whatever its own order seems to be.
    leads = np.array([members[rows["strength"][members].argmax()] for members in families], np.int64)
    others = slots[
        ((rows["id"][slots] == UNNAMED) | (rows["lock"][slots] == 0))
        & (rows["evidence"][slots] > space.plan.threshold)
    ]
    found = [each for each in between(leads, others, math.inf) if _is_new(space, each)]
    for ours, theirs in itertools.combinations(families, 2):
        orders, here, there = np.intersect1d(rows["order"][ours], rows["order"][theirs], return_indices=True)
        if len(orders):
            best = [(rows["strength"][ours[here]] * rows["strength"][theirs[there]] * orders).argmax()]
            for each in between(ours[here[best]], theirs[there[best]], -math.inf):
                if rows["id"][each.head] == UNNAMED and rows["id"][each.tail] != UNNAMED and not each.goes_on:
                    continue  # a mode does not give its future to a scrap
                timbre = timbre_relief(space.tracks, ours, theirs, each.met, each.parted)
                found.append(each._replace(relief=each.relief + P.TIMBRE * timbre))
    return [
        each
        for each in found
        if each.relief > (P.SWAP_RELIEF if each.goes_on or each.came_in else P.LINK_RELIEF)
    ]


def _is_new(space: Workspace, junction: Junction) -> bool:
    """Whether all of the tail's family is new, and starts after the head."""
    tails, start = space.family_of(junction.tail), space.nodes(junction.head)["time"][0]
    return not junction.came_in and all(
        space.rows["id"][slot] == UNNAMED and slot != junction.head and space.nodes(slot)["time"][0] > start
        for slot in tails
    )


def _exchange(space: Workspace, junction: Junction) -> float:
    """Returns a time within the junction."""
    heads, tails = space.family_of(junction.head), space.family_of(junction.tail)
    until, since = (
        (_closest(space, junction),) * 2 if junction.goes_on and junction.came_in else junction[3:5]
    )
    until, since = max(until, space.delivered), max(since, space.delivered)
    space.restore(both := np.concatenate([heads, tails]))
    futures = (
        split_off(space, tails, since, math.inf),
        split_off(space, heads[: len(heads) * junction.goes_on], since, math.inf),
    )
    space.rows["order"][futures[0]] *= space.rows["order"][junction.head] / space.rows["order"][junction.tail]
    end_at(space.tracks, both, until, space.delivered)
    if not junction.came_in:
        space.release(tails[space.rows["id"][tails] == UNNAMED])
    pasts = space.kept(heads), space.kept(tails)
    space.subtract(np.concatenate([*pasts, *futures]))
    for past, future in zip(pasts, futures, strict=True):
        if len(past) and len(future):
            merge(space, np.concatenate([past, future]), past[:0], P.OCTAVE_TENURE)
    return min(until, junction.parted)


def _closest(space: Workspace, junction: Junction) -> float:
    ours, theirs = space.nodes(junction.head), space.nodes(junction.tail)
    times = np.linspace(junction.met, junction.parted, 32).clip(space.delivered + ours["width"][-1])
    apart = np.interp(times, ours["time"], ours["omega"]) - np.interp(times, theirs["time"], theirs["omega"])
    return float(times[np.abs(apart).argmin()])
