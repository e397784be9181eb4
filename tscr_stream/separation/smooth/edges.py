"""Finds where a mode switches on or off at once, which a smooth amplitude would blur into a ramp."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.model.curves import add_track, gain_curve, phase_curve, point_at, power, set_node
from tscr_stream.separation.model.splice import SHORTEST, shorten
from tscr_stream.separation.model.tracks import UNNAMED, Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Indices, Records, Span
from tscr_stream.separation.numerics.phasor import oscillate
from tscr_stream.separation.plan import Plan

_REACH = 6.0  # widths from an end, within which the mode has its full strength
_BEYOND = 1.0  # widths past an end at which a step may lie


@entry
def sharpen(plan: Plan, tracks: Tracks, slots: Indices, residual: Span, delivered: float) -> None:
    """Look at each undelivered end, and make it a step if that fits as well."""
    for slot in slots:
        track = tracks.rows[slot]
        for side in range(2):
            nodes = nodes_of(tracks, slot)
            if (
                len(nodes) < 7
                or track.measured
                or (track.live if side else track.id != UNNAMED)
                or nodes[-side].time <= delivered
            ):
                continue
            anchor = _anchor(nodes, side)
            level = nodes[anchor].gain
            # In a faint mode a step cannot be told from a ramp.
            if (
                power(level) * nodes[anchor].width < P.FAINT * track.noise
                or nodes[anchor].time < residual.first
            ):
                continue
            gain, time = _best_step(nodes, anchor, side, plan.real, residual)
            time = max(time, delivered)
            if (
                gain / track.noise > (1.0 if track.sharp[side] else -1.0)
                and time >= delivered + side * SHORTEST
            ):
                start, stop = (
                    (nodes[anchor - 1].time, math.inf) if side else (-math.inf, nodes[anchor + 1].time)
                )
                add_track(nodes, 1.0, plan.real, residual, start, stop)
                for node in nodes[anchor:] if side else nodes[: anchor + 1]:
                    node.gain, node.slope = level, 0j
                if (time > nodes[-1].time) if side else (time < nodes[0].time):
                    set_node(nodes[-side], time, point_at(nodes, time))
                add_track(nodes, -1.0, plan.real, residual, start, stop)
                shorten(
                    tracks, slot, -math.inf if side else time, time if side else math.inf, plan.real, residual
                )
                track.sharp[side], track.heard = True, time if side else track.heard


@lean
def _anchor(nodes: Records, side: int) -> int:
    """The first node from an end that is clear of its ramp."""
    end, inward, reach, peak = side * (len(nodes) - 1), 1 - 2 * side, 0, 0.0
    while reach < len(nodes) - 1:
        node = nodes[end + inward * reach]
        if abs(node.time - nodes[end].time) > _REACH * node.width and peak > 0.7 * abs(node.gain):
            break
        peak, reach = max(peak, abs(node.gain)), reach + 1
    steps = 0
    while steps < reach and abs(nodes[end + inward * steps].gain) < 0.8 * peak:
        steps += 1
    return end + inward * min(steps + 3, len(nodes) - 2)


@allocating
def _best_step(nodes: Records, anchor: int, side: int, real: bool, residual: Span) -> tuple[float, float]:
    """By how much the best step to the anchor's amplitude lowers the residual's energy, and its time."""
    level, gain = nodes[anchor].gain, 2.0 if real else 1.0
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
        a, wave = (
            gain_curve(nodes[index], nodes[index + 1], low),
            np.empty((2, max(high - low, 0)), np.float32),
        )
        oscillate(phase_curve(nodes[index], nodes[index + 1], low), wave[0], wave[1])
        for i in range(high - low):
            at = low + i - residual.first
            rest = gain * complex(residual.real[at], residual.imag[at]) * complex(wave[0, i], -wave[1, i])
            fitted = a[0] + i * (a[1] + i * (a[2] + i * a[3]))
            fitted *= nodes[0].time <= low + i < nodes[-1].time
            on = (power(rest) - power(rest + fitted - level)) * residual.present[at]
            off = (power(rest) - power(rest + fitted)) * residual.present[at]
            # `late` sums every sample as if it came after the step; `lead` corrects those before it.
            late += off if side else on
            lead += on - off if side else off - on
            if lead > most:
                most, time = lead, low + i + 1.0
    return late + most, time
