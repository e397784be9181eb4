"""Locks tracks to a fundamental: each takes its nodes and a multiple of its phase, and keeps its waveform."""

import cmath
import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.family.fundamental import estimate_fundamental
from tscr_stream.separation.model.curves import clear_fit, in_reach, locate, point_at, point_between
from tscr_stream.separation.model.splice import SHORTEST, cut
from tscr_stream.separation.model.tracks import (
    NODE,
    OMEGA,
    UNNAMED,
    Nodes,
    Tracks,
    copy_nodes,
    nodes_of,
    room_of,
)
from tscr_stream.separation.numerics.arrays import Indices, Record, Records
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.workspace import Workspace


def realign(space: Workspace, slots: Indices, widen: bool = False) -> Indices:
    """Lock tracks that are not taken out of the residual to the fundamental that they agree on.

    Those that are live are carried to its end. To `widen` is to carry all as far as they may go both ways.
    Where they fall out of step the family is cut, and each later part is a new one. Returns all the slots.
    """
    if len(slots) == 1:  # the last member goes on as a lone track, under the same family and order
        row = space.rows[slots[0]]
        row["lock"], row["aligned"] = 0, -math.inf
        row["live"], row["heard"] = (
            row["live"] & row["pilot"],
            min(row["heard"], space.nodes(slots[0])["time"][-1]),
        )
        return slots
    fundamental = estimate_fundamental(space.plan, space.tracks, slots, float(space.residual.first))
    lock_to(space, fundamental, slots, widen)
    runs = _in_step(fundamental, space.delivered)
    if runs == [(-math.inf, math.inf)]:
        return space.kept(slots)
    slots = space.kept(slots)
    parts = [split_off(space, slots, start, stop) for start, stop in runs[1:]]
    end_at(space.tracks, slots, runs[0][1], space.delivered)
    return space.kept(np.concatenate([slots, *parts]))


def split_off(space: Workspace, slots: Indices, start: float, stop: float) -> Indices:
    """A new family that is a copy of one between two times."""
    part = space.kept(np.array([space.copy(slot, start, stop) for slot in slots.tolist()], np.int64))
    rows = space.rows
    rows["lock"][part], rows["id"][part], rows["family"][part] = next(space.locks), UNNAMED, UNNAMED
    rows["born"][part], rows["due"][part], rows["sharp"][part, 0] = start, start, False
    rows["pilot"][part] |= rows["live"][part] & (len(part) == 1)
    rows["live"][part] &= stop == math.inf
    return part


@entry
def _in_step(fundamental: Nodes, delivered: float) -> list[tuple[float, float]]:
    """The runs between the stretches of discord that are not yet delivered, found by a cumulative sum."""
    runs, start, total, peak, begun, ended = [(0.0, 0.0) for _ in range(0)], -math.inf, 0.0, 0.0, 0.0, 0.0
    for j, node in enumerate(fundamental):
        begun = begun if total else node.time
        total = max(total + node.overlap - P.DISCORD, 0.0)
        peak, ended = (total, node.time) if total > peak else (peak, ended)
        if total < peak - P.MOST_DISCORD / 2 or not total or j == len(fundamental) - 1:
            if peak > P.MOST_DISCORD and ended > delivered:
                if not runs or begun - start > P.FEWEST_WIDTHS * node.width:
                    runs.append((start, begun + P.DISCORD_KEPT * node.width))
                start = max(ended - P.DISCORD_KEPT * node.width, runs[-1][1], delivered)
            total = peak = 0.0
    if fundamental[-1].time - start > P.FEWEST_WIDTHS * fundamental[-1].width:
        runs.append((start, math.inf))
    return runs


@entry
def end_at(tracks: Tracks, slots: Indices, time: float, delivered: float) -> None:
    """End a family at a time, or as soon after as can be."""
    for slot in slots:
        track = tracks.rows[slot]
        track.live, track.pilot, track.sharp[1] = False, False, track.sharp[1] and not track.live
        cut(tracks, slot, -math.inf, time if track.id == UNNAMED else max(time, delivered + SHORTEST))


def lock_to(space: Workspace, fundamental: Records, slots: Indices, widen: bool) -> None:
    """Lock tracks to this fundamental. One with no nodes yet starts silent."""
    for slot in slots[space.rows["room"][slots] < len(fundamental) + space.rows["count"][slots]].tolist():
        space.reserve(slot, len(fundamental))
    _lock(
        space.plan,
        space.tracks,
        slots,
        fundamental,
        space.residual.first,
        space.delivered,
        space.frontier,
        widen,
    )


