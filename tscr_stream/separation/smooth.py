"""One penalised spline, of a track's amplitude or of its phase, with the penalty chosen from the data."""

import math
from typing import NamedTuple

from tscr_stream._jit import lean, view
from tscr_stream.separation.arrays import DoubleRows, Doubles
from tscr_stream.separation.linear import factor_band, solve_band

OF_AMPLITUDE, OF_PHASE = 0, 1
_DIFFERENCES = ((1.0, -2.0, 1.0, 0.0, 0.0), (1.0, -4.0, 6.0, -4.0, 1.0))
_ORDER = (2, 4)
# Logs of the penalty over the data's weight per knot: the range, and the stride of the search.
_SLACKEST, _STIFFEST, _STRIDE = (-0.8, -0.9), (12.0, 17.0), (0.9, 1.4)
_SLACKEST_ALONE = (-2.8, -0.9)  # beside a neighbour, so free an amplitude would take up their beat
_PROBES = (5.0, 1.0), (9.0, 3.0)


class System(NamedTuple):
    """Normal equations for the change to spline coefficients. Rows are coefficients."""

    start: Doubles  # the coefficients before the change
    gram: DoubleRows  # the data's band
    gradient: Doubles  # the data's pull
    factor: DoubleRows  # of the band with the penalty
    change: Doubles


@view
def part(system: System, first: int, count: int) -> System:
    """One spline's rows of a larger system."""
    rows = slice(first, first + count)
    return System(
        system.start[rows], system.gram[rows], system.gradient[rows], system.factor[rows], system.change[rows]
    )


@lean
def pose(system: System, kind: int, penalty: float, pull: Doubles) -> float:
    """Factor the system under a penalty, fill `pull` with its right side, and return the log determinant."""
    w0, w1, w2, w3, w4 = _DIFFERENCES[kind]
    start, last = system.start, len(system.start) - 1
    # The penalties on the last five differences, which all involve this coefficient, and their pulls.
    p0 = p1 = p2 = p3 = p4 = e0 = e1 = e2 = e3 = e4 = 0.0
    for i in range(last + 1):
        p0, p1, p2, p3, p4, e1, e2, e3, e4 = (
            penalty * (i + _ORDER[kind] <= last),
            p0,
            p1,
            p2,
            p3,
            e0,
            e1,
            e2,
            e3,
        )
        e0 = w0 * start[i] + w1 * start[min(i + 1, last)] + w2 * start[min(i + 2, last)]
        e0 = p0 * (e0 + w3 * start[min(i + 3, last)] + w4 * start[min(i + 4, last)])
        pull[i] = system.gradient[i] - (w0 * e0 + w1 * e1 + w2 * e2 + w3 * e3 + w4 * e4)
        gram, row, q1, q2, q3, q4 = system.gram[i], system.factor[i], p1 * w1, p2 * w2, p3 * w3, p4 * w4
        row[0] = gram[0] + p0 * w0 * w0 + q1 * w1 + q2 * w2 + q3 * w3 + q4 * w4
        row[1] = gram[1] + q1 * w0 + q2 * w1 + q3 * w2 + q4 * w3
        row[2] = gram[2] + q2 * w0 + q3 * w1 + q4 * w2
        row[3], row[4] = gram[3] + q3 * w0 + q4 * w1, gram[4] + q4 * w0
    return factor_band(system.factor)


@lean
def _deviance(system: System, kind: int, penalty: float, variance: float) -> float:
    """Minus twice the log marginal likelihood of a penalty, but for a constant."""
    change, order = system.change, _ORDER[kind]
    log_determinant = pose(system, kind, penalty, change)
    solve_band(system.factor, change)
    w0, w1, w2, w3, w4 = _DIFFERENCES[kind]  # symmetric, so they serve backwards too
    cost = x1 = x2 = x3 = y1 = y2 = y3 = y4 = 0.0
    for i in range(len(change)):
        gram, x, y = system.gram[i], change[i], system.start[i] + change[i]
        cost += x * (gram[0] * x + 2 * (gram[1] * x1 + gram[2] * x2 + gram[3] * x3 - system.gradient[i]))
        cost += penalty * (i >= order) * (w0 * y + w1 * y1 + w2 * y2 + w3 * y3 + w4 * y4) ** 2
        x1, x2, x3, y1, y2, y3, y4 = x, x1, x2, y, y1, y2, y3
    return cost / variance + log_determinant - (len(change) - order) * math.log(penalty)


@lean
def choose_stiffness(
    system: System, kind: int, stiffness: float, scale: float, variance: float, alone: bool
) -> float:
    """Walk downhill from `stiffness`, the log of the penalty over `scale`, to the most likely one."""
    slackest = _SLACKEST_ALONE[kind] if alone else _SLACKEST[kind]
    stiffness = stiffness if stiffness >= slackest else 0.0
    best = _deviance(system, kind, scale * math.exp(stiffness), variance)
    # Stiff curves are all alike, so a walk from among them would not notice a change in the signal.
    for probe in _PROBES[kind]:
        if probe < stiffness - 2 * _STRIDE[kind]:
            deviance = _deviance(system, kind, scale * math.exp(probe), variance)
            if deviance < best:
                stiffness, best = probe, deviance
    for direction in (1, -1):
        moved = False
        while True:
            trial = stiffness + direction * _STRIDE[kind]
            if not slackest <= trial <= _STIFFEST[kind]:
                break
            deviance = _deviance(system, kind, scale * math.exp(trial), variance)
            # Where the data cannot tell, the smoother curve wins.
            if not deviance < best + 0.15 * direction:
                break
            stiffness, best, moved = trial, deviance, True
        if moved:
            break
    return stiffness
