"""Tries new tracks in place of old ones, and keeps whichever cost less."""

import math
from collections.abc import Callable

import numpy as np

from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.cost import account
from tscr_stream.separation.associate.extent import keep_what_pays
from tscr_stream.separation.model.curves import bounds
from tscr_stream.separation.model.tracks import UNNAMED
from tscr_stream.separation.numerics.arrays import Indices
from tscr_stream.separation.workspace import Workspace

NONE = np.empty(0, np.int64)


def settle(space: Workspace, slots: Indices, start: float = -math.inf, stop: float = math.inf) -> Indices:
    """Smooth tracks by one step between two times, cut off what does not pay, and return those left."""
    space.refine(slots, start, stop)
    keep_what_pays(space.plan, space.tracks, slots, space.residual, space.delivered, start, stop)
    return space.kept(slots)


def attempt(
    space: Workspace,
    old: Indices,
    propose: Callable[[], Indices],
    start: float = -math.inf,
    stop: float = math.inf,
    relief: float | None = None,
) -> Indices:
    """Put `old` tracks back into the residual, and `propose` new ones that differ only between two times.

    `relief` is the strain that they would save. Returns the new tracks if they are kept, or else none.
    """
    plan, residual = space.plan, space.residual
    low, high = bounds(residual, start, stop)
    saved = residual.real[low:high].copy(), residual.imag[low:high].copy()
    noise, error, energy, price = account(plan, space.tracks, old, residual, start, stop)
    space.restore(old, start, stop)
    new = space.kept(propose())
    if len(new):
        space.subtract(new, start, stop)
        for _ in range(P.STEPS):
            new = settle(space, new, start, stop)
        new_noise, new_error, new_energy, new_price = account(plan, space.tracks, new, residual, start, stop)
        # Differences in fit below the models' own error decide nothing.
        one, other = noise + error, new_noise + new_error
        doubt, prior = min(math.sqrt(one * other), 2 * one, 2 * other), new_price - price
        prior = prior if relief is None else -relief
        ids = space.rows["id"]
        whole = np.count_nonzero(ids[new] != UNNAMED) == np.count_nonzero(ids[old] != UNNAMED)
        if len(new) and whole and (new_energy - energy) / doubt + prior < -P.MOVE_MARGIN:
            space.release(old)
            return new
    residual.real[low:high], residual.imag[low:high] = saved
    space.release(new)
    return NONE
