"""Starts tracks from the search's peaks, and runs them both ways over the samples still held."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import (
    Indices,
    Record,
    Records,
    Span,
)
from tscr_stream.separation.faint import FAINT, trace_seed
from tscr_stream.separation.joint import Fit, load, measure_members
from tscr_stream.separation.moments import NOISE_SHARE, orthonormalise, place, subtract_atom
from tscr_stream.separation.motion import start_covariance, unit
from tscr_stream.separation.peaks import Seeds
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.splice import copy_state, copy_tracks
from tscr_stream.separation.tracks import (
    AMPLITUDE,
    CHIRP,
    FREE,
    LIVE,
    OMEGA,
    PHASE,
    STATES,
    UNNAMED,
    Tracks,
    cut,
    nodes_of,
    onset,
    point_at,
    release,
    skirt_share,
    trim,
)
from tscr_stream.separation.workspace import Workspace

_STILL_STANDS = 0.7  # of a peak's height, once the tracks started before it are taken away
_CLEAN = 2.0  # a peak over what its atom leaves: a click or a burst of noise has less
_FIRST_CREDIT = 6.0
_FEWEST_NODES = 5
_RIVAL = 0.3  # of a neighbour's power: more is never its skirt
_SKIRT = 42.0  # a peak must be this many times a neighbour's skirt


@lean
def _probe(plan: Plan, seed: Record, window: Record, fit: Fit) -> complex:
    """The TSC-R of the loaded samples at a seed."""
    atom = fit.atoms[0]
    atom[:] = 0.0
    atom[OMEGA], atom[CHIRP] = seed.omega * seed.width, seed.chirp * seed.width**2
    measure_members(fit, window, 1, plan.real)
    return complex(fit.moments[0, 0, 0] / fit.masses[0], fit.moments[0, 1, 0] / fit.masses[0])


@entry
def _rate(plan: Plan, tracks: Tracks, seeds: Seeds, residual: Span, fit: Fit) -> None:
    """Score each seed by how much of what lies under its window it explains.

    The highest peak is often where modes cross or the window is too long: a poor place to start.
    """
    for seed in seeds:
        if _in_a_skirt(tracks, seed):
            seed.quality = 0.0
            continue
        window = place(residual, seed.time, seed.width)
        load(fit, residual, window)
        energy = abs(_probe(plan, seed, window, fit)) ** 2 * fit.masses[0]
        orthonormalise(fit.masses, fit.moments[0], fit.normal)
        misfit = 0.0
        for order in range(3, fit.moments.shape[2]):
            misfit += (fit.moments[0, 0, order - 1] ** 2 + fit.moments[0, 1, order] ** 2) / (3 * NOISE_SHARE)
        # Modes not yet taken out raise the floor, and leave the ridge of this one cleaner than it says.
        seed.noise = min(seed.noise, 3 * misfit + 1e-4 * energy)
        doubt = seed.noise + 0.5 * misfit + 0.01 * energy * plan.widest / seed.width
        seed.quality = (seed.width / plan.widest) ** 0.3 * energy / doubt if energy > _CLEAN * misfit else 0.0


@lean
def _in_a_skirt(tracks: Tracks, seed: Record) -> bool:
    for slot in range(len(tracks.rows)):
        nodes = nodes_of(tracks, slot)
        if len(nodes) > 1 and nodes[0].time - seed.width < seed.time < nodes[-1].time + seed.width:
            point = point_at(nodes, min(max(seed.time, nodes[0].time), nodes[-1].time))
            near = skirt_share((point.omega - seed.omega) * min(point.width, seed.width))
            if seed.amplitude**2 < near * min(_SKIRT * tracks.rows[slot].skirt, _RIVAL) * point.amplitude**2:
                return True
    return False


def rate_seeds(space: Workspace, seeds: Seeds) -> Records:
    """The seeds that are worth a try, best first."""
    _rate(space.plan, space.tracks, seeds, space.residual, space.fit)
    quality = seeds["quality"]
    return seeds.take((-quality).argsort(kind="stable")[: np.count_nonzero(quality)])


def start_tracks(space: Workspace, seeds: Seeds, room: int) -> Indices:
    """Start up to `room` tracks from the seeds that still stand, subtract them, and return their slots."""
    started, first = [np.empty(0, np.int64)], 0
    while first < len(seeds) and room and space.allowance > 0:
        free = (space.rows["status"] == FREE).nonzero()[0][:room]
        first, brood = start_brood(space, seeds, first, free)
        room -= len(brood)
        space.subtract(brood)
        started.append(brood)
    return np.concatenate(started)


def start_brood(space: Workspace, seeds: Seeds, first: int, free: Indices) -> tuple[int, Indices]:
    """Start tracks from the next seed that stands and the others of its frame, in some of the `free` slots.

    Returns the index of the seed after it, and the slots taken.
    """
    first, count = _hatch_next(space.plan, space.tracks, seeds, first, space.residual, space.fit, free)
    if count and space.plan.small and _is_faint(space.plan, seeds[first]):
        count = 1
        space.rows["status"][free[1:][space.rows["count"][free[1:]] == 0]] = FREE
        trace_seed(space, int(free[0]))
    elif count:
        _run_both_ways(space, free[:count], float(seeds["time"][first]))
    return first + 1, free[: _drop_stillborn(space.tracks, free[:count])]


@entry
def _drop_stillborn(tracks: Tracks, brood: Indices) -> int:
    """Free the tracks that were lost at once, move the others to the front, and count them."""
    count = 0
    for slot in brood:
        track = tracks.rows[slot]
        if track.status != LIVE and track.count < _FEWEST_NODES:
            release(track)
        else:
            brood[count], count = slot, count + 1
    return count


def _is_faint(plan: Plan, seed: Record) -> bool:
    strength = seed["amplitude"] ** 2 * plan.widest / seed["noise"]
    return bool(seed["width"] == plan.widest and strength < 3 * FAINT)


def _run_both_ways(space: Workspace, brood: Indices, born: float) -> None:
    space.follow(brood, born, 1.0)
    copy_tracks(space.tracks, space.at_birth, brood)
    space.follow(brood, min(space.delivered, born), -1.0)
    _turn(space.tracks, space.at_birth, brood, space.delivered)
    space.follow(brood, space.frontier, 1.0)
    trim(space.tracks, brood, space.delivered, space.delivered)


@entry
def _turn(tracks: Tracks, at_birth: Tracks, brood: Indices, oldest: float) -> None:
    """Cut tracks that were followed backwards at their onsets, and put them back where they were born."""
    for slot in brood:
        track = tracks.rows[slot]
        start, standing = onset(track, oldest), track.standing
        cut(tracks, slot, min(start, at_birth.rows[slot].time - 3), math.inf)
        copy_state(at_birth, tracks, slot)
        track.standing = standing


@entry
def _hatch_next(
    plan: Plan, tracks: Tracks, seeds: Seeds, first: int, residual: Span, fit: Fit, free: Indices
) -> tuple[int, int]:
    """The index of the next seed that stands, and how many slots it and its frame have filled."""
    for index in range(first, len(seeds)):
        count = _hatch(plan, tracks, seeds[index:], residual, fit, free)
        if count:
            return index, count
    return len(seeds), 0


@lean
def _hatch(plan: Plan, tracks: Tracks, seeds: Seeds, residual: Span, fit: Fit, free: Indices) -> int:
    """Fill slots from the first seed and the others of its frame, which must be followed together."""
    leader, count = seeds[0], 0
    window = place(residual, leader.time, leader.width)
    load(fit, residual, window)
    for seed in seeds:
        if seed.time != leader.time or seed.width != leader.width or seed.quality < 0.1 * leader.quality:
            continue
        value = _probe(plan, seed, window, fit)
        if count == len(free) or abs(value) < _STILL_STANDS * seed.amplitude:
            if count == 0:
                break
            continue
        atom = fit.atoms[0]
        atom[AMPLITUDE], atom[PHASE] = abs(value), math.atan2(value.imag, value.real)
        subtract_atom(window, atom, plan.real, fit.waves[0], fit.base)
        slot, count = free[count], count + 1
        track = tracks.rows[slot]
        for state in range(STATES):
            track.state[state] = atom[state] / unit(state, seed.width)
        _begin(track, seed)
        start_covariance(track, 1.0, tracks.covariance[slot, slot])
    return count


@lean
def _begin(track: Record, seed: Record) -> None:
    track.status, track.id, track.count, track.group = LIVE, UNNAMED, 0, 0
    track.time = track.heard = seed.time
    track.level, track.width = track.state[AMPLITUDE] ** 2, seed.width
    track.noise = track.floor = track.misfit = seed.noise
    track.credit, track.joined = _FIRST_CREDIT, False
    track.standing = track.crowded = track.twist = track.roughness = 0.0
    track.stiffness[:] = 0.0
    track.sharp[:] = False
    track.skirt = track.widths = 0.0
