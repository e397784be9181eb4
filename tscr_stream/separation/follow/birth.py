"""Starts tracks from the search's peaks, and follows them both ways over the samples not yet delivered."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.detect.peaks import Seeds
from tscr_stream.separation.follow.faint import trace_both_ways
from tscr_stream.separation.follow.joint import Fit, load, measure_members
from tscr_stream.separation.follow.moments import NOISE_SHARE, orthonormalise, place, presence, subtract_atom
from tscr_stream.separation.follow.motion import set_out, unit
from tscr_stream.separation.model.curves import leakage_share, point_at, power
from tscr_stream.separation.model.splice import SHORTEST, cut
from tscr_stream.separation.model.tracks import (
    AMPLITUDE,
    CHIRP,
    OMEGA,
    PHASE,
    STATES,
    TRACK,
    UNNAMED,
    Rows,
    Tracks,
    copy_row,
    nodes_of,
    release,
    unlock,
)
from tscr_stream.separation.numerics.arrays import Indices, Record, Records, Span
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.workspace import Workspace

_FEWEST_NODES = 10  # of a track that was not lost at once


def rate_seeds(space: Workspace, seeds: Seeds) -> Records:
    """The seeds that are worth a try, best first."""
    _rate(space.plan, space.tracks, seeds, space.residual, space.fit)
    quality = seeds["quality"]
    return seeds.take((-quality).argsort(kind="stable")[: np.count_nonzero(quality)])


def start_from(
    space: Workspace, seeds: Seeds, first: int, most: int, crowd: bool = True
) -> tuple[int, Indices]:
    """Start tracks from the next seed that still stands and up to `most` of its frame.

    With `crowd`, the tracks already there count too. Returns the next seed's index, and the slots.
    """
    rows = np.zeros(most, TRACK)
    first, count = _next_frame(space.plan, space.tracks, seeds, first, space.residual, space.fit, rows, crowd)
    faint = count and space.plan.traces >= 1 and _is_faint(space.plan, seeds[first])
    if faint and not space.spend_on_beam():
        return first + 1, np.empty(0, np.int64)
    slots = np.array([space.add(rows[k : k + 1]) for k in range(1 if faint else count)], np.int64)
    if not faint:
        return first + 1, follow_both_ways(space, slots, space.residual) if count else slots
    trace_both_ways(space, int(slots[0]), rows["state"][0].copy(), float(rows["time"][0]))
    return first + 1, slots[: _drop_lost(space.tracks, slots, space.delivered)]


def _is_faint(plan: Plan, seed: Record) -> bool:
    # The peak was chosen for its height, so it overstates its mode.
    return bool(
        seed["width"] == plan.widest and seed["amplitude"] ** 2 * plan.widest < 3 * P.FAINT * seed["noise"]
    )


def follow_both_ways(space: Workspace, slots: Indices, span: Span) -> Indices:
    """Follow tracks that have set out from one time, and return those that are not lost at once."""
    born = float(space.rows["time"][slots[0]])
    space.follow(slots, born, 1.0, span)
    at_birth = space.rows[slots]
    space.follow(slots, min(space.delivered, born), -1.0, span)
    turn_forwards(space.tracks, slots, at_birth, space.delivered)
    space.follow(slots, space.frontier, 1.0, span)
    return slots[: _drop_lost(space.tracks, slots, space.delivered)]


@entry
def turn_forwards(tracks: Tracks, slots: Indices, rows: Rows, oldest: float) -> None:
    """Cut tracks that were followed backwards a width before their onsets, and give them back these rows."""
    for k, slot in enumerate(slots):
        track = tracks.rows[slot]
        whole, standing = track.live and track.heard < oldest + 3 * track.width, track.standing
        onset = oldest if whole else max(track.heard - track.width, oldest)
        cut(tracks, slot, min(onset, rows[k].time - SHORTEST) if track.fitted else math.inf, math.inf)
        if track.room:
            copy_row(rows, k, tracks, slot)
            track.standing, track.sharp[0] = max(standing, track.standing), False


@entry
def _drop_lost(tracks: Tracks, slots: Indices, delivered: float) -> int:
    """Cut tracks a width after they were last heard, free those lost at once, and count the rest."""
    count = 0
    for slot in slots:
        track = tracks.rows[slot]
        cut(tracks, slot, delivered, math.inf if track.live else track.heard + track.width)
        track.heard += 0.0 if track.live else track.width
        if track.count < (3 if track.live else _FEWEST_NODES):
            release(track)
        else:
            slots[count], count = slot, count + 1
    return count


@lean
def _probe(plan: Plan, seed: Record, window: Record, fit: Fit) -> complex:
    """The TSC-R of the loaded samples at a seed."""
    atom = fit.atoms[0]
    atom[:] = 0.0
    atom[OMEGA], atom[CHIRP] = (
        (seed.omega + seed.chirp * (window.centre - seed.time)) * window.width,
        seed.chirp * window.width**2,
    )
    measure_members(fit, window, 1, plan.real)
    return complex(fit.moments[0, 0, 0] / fit.masses[0], fit.moments[0, 1, 0] / fit.masses[0])


@entry
def _rate(plan: Plan, tracks: Tracks, seeds: Seeds, residual: Span, fit: Fit) -> None:
    """Score each seed by its power, and by how much of what lies under its window it explains.

    The highest peak is often where modes cross or the window is too long: a poor place to start.
    """
    for seed in seeds:
        seed.quality, window = 0.0, place(residual, seed.time, seed.width)
        if _is_leakage(tracks, seed):
            continue
        load(fit, residual, window)
        level = power(_probe(plan, seed, window, fit))
        orthonormalise(fit.masses, fit.moments[0], fit.normal)
        misfit, energy = 0.0, level * fit.masses[0]
        for order in range(3, fit.moments.shape[2]):
            misfit += (fit.moments[0, 0, order - 1] ** 2 + fit.moments[0, 1, order] ** 2) / (3 * NOISE_SHARE)
        # Modes not yet taken out raise the floor, and leave the ridge of this one cleaner than it says.
        seed.noise = min(seed.noise, 3 * misfit + 1e-4 * energy)
        if energy > P.CLEAN * misfit and presence(window, fit.masses[0]) > 0.5:
            doubt = 1 + P.SEED_SNR * (seed.noise + misfit / 2) / energy
            lasting = min(level, _lasting(plan, seed, residual, fit) + level / P.SEED_SNR)
            # A short window cannot resolve the noise's colour, so in a flood its peaks must look like modes.
            lenient = seed.width == plan.widest or len(seeds) < P.FLOOD
            if lenient or energy * math.sqrt(lasting / level) > P.NARROW_CLEAN * misfit:
                seed.quality = lasting * seed.width**P.SEED_WIDTH / doubt


@lean
def _lasting(plan: Plan, seed: Record, residual: Span, fit: Fit) -> float:
    """The lesser power on a seed's line a few widths to either side. At a crossing or a burst it is small."""
    least = math.inf
    for lag in (-P.SEARCH_HOP * seed.width, P.SEARCH_HOP * seed.width):
        if residual.first <= seed.time + lag < residual.first + len(residual.real):
            window = place(residual, seed.time + lag, seed.width / 2)
            load(fit, residual, window)
            least = min(least, power(_probe(plan, seed, window, fit)))
    return least


