"""One curve's penalised least squares on a track's nodes, with the penalty chosen from the data.

It minimises `Σ weight (value - target)² + scale Σ length (τᵖ dᵖvalue/dtᵖ)²`. The order `p` is 2 for the gain
and 4 for the phase, and `τ` is the smoothing time.
"""

import math
from typing import NamedTuple

import numpy as np

from tscr_stream._jit import allocating, lean, view
from tscr_stream.separation import parameters as P
from tscr_stream.separation.model.curves import power
from tscr_stream.separation.numerics.arrays import Complexes, DoubleRows, Doubles, Records
from tscr_stream.separation.numerics.linear import BAND, factor_band, solve_band

Values = Doubles | Complexes

OF_GAIN, OF_PHASE = 0, 1
ORDERS = (2, 4)
_STIFFEST = (60.0, 20.0)  # smoothing times, in node spacings: past these the factor loses its precision
_STRIDE = (0.22, 0.17)  # of the search, in the log of the smoothing time


class Curve(NamedTuple):
    """The equations of one kind of curve. Row `i` of `stencil` takes a derivative from nodes `i` and on."""

    stencil: DoubleRows  # times the spacing there to the power of the order
    spacing: Doubles
    slackest: Doubles  # the least smoothing time, in spacings
    stiffest: Doubles  # and the most
    stiffness: Doubles  # the weight of each row of `stencil`
    weight: Doubles  # of the data at each node
    factor: DoubleRows


@allocating
def make_curve(size: int) -> Curve:
    """Room for this many nodes."""
    stencil, factor = np.zeros((size, BAND)), np.empty((size, BAND))
    return Curve(stencil, np.ones(size), np.ones(size), np.ones(size), np.zeros(size), np.empty(size), factor)


@view
def part(curve: Curve, first: int, count: int) -> Curve:
    """One track's rows."""
    rows = slice(first, first + count)
    return Curve(
        curve.stencil[rows],
        curve.spacing[rows],
        curve.slackest[rows],
        curve.stiffest[rows],
        curve.stiffness[rows],
        curve.weight[rows],
        curve.factor[rows],
    )


