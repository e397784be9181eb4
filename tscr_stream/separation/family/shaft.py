"""The family of a shaft whose angle a tachometer gives: every order in the band, however faint."""

import math
from collections.abc import Callable

import numpy as np

from tscr_stream.separation import parameters as P
from tscr_stream.separation.family.fundamental import smooth_measured
from tscr_stream.separation.family.lock import lock_to
from tscr_stream.separation.model.curves import NODE_SPACING
from tscr_stream.separation.model.tracks import NODE, TRACK, UNNAMED
from tscr_stream.separation.numerics.arrays import Doubles, Indices, Records
from tscr_stream.separation.workspace import Workspace

TurnsAt = Callable[[Doubles], Doubles]  # from input samples of the run to the angle in turns, or NaN

_LOCK = -1  # no family that is found has this


class Shaft:
    """Keeps one track for each whole order."""

    def __init__(self, turns_at: TurnsAt) -> None:
        self._turns_at, self._family = turns_at, UNNAMED

    def carry_on(self, space: Workspace, rewound: int) -> None:
        """Lock the orders, which are not taken out of the residual, up to the frontier."""
        slots = space.members(_LOCK)
        self._family = max(self._family, int(space.rows["family"][slots].max(initial=UNNAMED)))
        if (fundamental := self._fundamental(space, rewound)) is None:
            space.rows["live"][slots] = False
            return
        slots = slots[space.rows["aligned"][slots] > space.delivered]
        lock_to(
            space, fundamental, np.concatenate([slots, self._new_orders(space, fundamental, slots)]), False
        )

    def _fundamental(self, space: Workspace, rewound: int) -> Records | None:
        plan, start = space.plan, space.residual.first
        spacing = max(NODE_SPACING * P.SHAFT_WIDTH * plan.widest, NODE_SPACING * plan.narrowest)
        times = np.linspace(start, space.frontier, max(round((space.frontier - start) / spacing), 6) + 1)
        turns = self._turns_at(times * plan.decimation + rewound)
        if (known := np.isfinite(turns)).sum() < 6:
            return None
        # Before and after the pulses it turns on as it did, and between them it is taken to turn evenly.
        (first, second), (last_but_one, last) = np.flatnonzero(known)[:2], np.flatnonzero(known)[-2:]
        turns = np.interp(times, times[known], turns[known])
        turns[:first] += (
            (times[:first] - times[first]) * (turns[second] - turns[first]) / (times[second] - times[first])
        )
        count = len(times) if space.frontier - times[last] < plan.widest else last + 1
        turns[last:] += (
            (times[last:] - times[last])
            * (turns[last] - turns[last_but_one])
            / (times[last] - times[last_but_one])
        )
        nodes = np.zeros(count, NODE)
        nodes["time"], phases = times[:count], math.tau * (turns[:count] - turns[0])
        periods = math.tau / (np.abs(np.gradient(phases, times[:count])) + 1e-12)
        nodes["width"] = np.clip(
            P.FEWEST_CYCLES * periods, min((times[1] - times[0]) / NODE_SPACING, plan.widest), plan.widest
        )
        smooth_measured(
            plan, nodes, phases, float(np.median(np.diff(phases, 5) ** 2)) / (0.455 * 252) + 1e-12
        )
        return nodes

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
