"""Traces faint tracks afresh with the beam search."""

import numpy as np

from tscr_stream._entries import entry
from tscr_stream.separation.arrays import Doubles, Indices
from tscr_stream.separation.beam import trace
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.splice import SAME_RIDGE, graft, mismatch, read_state, rewind
from tscr_stream.separation.tracks import (
    AMPLITUDE,
    CLOSED,
    ENDED,
    FREE,
    LIVE,
    STATES,
    UNNAMED,
    Tracks,
    nodes_of,
    strength,
)
from tscr_stream.separation.workspace import Workspace

FAINT = 12.0  # log-likelihood per width, below which the follower slips now and then
_RUN_UP = 1.2  # widths before a trusted point from which a trace starts


@entry
def faint_slots(plan: Plan, tracks: Tracks) -> Indices:
    """The tracks that are faint even in the widest window."""
    slots, count = np.empty(len(tracks.rows), np.int64), 0
    for slot in range(len(tracks.rows)):
        track = tracks.rows[slot]
        faint = strength(tracks, slot) ** 2 * plan.widest < FAINT * track.noise
        if faint and track.status != FREE and track.id != CLOSED:
            slots[count], count = slot, count + 1
    return slots[:count]


@entry
def any_clear(plan: Plan, tracks: Tracks) -> bool:
    """Whether some track is far from faint."""
    clear = False
    for slot in range(len(tracks.rows)):
        track = tracks.rows[slot]
        clear |= track.status == LIVE and strength(tracks, slot) ** 2 * plan.widest > 2 * FAINT * track.noise
    return clear


def trace_seed(space: Workspace, slot: int) -> None:
    """Give a track that has only a state, read off a peak, its nodes."""
    track = space.rows[slot]
    _trace_both_ways(space, slot, track["state"].copy(), float(track["time"]))
    _resume(space, slot)


def retrace(space: Workspace, slot: int, place: float) -> bool:
    """Trace a track that is restored and copied to the spare table, from a share of the way along it."""
    state = np.empty(STATES)
    time = _state_within(space.tracks, slot, space.delivered, place, state)
    _trace_both_ways(space, slot, state, time)
    return _resume(space, slot)


def _trace_both_ways(space: Workspace, slot: int, state: Doubles, known: float) -> None:
    plan, tracks, oldest, newest = space.plan, space.tracks, space.delivered, space.frontier
    noise, nodes = float(space.rows["noise"][slot]), tracks.nodes[slot]
    # Each trace starts from what the one before has made sure of. The first has the longer way to go.
    forwards = newest - known > known - oldest
    for turn in range(3):
        if turn:
            known = _state_within(tracks, slot, oldest, float(not forwards), state)
        run_up = _RUN_UP * plan.widest
        start, goal = (
            (max(known - run_up, oldest), newest) if forwards else (min(known + run_up, newest), oldest)
        )
        space.rows["count"][slot] = trace(
            plan, space.residual, state, known, start, goal, noise, nodes, space.scratch
        )
        forwards = not forwards


def _resume(space: Workspace, slot: int) -> bool:
    """Hand a traced track back to the follower; fail if it is published and does not join its past."""
    if space.rows["id"][slot] != UNNAMED and not _rejoin(space.tracks, space.spare, slot, space.delivered):
        return False
    if _face_forwards(space.plan, space.tracks, slot, space.frontier):
        space.follow(np.array([slot]), space.frontier, 1.0)
    return True


@entry
def _state_within(tracks: Tracks, slot: int, oldest: float, place: float, state: Doubles) -> float:
    """Fill `state` at a share of the way along a track, clear of its ends, and return that time."""
    nodes = nodes_of(tracks, slot)
    start, stop = min(max(nodes[0].time, oldest), nodes[-1].time), nodes[-1].time
    margin = min(_RUN_UP * nodes[0].width, (stop - start) / 2)
    time = start + margin + place * (stop - start - 2 * margin)
    read_state(nodes, time, state)
    state[AMPLITUDE] = strength(tracks, slot)
    return float(time)


@entry
def _rejoin(tracks: Tracks, before: Tracks, slot: int, seam: float) -> bool:
    nodes, history = nodes_of(tracks, slot), nodes_of(before, slot)
    if (
        len(nodes) < 3
        or nodes[0].time > seam + 1
        or mismatch(history, nodes, seam, np.empty((2, STATES))) > SAME_RIDGE
    ):
        return False
    graft(before.rows[slot], history, seam, tracks, slot, seam + 0.5 * nodes[0].width)
    return True


@entry
def _face_forwards(plan: Plan, tracks: Tracks, slot: int, frontier: float) -> bool:
    """End a traced track where its nodes do, or ready it to be followed if they reach the frontier."""
    track, stop = tracks.rows[slot], nodes_of(tracks, slot)[-1].time
    track.sharp[:], track.joined = False, True
    if stop < frontier - 1:
        track.status, track.heard = ENDED, stop
        return False
    rewind(tracks, slot, max(stop - plan.widest, tracks.nodes[slot, 0].time + 3), 1.0, 1.0, plan.widest)
    return True
