"""Decides which tracks are modes."""

import numpy as np

from tscr_stream.separation.arrays import Doubles, Indices
from tscr_stream.separation.tracks import ENDED, FREE, UNNAMED
from tscr_stream.separation.workspace import Workspace

PRICE_OF_FREEDOM = 1.5  # log-likelihood per fitted parameter; fitting noise earns a third of this
_CONFIRM_MARGIN = 10.0
_FEWEST_WIDTHS = 4.0


def candidates(space: Workspace) -> Indices:
    """The slots of tracks not published yet."""
    return ((space.rows["status"] != FREE) & (space.rows["id"] == UNNAMED)).nonzero()[0]


def _evidence(space: Workspace, slots: Indices) -> Doubles:
    """The log-likelihood that each track is a mode, over the samples held."""
    rows = space.rows[slots]
    share = rows["noise"] / np.maximum(rows["noise"], np.minimum(rows["floor"], 2 * rows["noise"]))
    return rows["explained"] * share - PRICE_OF_FREEDOM * rows["freedom"]  # type: ignore[no-any-return]


def confirmed(space: Workspace, slots: Indices) -> Indices:
    """Those of some tracks that are sure enough to publish, surest first."""
    plan, evidence = space.plan, _evidence(space, slots)
    sure = evidence > (plan.threshold + _CONFIRM_MARGIN * plan.tune[16]) * plan.caution
    sure &= space.rows["widths"][slots] > _FEWEST_WIDTHS
    return slots[sure][np.argsort(-evidence[sure], kind="stable")]


def drop_ghosts(space: Workspace) -> None:
    """Drop unpublished tracks that explain nothing of their own."""
    if len(slots := candidates(space)):
        space.drop(slots[_evidence(space, slots) < 0])


def drop_failures(space: Workspace) -> None:
    """Drop unpublished tracks that have ended unconfirmed, once nothing more can join them."""
    slots = candidates(space)
    if len(slots := slots[space.rows["status"][slots] == ENDED]):
        old = space.tracks.nodes["time"][slots, 0] < space.delivered + space.plan.step
        space.drop(np.setdiff1d(slots[old], confirmed(space, slots)))
