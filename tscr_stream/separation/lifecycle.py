"""Decides which tracks are modes."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Indices
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.tracks import (
    CLOSED,
    ENDED,
    FREE,
    LIVE,
    UNNAMED,
    Tracks,
    cut,
    nodes_of,
    release,
    strength,
)
from tscr_stream.separation.worth import ROUGH

_CONFIRM_MARGIN = 6.5  # log-likelihood, over the log of the cells searched
_PRICE_OF_HASTE = 8.0  # for each factor of e by which a track's window is shorter than the widest
_TENURE = 1.5
_MOST_DOUBTFUL = 2
_FEWEST_WIDTHS = 4.0
_STANDSTILL = 0.2  # radians per widest window: a ridge that stays this near 0 Hz is the trend


@entry
def candidates(tracks: Tracks) -> Indices:
    """The slots of tracks not published yet."""
    slots, count = np.empty(len(tracks.rows), np.int64), 0
    for slot in range(len(tracks.rows)):
        if tracks.rows[slot].status != FREE and tracks.rows[slot].id == UNNAMED:
            slots[count], count = slot, count + 1
    return slots[:count]


@lean
def _is_mode(plan: Plan, tracks: Tracks, slot: int) -> bool:
    """Whether a track is sure enough to publish."""
    nodes, offset, inside = nodes_of(tracks, slot), 0.0, 0
    for node in nodes:
        inside += plan.low <= node.omega <= plan.high
        offset += abs(node.omega - plan.zero) / len(nodes)
    return _is_sure(plan, tracks, slot) and offset * plan.widest > _STANDSTILL and 3 * inside > len(nodes)


@entry
def in_view(plan: Plan, tracks: Tracks) -> Indices:
    """The slots of tracks that are published, or will be."""
    slots, count = np.empty(len(tracks.rows), np.int64), 0
    for slot in range(len(tracks.rows)):
        track = tracks.rows[slot]
        if track.status != FREE and (track.id >= 0 or (track.id == UNNAMED and _is_mode(plan, tracks, slot))):
            slots[count], count = slot, count + 1
    return slots[:count]


@lean
def _is_sure(plan: Plan, tracks: Tracks, slot: int) -> bool:
    track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
    haste = math.log(max(plan.widest * track.widths / (nodes[-1].time - nodes[0].time), 1.0))
    needed = plan.threshold + _CONFIRM_MARGIN + _PRICE_OF_HASTE * haste
    return bool(track.evidence > needed * plan.caution and track.widths > _FEWEST_WIDTHS)


@entry
def all_settled(plan: Plan, tracks: Tracks, frontier: float) -> bool:
    """Whether every track is over, or is a smooth mode that can still be heard."""
    settled = True
    for track in tracks.rows:
        steady = track.status == LIVE and track.skirt < ROUGH and track.heard > frontier - plan.widest / 2
        settled &= track.status == FREE or track.id == CLOSED or (steady and track.id != UNNAMED)
    return settled


def most_doubtful(plan: Plan, tracks: Tracks) -> Indices:
    """The unconfirmed tracks past the best few: many would soak up the noise, and then stand out of it."""
    slots = np.setdiff1d(candidates(tracks), in_view(plan, tracks), assume_unique=True)
    return slots[(-tracks.rows["evidence"][slots]).argsort(kind="stable")[_MOST_DOUBTFUL:]]


@entry
def drop_failures(plan: Plan, tracks: Tracks, delivered: float) -> None:
    """Forget tracks that have ended unconfirmed, once it is too late for more to join them."""
    for slot in range(len(tracks.rows)):
        track = tracks.rows[slot]
        due = tracks.nodes[slot, 0].time < delivered + plan.step
        if track.status == ENDED and track.id == UNNAMED and due and not _is_sure(plan, tracks, slot):
            release(track)


@entry
def end_the_weakest(tracks: Tracks, keep: int, delivered: float) -> None:
    """End at the seam every live track but the strongest few. The residual is not kept true."""
    levels = np.zeros(len(tracks.rows))
    for slot, track in enumerate(tracks.rows):
        # A published mode gives way only to a clearly stronger one, or two would take turns.
        levels[slot] = (track.status == LIVE) * strength(tracks, slot) * (_TENURE if track.id >= 0 else 1.0)
    for slot, track in enumerate(tracks.rows):
        stronger = 0
        for level in levels:
            stronger += level > levels[slot]
        if track.status == LIVE and stronger >= keep:
            track.status, track.heard = ENDED, delivered
            cut(tracks, slot, -math.inf, -math.inf if track.id == UNNAMED else delivered + 3)
