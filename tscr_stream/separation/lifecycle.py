"""Decides which tracks are modes."""

import math

import numpy as np

from tscr_stream._jit import kernel, lean
from tscr_stream.separation.arrays import Indices
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.tracks import ENDED, FREE, UNNAMED, Tracks, nodes_of, release

_CONFIRM_MARGIN = 6.5  # log-likelihood, over the log of the cells searched
_PRICE_OF_HASTE = 8.0  # for each factor of e by which a track's window is shorter than the widest
_MOST_DOUBTFUL = 2
_FEWEST_WIDTHS = 4.0
_STANDSTILL = 0.2  # radians per widest window: a ridge that stays this near 0 Hz is the trend


@kernel
def candidates(tracks: Tracks) -> Indices:
    """The slots of tracks not published yet."""
    slots, count = np.empty(len(tracks.rows), np.int64), 0
    for slot in range(len(tracks.rows)):
        if tracks.rows[slot].status != FREE and tracks.rows[slot].id == UNNAMED:
            slots[count], count = slot, count + 1
    return slots[:count]


@kernel
def is_mode(plan: Plan, tracks: Tracks, slot: int) -> bool:
    """Whether a track is sure enough to publish."""
    nodes, offset, inside = nodes_of(tracks, slot), 0.0, 0
    for node in nodes:
        inside += plan.low <= node.omega <= plan.high
        offset += abs(node.omega - plan.zero) / len(nodes)
    return _is_sure(plan, tracks, slot) and offset * plan.widest > _STANDSTILL and 3 * inside > len(nodes)


@lean
def _is_sure(plan: Plan, tracks: Tracks, slot: int) -> bool:
    track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
    haste = math.log(max(plan.widest * track.widths / (nodes[-1].time - nodes[0].time), 1.0))
    needed = plan.threshold + _CONFIRM_MARGIN + _PRICE_OF_HASTE * haste
    return bool(track.evidence > needed * plan.caution and track.widths > _FEWEST_WIDTHS)


def most_doubtful(plan: Plan, tracks: Tracks) -> Indices:
    """The unconfirmed tracks past the best few: many would soak up the noise, and then stand out of it."""
    slots = np.array(
        [slot for slot in candidates(tracks).tolist() if not is_mode(plan, tracks, slot)], np.int64
    )
    return slots[(-tracks.rows["evidence"][slots]).argsort(kind="stable")[_MOST_DOUBTFUL:]]


@kernel
def drop_failures(plan: Plan, tracks: Tracks, delivered: float) -> None:
    """Forget tracks that have ended unconfirmed, once it is too late for more to join them."""
    for slot in range(len(tracks.rows)):
        track = tracks.rows[slot]
        due = tracks.nodes[slot, 0].time < delivered + plan.step
        if track.status == ENDED and track.id == UNNAMED and due and not _is_sure(plan, tracks, slot):
            release(track)
