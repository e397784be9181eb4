"""One penalised spline, of a track's amplitude or of its phase, with the penalty chosen from the data."""

import math
from typing import NamedTuple

from tscr_stream._jit import lean, view
from tscr_stream.separation.arrays import Doubles
from tscr_stream.separation.linear import BAND, factor_band, solve_band

OF_AMPLITUDE, OF_PHASE = 0, 1
_DIFFERENCES = ((1.0, -2.0, 1.0, 0.0, 0.0), (1.0, -4.0, 6.0, -4.0, 1.0))
_ORDER = (2, 4)
# Logs of the penalty over the data's weight per knot: the range, and the stride of the search.
_SLACKEST, _STIFFEST, _STRIDE = (-0.8, -0.9), (12.0, 17.0), (0.9, 1.4)
_PROBES = (5.0, 1.0), (9.0, 3.0)


class System(NamedTuple):
    """Normal equations for the change to spline coefficients. Rows are coefficients."""

    start: Doubles  # the coefficients before the change
    gram: Doubles  # the data's band
    gradient: Doubles  # the data's pull
    factor: Doubles  # of the band with the penalty
    change: Doubles


@view
def part(system: System, first: int, count: int) -> System:
    """One spline's rows of a larger system."""
    rows = slice(first, first + count)
    return System(
        system.start[rows], system.gram[rows], system.gradient[rows], system.factor[rows], system.change[rows]
    )


@lean
def _difference(kind: int, coefficients: Doubles, row: int) -> float:
    total = 0.0
    for i in range(_ORDER[kind] + 1):
        total += _DIFFERENCES[kind][i] * coefficients[row + i]
    return total


@lean
def pose(system: System, kind: int, penalty: float, pull: Doubles) -> float:
    """Factor the system under a penalty, fill `pull` with its right side, and return the log determinant."""
    count, order, difference = len(system.start), _ORDER[kind], _DIFFERENCES[kind]
    for i in range(count):
        pull[i] = system.gradient[i]
        for d in range(BAND):
            system.factor[i, d] = system.gram[i, d]
    for row in range(count - order):
        bend = _difference(kind, system.start, row)
        for i in range(order + 1):
            pull[row + i] -= penalty * difference[i] * bend
            for j in range(i + 1):
                system.factor[row + i, i - j] += penalty * difference[i] * difference[j]
    return factor_band(system.factor)


@lean
def _deviance(system: System, kind: int, penalty: float, variance: float) -> float:
    """Minus twice the log marginal likelihood of a penalty, but for a constant."""
    change = system.change
    log_determinant = pose(system, kind, penalty, change)
    solve_band(system.factor, change)
    cost, bends = 0.0, len(change) - _ORDER[kind]
    for i in range(len(change)):
        coupled = system.gram[i, 0] * change[i]
        for d in range(1, min(i + 1, BAND)):
            coupled += 2 * system.gram[i, d] * change[i - d]
        cost += change[i] * (coupled - 2 * system.gradient[i])
    for row in range(bends):
        cost += penalty * (_difference(kind, system.start, row) + _difference(kind, change, row)) ** 2
    return cost / variance + log_determinant - bends * math.log(penalty)


@lean
def choose_stiffness(system: System, kind: int, stiffness: float, scale: float, variance: float) -> float:
    """Walk downhill from `stiffness`, the log of the penalty over `scale`, to the most likely one."""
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
            if not _SLACKEST[kind] <= trial <= _STIFFEST[kind]:
                break
            deviance = _deviance(system, kind, scale * math.exp(trial), variance)
            # Where the data cannot tell, the smoother curve wins.
            if not deviance < best + 0.15 * direction:
                break
            stiffness, best, moved = trial, deviance, True
        if moved:
            break
    return stiffness
