"""Chooses the stretches of tracks that are delivered as modes: in the band, and among the strongest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.cost import price_of_a_family, price_of_a_track
from tscr_stream.separation.associate.extent import is_sure, length_at
from tscr_stream.separation.model.curves import add_track, bounds, locate
from tscr_stream.separation.model.splice import SHORTEST, cut
from tscr_stream.separation.model.tracks import UNNAMED, Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import DoubleRows, IndexRows, Indices, Record, Records, Span
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.workspace import Workspace

_STANDSTILL = 0.2  # radians per widest window: a ridge that stays this near 0 Hz is the trend
_OUTSIDE = 0.15  # radians per width by which noise may carry a ridge past the band's edge

Run = tuple[int, float, float]  # a slot, and two times


class Stretch(NamedTuple):
    """A part of a track that is the next piece of a mode, in input samples from time 0."""

    slot: int
    id: int
    start: int
    stop: int
    first: bool
    last: bool


def admit(space: Workspace, limit: int, final: bool, ids: Iterator[int]) -> tuple[list[Stretch], int]:
    """The stretches up to the input sample `limit`, and the sample after the last that a cap left out."""
    plan, rows, stretches = space.plan, space.rows, []
    runs, capped = _choose(space, limit / plan.decimation)
    seam = int(space.delivered) * plan.decimation
    for slot, begin, end in runs:
        id, start, ending = (
            int(rows["id"][slot]),
            max(math.ceil(begin * plan.decimation), seam),
            math.ceil(end * plan.decimation),
        )
        if start < limit:
            last = final or ending <= limit + SHORTEST * plan.decimation
            stop = max(min(limit, ending), start + 1)
            stretches.append(
                Stretch(slot, next(ids) if id == UNNAMED else id, start, stop, id == UNNAMED, last)
            )
            rows["id"][slot] = UNNAMED if last else stretches[-1].id
    return stretches, min(math.ceil(capped * plan.decimation), limit)


def _choose(space: Workspace, until: float) -> tuple[list[Run], float]:
    """By default, orders do not count against lone modes, and the faintest get only what room is left."""
    plan, rows, slots = space.plan, space.rows, space.used()

    def runs(slots: Indices, most: int, rivals: list[Run]) -> tuple[list[Run], float]:
        spans = np.array(rivals, float).reshape(-1, 3)
        return (
            _runs(plan, space.tracks, slots, space.delivered, until, most, spans) if len(slots) else ([], 0.0)
        )

    if not rows["lock"].any():
        return runs(slots, plan.max_modes, [])
    faint = np.zeros(len(rows), np.bool_)
    for members in space.families():
        # Orders are cheap to prove, so a new family must be worth a mode as a whole.
        if (rows["id"][members] == UNNAMED).all() and rows["evidence"][members].sum() < price_of_a_family(
            plan
        ):
            slots = np.setdiff1d(slots, members)
        faint[members] = rows["strength"][members] < P.FAINT_ORDER * rows["strength"][members].max()
    if not plan.max_orders:
        return runs(slots, plan.max_modes, [])
    locked, faint = rows["lock"][slots] != 0, faint[slots]
    lone, orders = runs(slots[~locked], plan.max_modes, []), runs(slots[locked & ~faint], plan.max_orders, [])
    rest = runs(slots[faint], plan.max_modes, lone[0] + orders[0])
    return lone[0] + orders[0] + rest[0], max(lone[1], orders[1], rest[1])


@allocating
def _by_rank(plan: Plan, tracks: Tracks, slots: Indices) -> Indices:
    """The sure tracks, strongest first. A mode is favoured, or two would take turns at the cap."""
    ranked, levels, count = np.empty(len(slots), np.int64), np.empty(len(slots)), 0
    for slot in slots:
        if is_sure(plan, tracks, slot):
            track, place, count = tracks.rows[slot], count, count + 1
            level = track.strength * (1.0 if track.id == UNNAMED else P.TENURE)
            while place and levels[place - 1] < level:
                ranked[place], levels[place], place = ranked[place - 1], levels[place - 1], place - 1
            ranked[place], levels[place] = slot, level
    return ranked[:count]


@entry
def _runs(
    plan: Plan, tracks: Tracks, slots: Indices, seam: float, until: float, most: int, taken: DoubleRows
) -> tuple[list[Run], float]:
    """The runs that may be delivered beside those `taken`, and when the cap last refused one."""
    ranked, capped = _by_rank(plan, tracks, slots), 0.0
    runs = [(0, taken[k, 1], taken[k, 2]) for k in range(len(taken))]
    waiting = 0  # modes that have yet to be given the one sample that they need to end on
    for slot in ranked:
        waiting += tracks.rows[slot].id != UNNAMED
    for slot in ranked:
        nodes, named = nodes_of(tracks, slot), tracks.rows[slot].id != UNNAMED
        waiting -= named
        rivals = [run for run in runs if run[1] < nodes[-1].time and nodes[0].time < run[2]]
        first = locate(nodes, seam)
        for i in range(first, len(nodes)):
            begin, end = max(nodes[i].time, seam), nodes[min(i + 1, len(nodes) - 1)].time
            count = waiting * (begin <= seam)
            for run in rivals[: len(rivals) if len(rivals) + count >= most else 0]:
                count += run[1] < end and begin < run[2]
            inside = i < len(nodes) - 1 and _in_band(plan, nodes[i : i + 2])
            if inside and count < most:
                continue
            if inside and seam < begin < until and not _is_trend(plan, nodes):
                capped = max(capped, end)
            if named or (begin > seam and i > first and _is_mode(plan, tracks.rows[slot], nodes, first, i)):
                runs.append((slot, seam if named else max(nodes[first].time, seam), max(begin, seam + 1e-3)))
            first, named = i + 1, False
    return runs[len(taken) :], capped


@lean
def _in_band(plan: Plan, nodes: Records) -> bool:
    inside = True
    for node in nodes:
        inside &= plan.low - _OUTSIDE / node.width <= node.omega <= plan.high + _OUTSIDE / node.width
    return inside


@lean
def _is_trend(plan: Plan, nodes: Records) -> bool:
    offset = 0.0
    for node in nodes:
        offset += abs(node.omega - plan.zero) / len(nodes)
    return offset * plan.widest < _STANDSTILL


@lean
def _is_mode(plan: Plan, track: Record, nodes: Records, first: int, last: int) -> bool:
    """Whether a run of a sure track's nodes would make a mode."""
    evidence, widths = 0.0, 0.0
    for i in range(first, last + 1):
        evidence += nodes[i].evidence - P.FREEDOM * nodes[i].freedom
        widths += length_at(nodes, i) / nodes[i].width
    whole = track.measured or (first == 0 and last == len(nodes) - 1)
    return (
        whole or (evidence > price_of_a_track(plan, track) and 2 * widths > P.FEWEST_WIDTHS)
    ) and not _is_trend(plan, nodes)


