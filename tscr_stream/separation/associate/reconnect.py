"""The move that links and swaps: at a junction, each of two tracks takes the other's future."""

from functools import partial

import numpy as np

from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.junctions import Junction, find_junctions
from tscr_stream.separation.associate.trial import NONE, attempt
from tscr_stream.separation.model.curves import NODE_SPACING
from tscr_stream.separation.model.splice import SHORTEST
from tscr_stream.separation.model.tracks import UNNAMED
from tscr_stream.separation.numerics.arrays import Indices
from tscr_stream.separation.workspace import Workspace

_REACH = 5.0  # widths each side of a bridge that are smoothed with it


def reconnect(space: Workspace, due: float) -> None:
    """Make the exchanges that lower the cost, the likeliest first. What lies before `due` is judged now."""

    def junctions(slots: Indices) -> list[Junction]:
        found = find_junctions(
            space.tracks, slots, space.lone(), space.delivered, due, space.frontier, -2 * P.MOVE_MARGIN
        )
        return [Junction(*each) for each in found]

    queue, budget = junctions(space.lone()), 4 * len(space.lone())
    while queue and budget:
        queue.sort()
        junction = queue.pop()
        # With no allowance left, only what is likely and cannot wait is tried.
        urgent = junction.relief > 0 and junction.met < due and space.rows["id"][junction.head] != UNNAMED
        if not (space.allowance > 0 or urgent) or not len(new := _try(space, junction)):
            continue
        queue = [each for each in queue if not {junction.head, junction.tail} & {each.head, each.tail}]
        queue += [each for each in junctions(new) if not _same(each, junction, new)]
        budget -= 1


def _same(junction: Junction, decided: Junction, new: Indices) -> bool:
    reach = decided.parted - decided.met
    near = junction.met <= decided.parted + reach and decided.met - reach <= junction.parted
    return near and junction.head in new and junction.tail in new


def _try(space: Workspace, junction: Junction) -> Indices:
    relief, head, tail, met, parted, goes_on, came_in = junction
    width = max(_width_at(space, head, met), _width_at(space, tail, parted))
    old, start, stop = np.array([head, tail]), met - _REACH * width, parted + _REACH * width
    if goes_on and came_in:
        space.refine(old, start, stop)  # or the new tracks would win by their own steps alone
        return attempt(space, old, partial(_exchanged, space, junction), start, stop, relief)
    end, begin = float(space.nodes(head)["time"][-1]), float(space.nodes(tail)["time"][0])
    start, stop = start if came_in else min(start, begin - width), stop if goes_on else max(stop, end + width)
    # A bridge over all the junction is the smoother. One that spares what a lone track holds fits better.
    met, parted = (
        met if came_in else max(met, min(end, begin, parted)),
        parted if goes_on else min(parted, max(end, begin, met)),
    )
    new = NONE
    for way in dict.fromkeys([junction, junction._replace(met=met, parted=parted)]):
        if not len(new):
            new = attempt(space, old, partial(_exchanged, space, way), start, stop, relief + P.GRACE)
    return new


def _width_at(space: Workspace, slot: int, time: float) -> float:
    nodes = space.nodes(slot)
    return float(nodes["width"][min(int(nodes["time"].searchsorted(time)), len(nodes) - 1)])


def _exchanged(space: Workspace, junction: Junction) -> Indices:
    """The head's past with the tail's future, and what the two have left."""
    _, head, tail, met, parted, goes_on, came_in = junction
    reach = NODE_SPACING * min(_width_at(space, head, met), _width_at(space, tail, parted))
    until = max(met - reach, space.delivered + reach / 2)
    since = max(parted + reach, until)
    new = [space.bridge(head, until, tail, since)]
    if not (goes_on and came_in):
        space.rows["smoothing"][new[0]] = space.rows["smoothing"][[head, tail]].min(axis=0)
    if goes_on and came_in:
        new.append(space.bridge(tail, until, head, since))
    elif came_in:
        new.append(space.copy(tail, stop=max(until, space.delivered + SHORTEST)))
        space.rows["live"][new[1]], space.rows["heard"][new[1]], space.rows["sharp"][new[1], 1] = (
            False,
            until,
            False,
        )
    elif goes_on:
        new.append(space.copy(head, start=(until + since) / 2))
        space.rows["id"][new[1]], space.rows["sharp"][new[1], 0] = UNNAMED, False
    return np.array(new)
