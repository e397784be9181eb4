"""Finds the lines that keep a steady ratio to a reference ridge: among the tracks, and in the residual."""

import cmath
import math

import numpy as np
import scipy.fft

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.detect.floor import LOG_BIAS
from tscr_stream.separation.model.curves import bounds, locate, omega_at, phase_curve, point_at, power
from tscr_stream.separation.model.tracks import UNNAMED, Nodes, Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Doubles, Indices, Records, Singles, Span
from tscr_stream.separation.numerics.phasor import phasor
from tscr_stream.separation.plan import MOST_ORDERS, Plan

LINE = np.dtype(
    [
        ("ratio", "f8"),  # of its frequency to the reference's
        ("error", "f8"),  # by which that may miss an order that it is
        ("kinship", "f8"),  # the log of the odds that it is one, from how it moves with the reference
        ("snr", "f8"),  # over all its length
        ("noise", "f8"),
        ("brief", "?"),  # whether it shares only a little time with the reference
        ("slot", "i8"),  # -1 in the residual
    ]
)
_PADDING = 2  # bins for each cycle in the whole span
_CELL = 2.4  # bins that are worth one independent one
_FLOOR_BINS = 32


@entry
def tracked_lines(plan: Plan, tracks: Tracks, slots: Indices, reference: Nodes, oldest: float) -> Records:
    """Those of some tracks whose ratio to the reference holds."""
    lines, count = np.zeros(len(slots), LINE), 0
    ours, theirs, weights = np.empty(len(reference)), np.empty(len(reference)), np.empty(len(reference))
    for slot in slots:
        track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
        shared = reference[locate(reference, nodes[0].time) + 1 : locate(reference, nodes[-1].time) + 1]
        if len(shared) < 2 * P.FEWEST_WIDTHS or not _might_hold(plan, shared, nodes):
            continue
        length, own = shared[-1].time - shared[0].time, nodes[-1].time - max(nodes[0].time, oldest)
        if track.id != UNNAMED and length < P.SHARED * own:
            continue
        lines[count].brief = length < P.SHARED * max(own, reference[-1].time - reference[0].time)
        line, size, before, snr = lines[count], len(shared), point_at(nodes, shared[0].time), 0.0
        ours[0] = theirs[0] = weights[0] = 0.0
        for j in range(1, size):
            node, last, point = shared[j], shared[j - 1], point_at(nodes, shared[j].time)
            drift = plan.zero * (node.time - last.time)
            ours[j] = node.phase - last.phase + cmath.phase(node.gain * last.gain.conjugate()) - drift
            theirs[j] = point.phase - before.phase + cmath.phase(point.gain * before.gain.conjugate()) - drift
            level = power(point.gain) * (node.time - last.time) / track.noise
            weights[j] = 1 / (1 / (level + 1e-9) + 4 / (node.snr + 1e-9) + P.ORDER_WANDER)
            before, snr = point, snr + level
        ratio, scatter, held = _fit_ratio(ours[:size], theirs[:size], weights[:size])
        if held and ratio > 0 and scatter < P.MOST_SCATTER:
            motion, turned = _motion(plan, shared)
            line.ratio, line.snr, line.noise, line.slot = ratio, snr, track.noise, slot
            line.error = (_leeway(ratio * motion, snr) + P.SCATTER * scatter) / turned
            line.kinship = min(math.log(1 + min(ratio, 1.0) * motion / (scatter + 0.3)), P.KINSHIP)
            count += 1
    return lines[:count]


