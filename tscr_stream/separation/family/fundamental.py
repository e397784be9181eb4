"""Estimates a family's fundamental from the phases of its members, by a vote and then the smoother.

A fundamental is a run of nodes like a track's. Its gain is the family's amplitude.
"""

import cmath
import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.extent import length_at
from tscr_stream.separation.model.curves import NODE_SPACING, locate, point_between, power
from tscr_stream.separation.model.tracks import NODE, Nodes, Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Doubles, Indices, Record, Records
from tscr_stream.separation.numerics.linear import BAND, invert_band, solve_band
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.smooth.baseband import SAMPLE
from tscr_stream.separation.smooth.penalty import (
    OF_PHASE,
    choose_smoothing,
    factorise,
    make_curve,
    set_stencils,
    slope_at,
    subtract_pull,
)

# What one member says at one time. Its `snr` is per width, and 0 where it does not reach.
_VIEW = np.dtype(
    [
        ("order", "f8"),
        ("phase", "f8"),  # about 0 Hz
        ("gain", "c16"),
        ("snr", "f8"),
        ("clear", "f8"),  # 1 alone, and near 0 in a crossing
        ("slip", "f8"),  # radians by which the residual would turn it
        ("width", "f8"),
        ("advance", "f8"),  # of the fundamental's phase since the time before
        ("weight", "f8"),
        ("miss", "f8"),  # the square of how far it is out of step
    ]
)


@entry
def estimate_fundamental(plan: Plan, tracks: Tracks, slots: Indices, oldest: float) -> Records:
    """The fundamental over all the time that members cover, from `oldest` on."""
    start, stop, finest = math.inf, -math.inf, math.inf
    for slot in slots:
        nodes = nodes_of(tracks, slot)
        if len(nodes) > 1:
            start, stop = min(start, nodes[locate(nodes, oldest)].time), max(stop, nodes[-1].time)
            for node in nodes:
                finest = min(finest, node.width)
    finest = max(min(P.FAMILY_WIDTH * finest, plan.widest), plan.narrowest)
    nodes = np.zeros(int((stop - start) / (NODE_SPACING * finest)) + 4, NODE)
    weights, target = np.zeros(len(nodes)), np.zeros(len(nodes))
    before, views = np.zeros(len(slots), _VIEW), np.zeros(len(slots), _VIEW)
    count, time, phase, omega = 0, start, 0.0, 0.0
    while count < 3 or nodes[count - 1].time < stop:
        before, views = views, before
        _look(plan, tracks, slots, time, views)
        node, last = nodes[count], nodes[max(count - 1, 0)]
        node.time = time
        if count:
            advance = _vote(before, views, last.width / (time - last.time))
            omega = omega if math.isnan(advance) else advance / (time - last.time)
            node.overlap = _discord(views, advance, last.width / (time - last.time))
            phase += omega * (time - last.time)
        else:
            omega = _first_omega(plan, tracks, slots, time, views)
        slip, weights[count] = _pool(views, node, last.width if count else finest)
        node.overlap = max(node.overlap, P.SILENT_DISCORD * (views["snr"].max() < P.SILENT))
        node.width = min(max(node.width, P.FEWEST_CYCLES * math.tau / (abs(omega) + 1e-12)), plan.widest)
        node.width = max(node.width, finest)
        target[count], count = phase + slip, count + 1
        step = min(NODE_SPACING * node.width, (stop - start) / 2.5)
        time = (
            time + step if stop - time > 2 * step else (time + stop) / 2 if stop - time > 1.2 * step else stop
        )
    smoothing = _smooth(
        plan, nodes[:count], target[:count], weights[:count], tracks.rows[slots[0]].smoothing[OF_PHASE]
    )
    for slot in slots:
        tracks.rows[slot].smoothing[OF_PHASE] = smoothing
    return nodes[:count].copy()


@entry
def smooth_measured(plan: Plan, nodes: Nodes, phases: Doubles, variance: float) -> None:
    """Make a fundamental of nodes that have times and widths, from phases that were measured at them."""
    _smooth(plan, nodes, phases, np.full(len(nodes), 0.5 / variance / (nodes[1].time - nodes[0].time)), 0.0)


@lean
def _look(plan: Plan, tracks: Tracks, slots: Indices, time: float, views: Records) -> None:
    for k, slot in enumerate(slots):
        track, nodes, view = tracks.rows[slot], nodes_of(tracks, slot), views[k]
        view.order, view.snr, view.weight, view.miss = track.order, 0.0, 0.0, 0.0
        if (
            len(nodes) < 2
            or not nodes[0].time - nodes[0].width / 2 <= time <= nodes[-1].time + nodes[-1].width / 2
        ):
            continue
        index = locate(nodes, time)
        left, right = nodes[index], nodes[index + 1]
        point, nearest = (
            point_between(left, right, time),
            left if 2 * time < left.time + right.time else right,
        )
        view.phase, view.gain = point.phase - plan.zero * time, point.gain
        view.width = point.width if nearest.time <= track.aligned else P.FAMILY_WIDTH * point.width
        view.snr = power(point.gain) * point.width / track.noise + 1e-9
        view.snr *= 1.0 if nodes[0].time <= time <= nodes[-1].time else 1e-3
        view.clear = 1 - P.CROSSED * nearest.overlap**2
        view.slip = (nearest.rest * nearest.gain.conjugate()).imag / (power(nearest.gain) + 1e-300)