@entry
def _lock(
    plan: Plan,
    tracks: Tracks,
    slots: Indices,
    fundamental: Nodes,
    oldest: int,
    delivered: float,
    frontier: float,
    widen: bool,
) -> None:
    goes_on, heard, new = False, -math.inf, np.zeros(len(fundamental), NODE)
    for slot in slots:
        track = tracks.rows[slot]
        if track.count and track.live and nodes_of(tracks, slot)[-1].time >= frontier - 1:
            goes_on, heard = True, max(heard, track.heard)
        elif track.measured:
            goes_on, heard = fundamental[-1].time >= frontier - 1, frontier
    for slot in slots:
        track, old = tracks.rows[slot], nodes_of(tracks, slot)
        named = track.id != UNNAMED
        start = delivered if not len(old) or (widen and not named) else old[0].time
        ended = len(old) and old[-1].time < delivered + SHORTEST and not named
        stop = math.inf if track.live or not len(old) or (widen and not ended) else old[-1].time
        first, last = _in_band(plan, fundamental, track.order, start, stop, delivered if named else -math.inf)
        for j in range(first, last + 1):
            _lock_node(plan, track, old, fundamental[j], new[j], new[j - 1].gain if j > first else 0j)
        for j in range(first, last + 1):
            before, after = new[max(j - 1, first)], new[min(j + 1, last)]
            new[j].slope = (after.gain - before.gain) / (after.time - before.time + 1e-9)
        if named and (last <= first or new[last].time < delivered + SHORTEST):
            track.live, track.heard, track.lock = False, delivered, 0
            cut(tracks, slot, -math.inf, delivered + SHORTEST)
            continue
        track.sharp[0] &= len(old) > 0 and start >= old[0].time
        track.sharp[1] &= stop < math.inf
        # A mode's older ridge is kept, to judge its meetings by.
        older = named and len(old) > 1 and last >= first and new[first].time <= oldest
        past = (
            locate(old, new[first].time - new[first].width / 4)
            + (old[0].time < new[first].time - new[first].width / 4)
            if older
            else 0
        )
        shift = new[first].phase - point_at(old, new[first].time).phase if past else 0.0
        for node in old[:past]:
            node.phase, node.gain, node.slope = node.phase + shift, node.gain * cmath.rect(1.0, -shift), 0j
        copy_nodes(new[first : last + 1], room_of(tracks, slot)[past:])
        track.count, track.fitted, track.aligned = past + last + 1 - first, True, min(new[last].time, stop)
        track.live = goes_on and stop == math.inf and last == len(fundamental) - 1
        track.heard = heard if track.live and not track.pilot else track.heard if track.live else math.inf
        track.pilot &= track.live
        if not track.pilot:
            track.state[OMEGA] = new[last].omega
        cut(tracks, slot, start, stop)


@lean
def _in_band(
    plan: Plan, fundamental: Records, order: float, start: float, stop: float, through: float
) -> tuple[int, int]:
    """The longest run of nodes between two times with an order in the band, or the one `through` a time."""
    first, last, begun = 0, -1, locate(fundamental, start)
    for j in range(begun, locate(fundamental, stop) + 2):
        node = fundamental[j]
        if not in_reach(plan, plan.zero + order * (node.omega - plan.zero), node.width):
            if node.time > through > -math.inf:
                break
            begun = j + 1
        elif j - begun > last - first or through > -math.inf:
            first, last = begun, j
    return first, last


@lean
def _lock_node(plan: Plan, track: Record, old: Records, source: Record, node: Record, held: complex) -> None:
    """Where the track has no nodes, or has strayed from its order, its gain is held."""
    node.time, node.width, node.gain = source.time, source.width, held
    node.phase = plan.zero * node.time + track.order * (source.phase - plan.zero * node.time)
    node.omega = plan.zero + track.order * (source.omega - plan.zero)
    clear_fit(node)
    if len(old) > 1 and old[0].time - node.width / 2 < node.time < old[-1].time + node.width / 2:
        index = locate(old, node.time)
        left, right = old[index], old[index + 1]
        point = point_between(left, right, node.time)
        if abs(point.omega - node.omega) * node.width < P.TOUCHING:
            node.gain = point.gain * cmath.rect(1.0, point.phase - node.phase)
        node.overlap = left.overlap
    node.omega_error = abs(track.order) * source.omega_error