@lean
def _might_hold(plan: Plan, reference: Records, nodes: Records) -> bool:
    """A quick test, on two times."""
    early, late = reference[len(reference) // 4], reference[-1 - len(reference) // 4]
    ratio = (omega_at(nodes, early.time) - plan.zero) / (early.omega - plan.zero)
    miss = omega_at(nodes, late.time) - plan.zero - ratio * (late.omega - plan.zero)
    return bool(abs(miss) * late.width < P.TOUCHING * max(ratio / 2, 1.0))


@allocating
def _fit_ratio(ours: Doubles, theirs: Doubles, weights: Doubles) -> tuple[float, float, bool]:
    """From advances of phase: their ratio, the radians by which it scatters, and whether it mostly holds."""
    ratio, steady = (theirs[1:].sum() / ours[1:].sum()), 0.0
    for _ in range(4):
        top = bottom = 1e-300
        for j in range(1, len(ours)):
            weight = weights[j] / (1 + (2 * (theirs[j] - ratio * ours[j]) / P.IN_STEP) ** 2)
            top, bottom = top + weight * theirs[j] * ours[j], bottom + weight * ours[j] ** 2
        ratio = top / bottom
    x = y = mass = mx = my = xx = xy = yy = 0.0
    for j in range(1, len(ours)):
        miss, weight = theirs[j] - ratio * ours[j], weights[j]
        inside = 2 * abs(miss) < P.JUNCTION
        x, y, steady = x + ours[j], y + miss * inside, steady + weight * inside
        mass, mx, my = mass + weight, mx + weight * x, my + weight * y
        xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
    xx, xy, yy = xx - mx * mx / mass, xy - mx * my / mass, yy - my * my / mass
    return ratio + xy / xx, math.sqrt(max(yy - xy * xy / xx, 0.0) / mass), steady > P.HELD * mass


@lean
def _motion(plan: Plan, nodes: Records) -> tuple[float, float]:
    """By how many radians a phase strays from a steady one's, and how many it turns through."""
    length, turned, strays = nodes[-1].time - nodes[0].time, nodes[-1].phase - nodes[0].phase, 0.0
    for node in nodes:
        strays += (node.phase - nodes[0].phase - turned * (node.time - nodes[0].time) / length) ** 2 / len(
            nodes
        )
    return math.sqrt(strays), abs(turned - plan.zero * length)


@lean
def _leeway(motion: float, snr: float) -> float:
    """The radians by which an order may turn over the span: by noise, and by resonances if it moves."""
    return P.LEEWAY * (1 + P.MOVING_LEEWAY * min(motion / 3, 1.0)) + 3 / math.sqrt(snr + 1e-9)


def residual_lines(plan: Plan, reference: Records, residual: Span, quietest: float) -> Records:
    """The peaks of the order spectrum: the residual's spectrum against the reference's phase, not time."""
    omegas = reference["omega"] - plan.zero
    low, high = plan.low - plan.zero, plan.high - plan.zero
    low, high, omegas = (-high, -low, -omegas) if omegas.mean() < 0 else (low, high, omegas)
    slowest = max(float(omegas.min()), float(omegas.mean()) / 8)
    lowest, highest = max(low / float(omegas.max()), 0.0), min(high / slowest, MOST_ORDERS)
    if not (len(reference) > 3 and slowest > 0 and highest > lowest and omegas.min() >= 0):
        return np.empty(0, LINE)
    length = reference["time"][-1] - reference["time"][0]
    cycles = abs(reference["phase"][-1] - reference["phase"][0] - plan.zero * length) / math.tau
    size = scipy.fft.next_fast_len(math.ceil(_PADDING * (2 * (highest - lowest) * cycles + 8)))
    grid = np.zeros(size, np.complex64)
    _spread(plan, reference, residual, (lowest + highest) / 2, 1 / math.sqrt(quietest), grid.view(np.float32))
    spectrum = scipy.fft.fft(grid, overwrite_x=True).view(np.float32)
    return _peaks(plan, reference, spectrum, (lowest + highest) / 2, (highest - lowest) / 2, quietest)


@entry
def _spread(plan: Plan, reference: Nodes, residual: Span, centre: float, scale: float, grid: Singles) -> None:
    """Mix the residual down by an order, and spread it over even steps of phase by a cubic B-spline."""
    start, length = reference[0].time, reference[-1].time - reference[0].time
    turned = reference[-1].phase - reference[0].phase - plan.zero * length
    steps, flip = (len(grid) // 2 / _PADDING) / turned, np.float32(math.copysign(1.0, turned))
    for index in range(len(reference) - 1):
        low, high = bounds(residual, reference[index].time, reference[index + 1].time)
        p = phase_curve(reference[index], reference[index + 1], residual.first + low)
        for i in range(high - low):
            time = residual.first + low + i - start
            theta = p[0] - reference[0].phase + i * (p[1] + i * (p[2] + i * p[3])) - plan.zero * time
            turns = (centre * theta + plan.zero * time) / math.tau
            cosine, sine = phasor(np.float32(turns - np.rint(turns)))
            taper = np.float32(scale * 4 * time * (length - time) / length**2)
            x, y = taper * residual.real[low + i], taper * residual.imag[low + i]
            a, b = x * cosine + y * sine, flip * (y * cosine - x * sine)
            place = min(max(theta * steps, 0.0), len(grid) // 2 - 5.0)
            t, cells = np.float32(place - int(place)), grid[2 * int(place) :]
            s = np.float32(1) - t
            w0, w3 = s * s * s, t * t * t
            w1, w2 = (
                np.float32(3) * w3 - np.float32(6) * t * t + np.float32(4),
                np.float32(3) * w0 - np.float32(6) * s * s + np.float32(4),
            )
            for k, weight in enumerate((w0, w1, w2, w3)):
                cells[2 * k] += weight * a
                cells[2 * k + 1] += weight * b


@entry
def _peaks(
    plan: Plan, reference: Nodes, spectrum: Singles, centre: float, reach: float, quietest: float
) -> Records:
    """An order's gain may change quickly or hardly at all, so bins are summed over several widths."""
    (motion, turned), size, widths = _motion(plan, reference), len(spectrum) // 2, 0.0
    for j in range(1, len(reference)):
        widths += (reference[j].time - reference[j - 1].time) / reference[j].width
    per_order = _PADDING * turned / math.tau
    half = min(int(reach * per_order), size // 2 - 1)
    length = reference[-1].time - reference[0].time
    powers, gain = np.empty(2 * half + 1, np.float32), (4 if plan.real else 1) / (36 * 8 / 15 * length)
    for i in range(len(powers)):
        at, droop = 2 * ((i - half) % size), 1 + 1.45 * (math.pi * (i - half) / size) ** 2 * 1.2
        powers[i] = max((spectrum[at] ** 2 + spectrum[at + 1] ** 2) * gain * droop, 0.3)
    widest = int(P.ORDER_SPREAD * widths)
    floor = _floor(powers, max(_FLOOR_BINS, 3 * widest))
    sums, evidence, extent = np.zeros(len(powers) + 1), np.zeros(len(powers)), np.zeros(len(powers), np.int64)
    for i in range(len(powers)):
        sums[i + 1] = sums[i] + powers[i] / floor[i]
    side = 0
    while side <= widest:
        cells, least = max((2 * side + 1) / _CELL, 1.0), 0.0
        least = (1 + math.sqrt(2 * P.ORDER_PEAK / cells) + 0.6 * P.ORDER_PEAK / cells) * (2 * side + 1)
        for i in range(side, len(powers) - side):
            if sums[i + side + 1] - sums[i - side] > least:
                mean = (sums[i + side + 1] - sums[i - side]) / (2 * side + 1)
                if cells * (mean - 1 - math.log(mean)) > evidence[i] * (1.3 if side else 1.0):
                    evidence[i], extent[i] = cells * (mean - 1 - math.log(mean)), side
        side = max(3 * side, 3)
    lines, count = np.zeros(len(powers) // 3 + 1, LINE), 0
    for i in range(2, len(powers) - 2):
        side = extent[i]
        if evidence[i] and _is_highest(evidence, i, side + 2) and count < len(lines):
            top = bottom = 0.0
            for j in range(max(i - side - 2, 0), min(i + side + 3, len(powers))):
                top, bottom = top + (j - i) * powers[j] ** 2, bottom + powers[j] ** 2
            line, count = lines[count], count + 1
            line.ratio, line.slot = centre + (i - half + top / bottom) / per_order, -1
            line.snr, line.noise = evidence[i], floor[i] * quietest
            blur = side * math.pi * (P.SCATTER / 16 + 1 / math.sqrt(evidence[i]))
            line.error = (_leeway(line.ratio * motion, evidence[i]) + blur) / turned
            sure = min(max(evidence[i] - 2 * P.ORDER_PEAK, 0.0), P.KINSHIP)
            line.kinship = min(math.log(1 + min(line.ratio, 1.0) * motion / (1 + side)), sure)
    return lines[:count].copy()


@allocating
def _floor(powers: Singles, block: int) -> Singles:
    """The mean log power over three blocks, as the power of the noise that would have it."""
    blocks, floor = max(len(powers) // block, 1), np.empty(len(powers), np.float32)
    logs = np.zeros(blocks)
    for b in range(blocks):
        part = powers[b * len(powers) // blocks : (b + 1) * len(powers) // blocks : 2]
        for value in part:
            logs[b] += math.log(value) / len(part)
    for b in range(blocks):
        level = (logs[max(b - 1, 0)] + 2 * logs[b] + logs[min(b + 1, blocks - 1)]) / 4
        floor[b * len(powers) // blocks : (b + 1) * len(powers) // blocks] = math.exp(level + LOG_BIAS)
    return floor


@lean
def _is_highest(values: Doubles, index: int, reach: int) -> bool:
    for j in range(max(index - reach, 0), min(index + reach + 1, len(values))):
        if values[j] > values[index]:
            return False
    return True
