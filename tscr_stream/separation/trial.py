"""Tries a change to some tracks, and keeps it only if it lowers their cost.

The cost is a log-likelihood: the residual's energy over the noise, plus prices for each track, each
fitted parameter and each bend.
"""

import math
from collections.abc import Callable

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Indices, Records, Span
from tscr_stream.separation.faint import FAINT
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.splice import copy_tracks
from tscr_stream.separation.tracks import FREE, LIVE, UNNAMED, Tracks, nodes_of, point_at
from tscr_stream.separation.workspace import Workspace
from tscr_stream.separation.worth import PRICE_OF_FREEDOM

_MODEL_ERROR = 0.335  # of a mode's skirt: differences in fit below this decide nothing
_PRICE_OF_A_BREAK = 15.0  # for ending a published mode
_PRICE_OF_A_NAME = 1e6  # for losing one altogether
_PRICE_OF_A_BEND = 1.05  # per width


def attempt(space: Workspace, slots: Indices, change: Callable[[], bool], grace: float = 0.0) -> bool:
    """Call `change` with the tracks restored to the residual and copied to the spare table.

    It returns whether it has made a change. That is undone unless the cost rises by less than `grace`.
    """
    residual, saved = space.residual, (space.residual.real.copy(), space.residual.imag.copy())
    copy_tracks(space.tracks, space.spare, slots)
    noise, energy, price, width = _account(space.plan, space.tracks, slots, residual, space.delivered, 0.0)
    space.restore(slots)
    if change():
        space.subtract(slots)
        space.refine(slots)
        space.refine(slots)
        new_noise, new_energy, new_price, _ = _account(
            space.plan, space.tracks, slots, residual, space.delivered, width
        )
        noise = min(math.sqrt(noise * new_noise), 2 * noise, 2 * new_noise)
        if (new_energy - energy) / noise + new_price - price < grace - 0.5:
            return True
    residual.real[:], residual.imag[:] = saved
    copy_tracks(space.spare, space.tracks, slots)
    return False


@entry
def _account(
    plan: Plan, tracks: Tracks, slots: Indices, residual: Span, delivered: float, width: float
) -> tuple[float, float, float, float]:
    """The noise about some tracks, the residual's energy in its terms, their price, and their width.

    Bends are measured at the width given or, if that is 0, at that of the strongest track.
    """
    noise, error, price, energy, most, own = math.inf, 0.0, 0.0, 0.0, 0.0, plan.widest
    for slot in slots:
        track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
        if track.status != FREE:
            noise, power, mean_width = min(noise, track.noise), 0.0, 0.0
            for node in nodes:
                power += node.amplitude**2 * node.width / len(nodes)
                mean_width += node.width / len(nodes)
            most, own = max(most, power), mean_width if power > most else own
            error = max(error, _MODEL_ERROR * track.skirt * power)
            # A track that has not earned its place may yet be dropped, so it costs only what it has earned.
            earned = max(track.evidence, 0.0) if track.id == UNNAMED else math.inf
            price += (
                min(plan.threshold, earned) + PRICE_OF_FREEDOM * (0.6 if plan.small else 1.0) * track.freedom
            )
            price += _PRICE_OF_A_BREAK * (track.id >= 0 and track.status != LIVE)
            price -= _PRICE_OF_A_NAME * (track.id >= 0)
    width = width or own
    for slot in slots[: len(slots) if most > FAINT * noise else 0]:
        price += _PRICE_OF_A_BEND * _bends(nodes_of(tracks, slot), width, delivered)
    for i in range(len(residual.real)):
        energy += np.float64(residual.real[i]) ** 2 + np.float64(residual.imag[i]) ** 2
    return noise + error, energy * (2 if plan.real else 1), price, width


@lean
def _bends(nodes: Records, width: float, since: float) -> float:
    """Changes of chirp rate, summed. Where rough modes meet, the samples say little and this decides."""
    if len(nodes) < 2:
        return 0.0
    total, start = 0.0, max(nodes[0].time + width, since - width)
    for step in range(int((nodes[-1].time - width - start) / (width / 2))):
        time = start + step * width / 2
        before, after = point_at(nodes, time - width), point_at(nodes, time + width)
        bend = (before.omega - 2 * point_at(nodes, time).omega + after.omega) * width
        total += math.log(1 + bend**2) / 2
    return total
