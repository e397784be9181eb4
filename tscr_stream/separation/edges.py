"""Finds where a mode switches on or off at once, which a smooth amplitude would blur into a ramp."""

import math

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Records, SingleRows, Span
from tscr_stream.separation.phasor import oscillate
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.tracks import (
    CLOSED,
    ENDED,
    FREE,
    UNNAMED,
    Tracks,
    add_track,
    curves,
    cut,
    nodes_of,
    point_at,
    set_node,
)

_REACH = 6.0  # widths from an end, within which the mode has its full strength
_BEYOND = 0.7  # widths
_CLEAR = 10.0  # log-likelihood per width: in a fainter mode a step cannot be told from a ramp
_PRICE_OF_A_RAMP = 1.0  # log-likelihood


@entry
def sharpen(plan: Plan, tracks: Tracks, residual: Span, delivered: float, scratch: SingleRows) -> None:
    """Look at each undelivered end, and make it a step if that fits as well."""
    for slot in range(len(tracks.rows)):
        track = tracks.rows[slot]
        for side in range(2):
            nodes = nodes_of(tracks, slot)
            ready = track.status == ENDED if side else track.id == UNNAMED and track.widths > 3
            if track.status == FREE or track.id == CLOSED or not ready or len(nodes) < 4:
                continue
            anchor = _anchor(nodes, side)
            level = nodes[anchor].amplitude
            if nodes[-side].time <= delivered or level**2 * nodes[anchor].width < _CLEAR * track.noise:
                continue
            gain, time = _best_step(nodes, anchor, side, plan.real, residual, scratch)
            if (
                gain / track.noise > (1.0 if track.sharp[side] else -_PRICE_OF_A_RAMP)
                and time > delivered + 3
            ):
                add_track(nodes, 1.0, plan.real, residual, scratch)
                for node in nodes[anchor:] if side else nodes[: anchor + 1]:
                    node.amplitude, node.slope = level, 0.0
                if (time > nodes[-1].time) if side else (time < nodes[0].time):
                    set_node(nodes[-side], time, point_at(nodes, time))
                cut(tracks, slot, -math.inf if side else time, time if side else math.inf)
                add_track(nodes_of(tracks, slot), -1.0, plan.real, residual, scratch)
                track.sharp[side], track.heard = True, time if side else track.heard


@lean
def _anchor(nodes: Records, side: int) -> int:
    """The first node from an end that is clear of its ramp."""
    end, inward, reach, peak = side * (len(nodes) - 1), 1 - 2 * side, 0, 0.0
    while reach < len(nodes) - 1:
        node = nodes[end + inward * reach]
        if abs(node.time - nodes[end].time) > _REACH * node.width and peak > 0.7 * node.amplitude:
            break
        peak, reach = max(peak, node.amplitude), reach + 1
    steps = 0
    while steps < reach and nodes[end + inward * steps].amplitude < 0.8 * peak:
        steps += 1
    return end + inward * min(steps + 2, len(nodes) - 1)


@lean
def _best_step(
    nodes: Records, anchor: int, side: int, real: bool, residual: Span, scratch: SingleRows
) -> tuple[float, float]:
    """By how much the best step to the anchor's amplitude lowers the residual's energy, and its time."""
    level, gain = nodes[anchor].amplitude, 2.0 if real else 1.0
    # The step may lie a little beyond the nodes, where their curves are carried on.
    beyond = _BEYOND * nodes[anchor].width
    start, stop = (
        max(nodes[0].time - beyond, residual.first),
        min(nodes[-1].time + beyond, residual.first + len(residual.real)),
    )
    late, lead, most, time = 0.0, 0.0, 0.0, nodes[anchor].time if side else start
    for index in range(anchor if side else 0, len(nodes) - 1 if side else anchor):
        low = math.ceil(start if index == 0 and not side else nodes[index].time)
        high = math.ceil(stop if index == len(nodes) - 2 and side else nodes[index + 1].time)
        a, phase = curves(nodes[index], nodes[index + 1], float(low))
        oscillate(phase, scratch[0, : high - low], scratch[1, : high - low])
        for i in range(high - low):
            at = low + i - residual.first
            rest = gain * (residual.real[at] * scratch[0, i] + residual.imag[at] * scratch[1, i])
            fitted = a[0] + i * (a[1] + i * (a[2] + i * a[3]))
            fitted *= nodes[0].time <= low + i < nodes[-1].time
            on, off = (level - fitted) * (2 * rest - level + fitted), -fitted * (2 * rest + fitted)
            # `late` sums every sample as if it came after the step; `lead` corrects those before it.
            late += off if side else on
            lead += on - off if side else off - on
            if lead > most:
                most, time = lead, low + i + 1.0
    return late + most, time