@lean
def _is_leakage(tracks: Tracks, seed: Record) -> bool:
    """Whether a seed may be no more than what some track's model leaves beside its ridge."""
    for slot in range(len(tracks.rows)):
        track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
        if len(nodes) < 2:
            continue
        before, after = max(seed.width, nodes[0].width / 2), max(seed.width, nodes[-1].width / 2)
        if nodes[0].time - before < seed.time < nodes[-1].time + after:
            point = point_at(nodes, min(max(seed.time, nodes[0].time), nodes[-1].time))
            near = leakage_share((point.omega - seed.omega) * min(point.width, seed.width))
            share = min(P.OVER_LEAKAGE * track.leakage, P.MOST_LEAKAGE)
            # A far shorter window takes in all that the track leaves, and its neighbours too.
            share *= min(max(point.width / seed.width / 2, 1.0), 4.0) ** 1.5
            # Keying has steps, whose spectrum falls slowly.
            skirt = (P.KEYED_SKIRT * track.strength) ** 2 / (
                1 + ((point.omega - seed.omega) * track.keying) ** 2
            )
            if seed.amplitude**2 < (skirt if track.keying else near * share * power(point.gain)):
                return True
    return False


@lean
def _stronger(tracks: Tracks, seed: Record) -> int:
    count = 0
    for slot in range(len(tracks.rows)):
        nodes = nodes_of(tracks, slot)
        if len(nodes) > 1 and not tracks.rows[slot].lock and nodes[0].time <= seed.time <= nodes[-1].time:
            count += abs(point_at(nodes, seed.time).gain) * P.TENURE > seed.amplitude
    return count


@lean
def _is_sideband(seeds: Seeds) -> bool:
    """Whether the last seed lies under a far louder one of a shorter window, which the first does not."""
    leader, seed = seeds[0], seeds[-1]
    for rival in seeds:
        if rival.width < seed.width and abs(rival.time - seed.time) < 2 * seed.width:
            under = (
                abs(rival.omega - seed.omega) * rival.width
                < P.TOUCHING
                < abs(rival.omega - leader.omega) * rival.width
            )
            if under and rival.amplitude > 1.7 * seed.amplitude:
                return True
    return False


@entry
def _next_frame(
    plan: Plan, tracks: Tracks, seeds: Seeds, first: int, residual: Span, fit: Fit, rows: Rows, crowd: bool
) -> tuple[int, int]:
    """Fill rows from the next seed that stands and the others of its frame, which are followed together.

    Returns that seed's index and the number of rows.
    """
    for index in range(first, len(seeds)):
        leader, count = seeds[index], 0
        room = len(rows) - (_stronger(tracks, leader) if crowd else 0)
        if room <= 0 or (crowd and _is_leakage(tracks, leader)):
            continue
        window = place(residual, leader.time, leader.width)
        load(fit, residual, window)
        for later in range(index, len(seeds)):
            seed = seeds[later]
            if count >= room or seed.quality < P.COMPANION * leader.quality:
                break
            if (
                seed.time != leader.time
                or seed.width != leader.width
                or _is_sideband(seeds[index : later + 1])
            ):
                continue
            value = _probe(plan, seed, window, fit)
            if abs(value) < P.EXPLAINED * seed.amplitude:
                room *= count > 0
                continue
            atom, track, count = fit.atoms[0], rows[count], count + 1
            atom[AMPLITUDE], atom[PHASE] = abs(value), math.atan2(value.imag, value.real)
            subtract_atom(window, atom, plan.real, fit.waves[0], fit.base)
            for state in range(STATES):
                track.state[state] = atom[state] / unit(state, seed.width)
            track.id, track.noise, track.floor = UNNAMED, seed.noise, seed.noise
            track.leakage, track.born = P.LEAST_LEAKAGE, seed.time
            unlock(track)
            set_out(track, seed.time, seed.width, 1.0)
        if count:
            return index, count
    return len(seeds), 0