def safe_scale(space: Workspace, stretches: list[Stretch], until: int) -> float:
    """The factor, 1 at most, at which stretches add no energy to the signal that they are taken from.

    Two tracks may cancel each other, and one of them be left out.
    """
    if len(stretches) in (0, len(used := space.used())):
        return 1.0
    runs = np.array([(each.slot, each.start, each.stop) for each in stretches])
    return _safe_scale(space.plan, space.tracks, used, runs, space.residual, space.delivered, float(until))


@entry
def _safe_scale(
    plan: Plan, tracks: Tracks, slots: Indices, runs: IndexRows, residual: Span, start: float, stop: float
) -> float:
    low, high = bounds(residual, start, stop)
    first, present = residual.first + low, residual.present[low:high]
    signal = Span(first, residual.real[low:high].copy(), residual.imag[low:high].copy(), present)
    modes = Span(first, np.zeros_like(present), np.zeros_like(present), present)
    for slot in slots:
        add_track(nodes_of(tracks, slot), 1.0, plan.real, signal, start, stop)
    for run in runs:
        add_track(
            nodes_of(tracks, run[0]),
            1.0,
            plan.real,
            modes,
            run[1] / plan.decimation,
            run[2] / plan.decimation,
        )
    shared = energy = 1e-300
    for i in range(high - low):
        x, y = np.float64(modes.real[i]), np.float64(modes.imag[i])
        shared, energy = shared + x * signal.real[i] + y * signal.imag[i], energy + x * x + y * y
    return min(max(2 * shared / energy, 0.0), 1.0)


@entry
def follow_the_strongest(tracks: Tracks, slots: Indices, most: int, delivered: float) -> None:
    """End at the seam every live track but the strongest few. The residual is not kept true."""
    levels = np.zeros(len(slots))
    for k, slot in enumerate(slots):
        track = tracks.rows[slot]
        levels[k] = track.live * track.strength * (1.0 if track.id == UNNAMED else P.TENURE)
    for k, slot in enumerate(slots):
        track, stronger = tracks.rows[slot], 0
        for level in levels:
            stronger += level > levels[k]
        if track.live and stronger >= most:
            track.live, track.heard, track.lock = False, delivered, 0
            cut(tracks, slot, -math.inf, -math.inf if track.id == UNNAMED else delivered + SHORTEST)
