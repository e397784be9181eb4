"""The family of a shaft whose angle a tachometer gives: every order in the band, however faint."""

import math
from collections.abc import Callable

import numpy as np

from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.trial import settle
from tscr_stream.separation.family.fundamental import smooth_measured
from tscr_stream.separation.family.lock import lock_to
from tscr_stream.separation.model.curves import NODE_SPACING
from tscr_stream.separation.model.splice import SHORTEST
from tscr_stream.separation.model.tracks import NODE, TRACK, UNNAMED
from tscr_stream.separation.numerics.arrays import Doubles, Indices, Records
from tscr_stream.separation.workspace import Workspace

TurnsAt = Callable[[Doubles], Doubles]  # from input samples of the run to the angle in turns, or NaN

_LOCK = -1  # no family that is found has this
_JITTER_IN_FIFTH_DIFFERENCE = 0.455 * 252  # its median square, for white noise of unit variance


class Shaft:
    """Keeps one track for each whole order."""

    def __init__(self, turns_at: TurnsAt) -> None:
        self._turns_at, self._family = turns_at, UNNAMED

    def carry_on(self, space: Workspace, rewound: int) -> None:
        """Lock the orders, which are not taken out of the residual, wherever the shaft is known to turn."""
        slots = space.members(_LOCK)
        self._family = max(self._family, int(space.rows["family"][slots].max(initial=UNNAMED)))
        slots = slots[space.rows["aligned"][slots] > space.delivered]
        for fundamental in _fundamentals(space, self._turns_at, rewound):
            before = np.array(
                [space.nodes(slot)["time"][0] < fundamental["time"][-1] for slot in slots], bool
            )
            ours, slots = slots[before], slots[~before]
            lock_to(
                space, fundamental, np.concatenate([ours, self._new_orders(space, fundamental, ours)]), False
            )
        space.rows["live"][slots] = False

    @staticmethod
    def settle_new(space: Workspace) -> None:
        """Fit the orders that have just begun, before the search can find what they have yet to take out."""
        slots = space.members(_LOCK)
        slots = slots[space.rows["id"][slots] == UNNAMED]
        for _ in range(P.STEPS if len(slots) else 0):
            slots = settle(space, slots)

    def _new_orders(self, space: Workspace, fundamental: Records, slots: Indices) -> Indices:
        plan, rows = space.plan, space.rows
        omegas = (fundamental["omega"] - plan.zero)[fundamental["time"] >= space.delivered]
        orders = np.arange(1.0, (plan.max_orders or plan.max_modes) + 1)
        ridges = plan.zero + orders[:, None] * omegas
        orders = orders[
            ((plan.low < ridges) & (ridges < plan.high)).any(axis=1) & ~np.isin(orders, rows["order"][slots])
        ]
        row = np.zeros(1, TRACK)
        row["lock"], row["measured"], row["family"], row["id"] = _LOCK, True, self._family, UNNAMED
        row["noise"] = row["floor"] = float(np.mean(space.signal.real**2)) + space.quietest
        row["leakage"], new = P.LEAST_LEAKAGE, []
        for order in orders.tolist():
            row["order"] = order
            new.append(space.add(row))
        return np.array(new, np.int64)


def _fundamentals(space: Workspace, turns_at: TurnsAt, rewound: int) -> list[Records]:
    """One for each undelivered run of pulses. A shorter gap than the widest window is bridged."""
    plan, start, found = space.plan, space.residual.first, []
    spacing = NODE_SPACING * max(P.SHAFT_WIDTH * plan.widest, plan.narrowest)
    times = np.linspace(start, space.frontier, max(round((space.frontier - start) / spacing), 6) + 1)
    turns = turns_at(times * plan.decimation + rewound)
    known = np.flatnonzero(np.isfinite(turns))
    for run in np.split(known, np.flatnonzero(np.diff(times[known]) > plan.widest) + 1):
        if len(run) < 6 or times[run[-1]] < space.delivered + SHORTEST:
            continue
        # The first and the last pulses may be a little way from the ends of what is held.
        first = 0 if times[run[0]] - start < plan.widest else run[0]
        last = len(times) if space.frontier - times[run[-1]] < plan.widest else run[-1] + 1
        nodes = np.zeros(last - first, NODE)
        nodes["time"] = times[first:last]
        speeds = np.diff(turns[run]) / np.diff(times[run])
        speeds = np.interp(nodes["time"][:-1], times[run[:-1]], speeds)
        phases = math.tau * np.cumsum([0.0, *(speeds * np.diff(nodes["time"]))])
        periods = math.tau / (np.abs(np.gradient(phases, nodes["time"])) + 1e-12)
        nodes["width"] = np.minimum(
            np.maximum(P.FEWEST_CYCLES * periods, spacing / NODE_SPACING), plan.widest
        )
        jitter = float(np.median(np.diff(phases, 5) ** 2)) / _JITTER_IN_FIFTH_DIFFERENCE
        smooth_measured(plan, nodes, phases, jitter + 1e-12)
        found.append(nodes)
    return found