@lean
def _first_omega(plan: Plan, tracks: Tracks, slots: Indices, time: float, views: Records) -> float:
    best = 0
    for k in range(len(slots)):
        best = k if views[k].snr > views[best].snr else best
    nodes = nodes_of(tracks, slots[best])
    return float((nodes[locate(nodes, time)].omega - plan.zero) / views[best].order)


@lean
def _vote(before: Records, views: Records, per_width: float) -> float:
    """By how much most members say that the fundamental's phase has advanced, or NaN if there are none."""
    for k, view in enumerate(views):
        if view.snr and before[k].snr:
            turn = cmath.phase(view.gain * before[k].gain.conjugate())
            view.advance = (view.phase - before[k].phase + turn) / view.order
            swell = (view.snr / view.width - before[k].snr / before[k].width) / (
                view.snr / view.width + before[k].snr / before[k].width
            )
            wander = P.ORDER_WANDER + P.SWELL * (swell * per_width) ** 2
            # A resonance turns every order by about as much, so it tells least on the highest.
            view.weight = view.clear * view.order**2 / (1 / min(view.snr, before[k].snr) + wander)
    best, advance = 0.0, math.nan
    for leader in views:
        # One that is out of step with the choice so far may have more behind it.
        if leader.weight and not abs(leader.advance - advance) * leader.order * per_width < P.IN_STEP:
            support = 0.0
            for view in views:
                miss = (view.advance - leader.advance) * view.order * per_width / P.IN_STEP
                support += view.weight / view.order**2 / (1 + miss**2) if view.weight else 0.0
            best, advance = (support, leader.advance) if support > best else (best, advance)
    for _ in range(3 if best else 0):
        total, mass = 0.0, 0.0
        for view in views:
            if view.weight:
                weight = (
                    view.weight
                    / (1 + ((view.advance - advance) * view.order * per_width / P.IN_STEP) ** 2) ** 2
                )
                total, mass = total + weight * (view.advance - advance), mass + weight
        advance += total / mass
    return advance


@lean
def _discord(views: Records, advance: float, per_width: float) -> float:
    """From 0 to 1, how far the members are out of step."""
    total, mass = 0.0, 1e-300
    for view in views:
        if view.weight:
            miss, weight = (
                ((view.advance - advance) * view.order * per_width / P.IN_STEP) ** 2,
                view.weight / view.order**2,
            )
            view.miss = miss
            total, mass = total + weight * miss / (1 + miss), mass + weight / view.clear
    return total / mass


@lean
def _pool(views: Records, node: Record, width: float) -> tuple[float, float]:
    """Fill in a node's width and level. Returns the members' common slip, and its precision per sample."""
    slip = mass = precision = widths = votes = level = 0.0
    for view in views:
        if view.snr:
            weight = view.clear * view.snr / (1 + P.ORDER_WANDER * view.snr)
            slip, mass = slip + weight * view.order * view.slip, mass + weight * view.order**2
            widths, votes = widths + weight * math.log(view.width), votes + weight
            precision, level = (
                precision + view.order**2 / (1 / view.snr + P.MISS_DOUBT * view.miss) / view.width,
                level + power(view.gain),
            )
            node.snr += view.snr
    node.width, node.gain = math.exp(widths / votes) if votes else width, math.sqrt(level)
    return slip / mass if votes else 0.0, precision


@allocating
def _smooth(plan: Plan, nodes: Records, target: Doubles, precision: Doubles, usual: float) -> float:
    """Give the nodes a smooth phase near the target, and return the log of the smoothing time."""
    count, level = len(nodes), 1e-12
    curve, change = make_curve(count), np.zeros(count)
    set_stencils(curve, OF_PHASE, nodes, np.zeros(count, SAMPLE))
    for j in range(count):
        level += precision[j] / count
    for j in range(count):
        curve.weight[j] = (precision[j] + 1e-6 * level) * length_at(nodes, j)
    smoothing = choose_smoothing(curve, OF_PHASE, target, level, 0.5, usual, change, 1)
    factorise(curve, OF_PHASE, level, smoothing)
    change[:] = 0.0
    subtract_pull(curve, OF_PHASE, target, change)
    solve_band(curve.factor, change)
    covariance = np.zeros((count, BAND))
    invert_band(curve.factor, covariance)
    for j in range(count):
        target[j] += change[j]
    for j, node in enumerate(nodes):
        node.phase, node.omega = (
            target[j] + plan.zero * node.time,
            slope_at(nodes, target, j).real + plan.zero,
        )
        low, high = max(j - 1, 0), min(j + 1, count - 1)
        spread = covariance[low, 0] + covariance[high, 0] - 2 * covariance[high, high - low]
        node.omega_error = math.sqrt(max(spread / 2, 0.0)) / (nodes[high].time - nodes[low].time)
    return smoothing