@lean
def set_stencils(curve: Curve, kind: int, nodes: Records, samples: Records) -> None:
    """Fill in the divided differences. They are exact for polynomials, however the nodes are spaced."""
    order = ORDERS[kind]
    for i in range(len(nodes) - order):
        spacing = (nodes[i + order].time - nodes[i].time) / order
        top = 2 * spacing**2 if kind == OF_GAIN else 24 * spacing**4
        for j in range(order + 1):
            product = 1.0
            for k in range(order + 1):
                product *= nodes[i + j].time - nodes[i + k].time if k != j else 1.0
            curve.stencil[i, j] = top / product
        slackest = P.SLACKEST_GAIN if kind == OF_GAIN else P.SLACKEST_PHASE
        curve.spacing[i], curve.slackest[i] = spacing, slackest * nodes[i + order // 2].width / spacing
        # A stiff curve would carry the errors of pinned nodes far into the rest.
        loose = samples[i].pinned or samples[i + order].pinned
        curve.stiffest[i] = min(1.5 * curve.slackest[i], _STIFFEST[kind]) if loose else _STIFFEST[kind]


@lean
def factorise(curve: Curve, kind: int, scale: float, smoothing: float) -> float:
    """Factor the equations for a log smoothing time. Returns the log determinant less the penalty's."""
    size, order, time = len(curve.weight), ORDERS[kind], math.exp(smoothing)
    for i in range(size):
        row = curve.factor[i]
        row[0], row[1], row[2], row[3], row[4] = curve.weight[i], 0.0, 0.0, 0.0, 0.0
    logs, product = 0.0, 1.0
    for i in range(size - order):
        ratio = min(max(time / curve.spacing[i], curve.slackest[i]), curve.stiffest[i]) ** 4
        ratio = ratio if kind == OF_GAIN else ratio * ratio
        curve.stiffness[i], product = scale * curve.spacing[i] * ratio, product * ratio
        if not 1e-200 < product < 1e200:
            logs, product = logs + math.log(product), 1.0
        for j in range(order + 1):
            term = curve.stiffness[i] * curve.stencil[i, j]
            for k in range(j + 1):
                curve.factor[i + j, j - k] += term * curve.stencil[i, k]
    return factor_band(curve.factor) - logs - math.log(product)


@lean
def derivative(curve: Curve, kind: int, values: Values, row: int) -> complex:
    """One row of the stencils, applied to values at the nodes."""
    total: complex = 0 * values[row]
    for j in range(1, ORDERS[kind] + 1):
        total += curve.stencil[row, j] * (values[row + j] - values[row])
    return total


@lean
def subtract_pull(curve: Curve, kind: int, values: Values, out: Values) -> None:
    """Take the penalty's gradient from `out`."""
    for i in range(len(values) - ORDERS[kind]):
        term = curve.stiffness[i] * derivative(curve, kind, values, i)
        for j in range(ORDERS[kind] + 1):
            out[i + j] -= curve.stencil[i, j] * term


@lean
def _deviance(
    curve: Curve,
    kind: int,
    target: Values,
    scale: float,
    smoothing: float,
    variance: float,
    change: Values,
    parts: int,
) -> float:
    """Minus twice the log marginal likelihood of a smoothing time, but for a constant."""
    log_determinant = factorise(curve, kind, scale, smoothing)
    change[:] = 0.0
    subtract_pull(curve, kind, target, change)
    solve_band(curve.factor, change)
    cost = 0.0
    for i in range(len(target)):
        cost += curve.weight[i] * power(change[i])
    for i in range(len(target) - ORDERS[kind]):
        bend = derivative(curve, kind, target, i) + derivative(curve, kind, change, i)
        cost += curve.stiffness[i] * power(bend)
    return cost / variance + parts * log_determinant


@lean
def choose_smoothing(
    curve: Curve,
    kind: int,
    target: Values,
    scale: float,
    variance: float,
    usual: float,
    change: Values,
    parts: int = 1,
) -> float:
    """The most likely log smoothing time, by a walk downhill from the `usual` one if that is not 0.

    The target has one or two `parts`: it is real or complex.
    """
    lowest, highest, stride = math.inf, 0.0, _STRIDE[kind]
    for i in range(len(target) - ORDERS[kind]):
        lowest = min(lowest, curve.slackest[i] * curve.spacing[i])
        highest = max(highest, 0.7 * _STIFFEST[kind] * curve.spacing[i])
    if not highest:
        return usual
    lowest, highest = math.log(lowest), math.log(highest)
    start = min(max(usual if usual else lowest + stride, lowest), highest)
    chosen, best = start, _deviance(curve, kind, target, scale, start, variance, change, parts)
    # Stiff curves are all alike, so a walk from among them would not notice a change in the signal.
    for jump in (4, 8):
        trial = start - jump * stride
        if trial > lowest:
            deviance = _deviance(curve, kind, target, scale, trial, variance, change, parts)
            chosen, best = (trial, deviance) if deviance < best else (chosen, best)
    for direction in (1, -1):
        origin = chosen
        for _ in range(int((highest - chosen if direction > 0 else chosen - lowest) / stride + 0.5)):
            trial = chosen + direction * stride
            deviance = _deviance(curve, kind, target, scale, trial, variance, change, parts)
            # Where the data cannot tell, the smoother curve wins.
            if not deviance < best + 0.15 * direction:
                break
            chosen, best = trial, deviance
        if chosen != origin:
            break
    return chosen


@lean
def slope_at(nodes: Records, values: Values, at: int) -> complex:
    """The derivative at a node of the polynomial through the five nearest."""
    first = max(min(at - 2, len(values) - 5), 0)
    last = min(first + 5, len(values))
    total: complex = 0 * values[at]
    for j in range(first, last):
        if j != at:
            top, bottom = 1.0, nodes[j].time - nodes[at].time
            for k in range(first, last):
                if k != j and k != at:
                    top, bottom = (
                        top * (nodes[at].time - nodes[k].time),
                        bottom * (nodes[j].time - nodes[k].time),
                    )
            total += (values[j] - values[at]) * (top / bottom)
    return total
