"""The tracks and the samples that one pass works on."""

import math

import numpy as np

from tscr_stream.separation.arrays import Indices, Span
from tscr_stream.separation.edges import sharpen
from tscr_stream.separation.follow import follow
from tscr_stream.separation.joint import make_fit
from tscr_stream.separation.moments import REACH
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.refine import refine
from tscr_stream.separation.tracks import FREE, add_tracks, make_tracks, used_slots


class Workspace:
    """Keeps `residual` equal to the signal less every track, up to the frontier.

    Attributes:
        spare: A second table, in which to keep tracks while a change is tried.
        at_birth: A third, for new tracks while they are followed backwards.
        delivered: What lies before this time has been published, and may no longer change hands.
        allowance: How many more tracks may be followed or refined in this pass before extras are left out.
        quietest: The least noise that rounding leaves.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.tracks = make_tracks(2 * plan.max_modes + 8)
        self.spare, self.at_birth = make_tracks(len(self.tracks.rows)), make_tracks(len(self.tracks.rows))
        self.rows = self.tracks.rows
        self.fit = make_fit(math.ceil(2 * REACH * plan.widest) + 2)
        self.scratch = np.zeros((2, plan.lag + plan.history + 2 * plan.step + 64), np.float32)
        self.residual = Span(0, np.empty(0, np.float32), np.empty(0, np.float32))
        self.delivered = 0.0
        self.allowance = math.inf
        self.quietest = 1.0

    @property
    def frontier(self) -> float:
        """The time up to which tracks have been followed."""
        return float(self.residual.first + len(self.residual.real))

    def used(self) -> Indices:
        """The slots that hold a track."""
        return used_slots(self.tracks)

    def rewind(self, by: int) -> None:
        """Take some samples off every time that lasts from one pass to the next."""
        self.delivered -= by
        self.residual = self.residual._replace(first=self.residual.first - by)
        for slot in self.used():
            track = self.rows[slot]
            track["time"] -= by
            track["heard"] -= by
            track["delivered"] -= by * self.plan.decimation
            self.tracks.nodes["time"][slot, : track["count"]] -= by

    def follow(self, slots: Indices, goal: float, direction: float, span: Span | None = None) -> None:
        """Follow tracks in `span`, or in the residual, to which they must have been restored."""
        self.allowance -= len(slots)
        follow(self.plan, self.tracks, slots, span or self.residual, goal, direction, self.fit)

    def release(self, slots: Indices | int) -> None:
        """Free the slots of tracks that have been restored to the residual."""
        self.rows["status"][slots], self.rows["count"][slots] = FREE, 0

    def subtract(self, slots: Indices) -> None:
        """Take tracks out of the residual."""
        add_tracks(self.tracks, slots, -1.0, self.plan.real, self.residual, self.scratch)

    def restore(self, slots: Indices) -> None:
        """Put tracks back into the residual."""
        add_tracks(self.tracks, slots, 1.0, self.plan.real, self.residual, self.scratch)

    def refine(self, slots: Indices) -> None:
        """Improve tracks jointly by one step."""
        self.allowance -= len(slots)
        refine(self.plan, self.tracks, slots, self.residual, self.delivered, self.quietest, self.scratch)

    def sharpen(self) -> None:
        """Make steps of the ends that are abrupt."""
        sharpen(self.plan, self.tracks, self.residual, self.delivered, self.scratch)
