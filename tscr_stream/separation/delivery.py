"""Publishes the tracks that are sure, and hands out their settled parts as pieces of modes."""

import math
from collections.abc import Iterator

from tscr_stream._entries import entry
from tscr_stream.mode import Mode
from tscr_stream.separation import lifecycle
from tscr_stream.separation.arrays import Indices
from tscr_stream.separation.naming import Names
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.synthesise import render
from tscr_stream.separation.tracks import UNNAMED, Tracks, nodes_of, strength
from tscr_stream.separation.workspace import Workspace


class Courier:
    """Delivers the modes of one run.

    Attributes:
        origin: The sample of the stream that is at time 0. At first it is the run's first.
    """

    def __init__(self, space: Workspace, origin: int, ids: Iterator[int]) -> None:
        self._space, self.origin, self._ids = space, origin, ids
        self._names = Names(space, origin)
        self._rewound = 0  # input samples
        self.capped_until = 0

    def rewind(self, by: int) -> None:
        """Take whole steps off the time."""
        inputs = by * self._space.plan.decimation
        self.origin += inputs
        self._rewound += inputs
        self._names.rewind(by)

    def deliver(self, until: int, received: int, final: bool) -> list[Mode]:
        """The pieces up to a working sample, and no further than the input samples `received`."""
        space = self._space
        limit = min(until * space.plan.decimation, received - self._rewound)
        slots = lifecycle.in_view(space.plan, space.tracks)
        self._publish(slots, limit)
        exchanges = self._names.judge(slots, until)
        pieces = [self._piece(slot, limit, final) for slot in slots[space.rows["id"][slots] >= 0].tolist()]
        space.delivered = float(until)
        return self._names.apply(pieces, exchanges, limit, final)

    def _publish(self, slots: Indices, limit: int) -> None:
        """Give ids to the sure tracks that start before `limit`, strongest first, as far as there is room."""
        space = self._space
        if not (new := space.rows["id"][slots] == UNNAMED).any():
            return
        extents = {slot: extent(space.plan, space.tracks, slot) for slot in slots.tolist()}
        seam = int(space.delivered) * space.plan.decimation
        taken = [extents[slot][:2] for slot in slots[~new].tolist()]
        taken += [(seam, limit)] * (self._names.in_use - len(taken))  # modes that coast on with no track
        for slot in sorted(slots[new].tolist(), key=lambda slot: -extents[slot][2]):
            begin, end = max(extents[slot][0], seam), extents[slot][1]
            rivals = sum(first < end and begin < stop for first, stop in taken)
            if begin < min(limit, end) and rivals < space.plan.max_modes:
                track = space.rows[slot]
                track["id"], track["delivered"], track["seam"] = next(self._ids), begin, 0
                taken.append((begin, end))
            elif begin < min(limit, end):
                self.capped_until = self.origin + min(limit, end)

    def _piece(self, slot: int, limit: int, final: bool) -> Mode:
        space = self._space
        id, start, last, samples, frequency, chirp_rate, trust = render(
            space.plan, space.tracks, slot, limit, final, self.origin, self._rewound
        )
        return Mode(
            id=id,
            start=start,
            rate=space.plan.rate,
            samples=samples,
            frequency=frequency,
            chirp_rate=chirp_rate,
            trust=trust,
            last=last,
        )


@entry
def extent(plan: Plan, tracks: Tracks, slot: int) -> tuple[int, int, float]:
    """A track's first input sample, the one after its last, and its strength."""
    nodes = nodes_of(tracks, slot)
    start, stop = nodes[0].time * plan.decimation, nodes[-1].time * plan.decimation
    return math.ceil(start), math.ceil(stop), strength(tracks, slot)
