"""The tracks and the residual that one pass works on, and the budget that it works to."""

import itertools
import math

import numpy as np

from tscr_stream.separation.follow.follower import follow
from tscr_stream.separation.follow.joint import make_fit
from tscr_stream.separation.follow.moments import REACH
from tscr_stream.separation.model import splice
from tscr_stream.separation.model.curves import add_tracks
from tscr_stream.separation.model.tracks import (
    Rows,
    allocate,
    enlarged,
    make_tracks,
    release_all,
    used_slots,
)
from tscr_stream.separation.numerics.arrays import Indices, Records, Span
from tscr_stream.separation.plan import MOST_ORDERS, Plan
from tscr_stream.separation.smooth.refine import refine

_CALL = 15  # nodes that take as long as a call to a kernel does
_SPARE_NODES = 128  # room that a track gets to grow into


class Workspace:
    """Keeps `residual` equal to the signal less every track, up to the frontier.

    The table grows as it must, so `tracks` and `rows` are good only until the next track is made or followed.

    Attributes:
        delivered: What lies before this time has been delivered, and may no longer change hands.
        allowance: How many more nodes may be followed or smoothed in this pass before moves are put off.
        traces: How many more beam searches may be made.
        quietest: The least noise that rounding leaves.
        signal: The samples with no track taken out, which go on past the frontier.
        locks: Gives each new family its `lock`.
        visit: Counts the rounds of joining, so that a family is examined once in each.
        most_orders: How many a family may have.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.tracks = make_tracks(16, 16 * _SPARE_NODES)
        self.fit = make_fit(math.ceil(2 * REACH * plan.widest) + 2)
        self.signal = self.residual = Span(0, *np.empty((3, 0), np.float32))
        self.delivered = 0.0
        self.allowance = math.inf
        self.traces = 0.0
        self.quietest = 1.0
        self.locks, self.visit, self.most_orders = itertools.count(1), 1, MOST_ORDERS

    @property
    def rows(self) -> Records:
        return self.tracks.rows

    @property
    def frontier(self) -> float:
        """The time up to which tracks have been followed."""
        return float(self.residual.stop)

    def used(self) -> Indices:
        """The slots that hold a track."""
        return used_slots(self.tracks)

    def joinable(self) -> Indices:
        """Those whose tracks may still change family: not a keyed carrier, nor a tachometer's order."""
        slots = self.used()
        return slots.compress((self.rows["keying"].take(slots) == 0) & ~self.rows["measured"].take(slots))

    def lone(self) -> Indices:
        """Those whose tracks are in no family."""
        slots = self.used()
        return slots.compress(self.rows["lock"].take(slots) == 0)

    def members(self, lock: int) -> Indices:
        """The slots of one family."""
        return np.flatnonzero(self.rows["lock"] == lock)

    def family_of(self, slot: int) -> Indices:
        """The slots of a track's family, which may be the track alone."""
        return self.members(lock) if (lock := self.rows["lock"][slot]) else np.array([slot])

    def families(self) -> list[Indices]:
        """The slots of each family whose orders give its phase, and that is not over."""
        rows = self.rows
        locks = rows["lock"][(rows["lock"] > 0) & (rows["keying"] == 0) & (rows["aligned"] > self.delivered)]
        return [self.members(lock) for lock in sorted(set(locks.tolist()))]

    def kept(self, slots: Indices) -> Indices:
        """Those of some slots that still hold a track."""
        return slots.compress(self.rows["count"].take(slots))

    def nodes(self, slot: int) -> Records:
        """A view of a track's nodes."""
        first = self.rows["first"][slot]
        return self.tracks.pool[first : first + self.rows["count"][slot]]

    def rewind(self, by: int) -> None:
        """Take some samples off every time that lasts from one pass to the next."""
        self.delivered -= by
        self.residual = self.residual._replace(first=self.residual.first - by)
        for slot in self.used():
            for name in ("time", "heard", "aligned", "born", "due"):
                self.rows[name][slot] -= by
            self.nodes(slot)["time"] -= by

    def reserve(self, slot: int, nodes: int) -> int:
        """Give a track, or with slot -1 a new one, room for some more nodes, and return its slot."""
        room = nodes + _SPARE_NODES + (int(self.rows["count"][slot]) if slot >= 0 else 0)
        while (taken := allocate(self.tracks, slot, room)) < 0:
            self.tracks = enlarged(self.tracks, room)
        return taken

    def add(self, row: Rows) -> int:
        """A new track with this one row and no nodes."""
        slot = self.reserve(-1, 0)
        splice.fill_row(row, self.tracks, slot)
        return slot

    def copy(self, source: int, start: float = -math.inf, stop: float = math.inf) -> int:
        """A new track that is another between two times."""
        slot = self.reserve(-1, int(self.rows["count"][source]))
        splice.copy_part(self.tracks, source, slot, start, stop)
        return slot

    def bridge(self, head: int, until: float, tail: int, since: float) -> int:
        """A new track that is one up to a time, and another from a later time."""
        counts = self.rows["count"]
        slot = self.reserve(-1, int(counts[head] + counts[tail]) + splice.MOST_BRIDGE_NODES)
        splice.bridge(self.tracks, head, until, tail, since, slot)
        return slot

    def release(self, slots: Indices) -> None:
        """Free the slots of tracks that are not taken out of the residual."""
        release_all(self.tracks, slots)

    def end(self, slot: int) -> None:
        """End a track that is not taken out of the residual, as soon as can be."""
        splice.end(self.tracks, slot, self.delivered)

    def subtract(self, slots: Indices, start: float = -math.inf, stop: float = math.inf) -> None:
        """Take tracks out of the residual."""
        add_tracks(self.tracks, slots, -1.0, self.plan.real, self.residual, start, stop)

    def restore(self, slots: Indices, start: float = -math.inf, stop: float = math.inf) -> None:
        """Put tracks back into the residual."""
        add_tracks(self.tracks, slots, 1.0, self.plan.real, self.residual, start, stop)

    def follow(self, slots: Indices, goal: float, direction: float, span: Span | None = None) -> None:
        """Follow tracks in `span`, or in the residual, out of which they must not have been taken."""
        while True:
            hops, full = follow(
                self.plan, self.tracks, slots, span or self.residual, goal, direction, self.fit
            )
            self.allowance -= 2 * hops + _CALL
            if full < 0:
                return
            self.reserve(full, int(self.rows["count"][full]))

    def refine(self, slots: Indices, start: float = -math.inf, stop: float = math.inf) -> None:
        """Improve tracks jointly by one step of the smoother."""
        self.allowance -= _CALL + refine(
            self.plan, self.tracks, slots, self.residual, start, stop, self.quietest
        )

    def spend_on_beam(self) -> bool:
        """Take one beam search from the budget, if it has one."""
        affordable = self.traces >= 1
        self.traces -= affordable
        return affordable
