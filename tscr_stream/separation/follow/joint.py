"""Fits the atoms of overlapping modes together under one window, by Gauss-Newton steps on a prior.

An atom is a follower's state with time counted in window widths.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscr_stream._jit import lean
from tscr_stream.separation.follow.moments import ORDERS, Window, cross_masses, masses, measure, subtract_atom
from tscr_stream.separation.model.tracks import (
    AMPLITUDE,
    CHIRP,
    CURVE,
    MOST_MEMBERS,
    OMEGA,
    PHASE,
    SLOPE,
    STATES,
)
from tscr_stream.separation.numerics.arrays import (
    Complexes,
    DoubleRows,
    Doubles,
    SingleCube,
    SingleRows,
    Singles,
    Span,
)
from tscr_stream.separation.numerics.linear import factor_dense, invert_dense, solve_dense

_MOST_ITERATIONS = 5
_CONVERGED = 0.2  # radians: the error left by a smaller step is of second order
_LONGEST_STEP = 1.0  # radians

# Each state moves the model by this power of `u`, times this factor.
_POWER = (0, 1, 0, 1, 2, 3)
_FACTOR = (1.0, 1.0, 1.0, 1.0, 1 / 2, 1 / 6)


class Fit(NamedTuple):
    """The inputs, results and working space of a joint fit."""

    atoms: DoubleRows  # [member, state]: the prediction going in, the estimate coming out
    covariance: DoubleRows  # likewise, over all members' states
    moments: Annotated[
        NDArray[np.float64], "f8", 3
    ]  # [member, real or imaginary, order]: of what the atoms leave
    masses: Doubles
    base: SingleRows  # the samples under the window, less the modes that are not members
    present: Singles  # their weights, if the window is masked
    rest: SingleRows
    waves: SingleCube
    moved: Doubles  # from the prediction
    doubt: Doubles  # the prediction's variances
    step: Doubles
    information: DoubleRows
    normal: DoubleRows
    cross: Complexes


def make_fit(longest: int) -> Fit:
    """Room for windows of up to `longest` samples."""
    size = MOST_MEMBERS * STATES
    return Fit(
        atoms=np.zeros((MOST_MEMBERS, STATES)),
        covariance=np.zeros((size, size)),
        moments=np.zeros((MOST_MEMBERS, 2, ORDERS)),
        masses=np.zeros(2 * ORDERS - 1),
        base=np.zeros((2, longest), np.float32),
        present=np.zeros(longest, np.float32),
        rest=np.zeros((2, longest), np.float32),
        waves=np.zeros((MOST_MEMBERS, 2, longest), np.float32),
        moved=np.zeros(size),
        doubt=np.zeros(size),
        step=np.zeros(size),
        information=np.zeros((size, size)),
        normal=np.zeros((size, size)),
        cross=np.zeros(7, np.complex128),
    )


@lean
def _copy(source: Singles, target: Singles) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@lean
def load(fit: Fit, span: Span, window: Window) -> None:
    """Take the samples under a window."""
    _copy(span.real[window.low :], fit.base[0, : window.size])
    _copy(span.imag[window.low :], fit.base[1, : window.size])
    _copy(span.present[window.low :], fit.present[: window.size * window.masked])
    masses(window, fit.present, fit.masses)


@lean
def measure_members(fit: Fit, window: Window, members: int, real: bool) -> None:
    """Update `fit.moments` for the atoms as they stand."""
    _copy(fit.base[0], fit.rest[0, : window.size])
    _copy(fit.base[1], fit.rest[1, : window.size])
    for k in range(members):
        subtract_atom(window, fit.atoms[k], real, fit.waves[k], fit.rest)
    for i in range(window.size * window.masked):
        fit.rest[0, i], fit.rest[1, i] = fit.rest[0, i] * fit.present[i], fit.rest[1, i] * fit.present[i]
    for k in range(members):
        measure(window, fit.rest, fit.waves[k], real, fit.moments[k])


@lean
def solve(fit: Fit, window: Window, members: int, real: bool, precision: float) -> None:
    """Move the atoms and their covariance to the posterior. `precision` weighs one sample."""
    size = members * STATES
    for i in range(size):
        fit.doubt[i] = fit.covariance[i, i]
    factor_dense(fit.covariance, size)
    invert_dense(fit.covariance, size, fit.information)
    fit.moved[:size] = 0.0
    for _ in range(_MOST_ITERATIONS):
        measure_members(fit, window, members, real)
        _linearise(fit, window, members, precision)
        factor_dense(fit.normal, size)
        solve_dense(fit.normal, size, fit.step)
        largest = 0.0
        for k in range(members):
            states = slice(k * STATES, (k + 1) * STATES)
            largest = max(largest, _move(fit.atoms[k], fit.step[states], fit.moved[states]))
        if largest < _CONVERGED:
            break
    invert_dense(fit.normal, size, fit.covariance)


@lean
def _sensitivity(atom: Doubles, state: int) -> complex:
    """How a state moves the model, apart from its power of `u` and the atom's phasor."""
    return complex(1.0) if state < PHASE else complex(0.0, atom[AMPLITUDE] * _FACTOR[state])


@lean
def _linearise(fit: Fit, window: Window, members: int, precision: float) -> None:
    """Fill the lower triangle of `fit.normal`, and `fit.step` with the gradient."""
    for k in range(members):
        for m in range(k + 1):
            if m < k:
                cross_masses(window, fit.atoms[k], fit.atoms[m], fit.present, fit.rest, fit.cross)
            for p in range(STATES):
                row, own = k * STATES + p, precision * _sensitivity(fit.atoms[k], p).conjugate()
                for q in range(STATES):
                    column, order = m * STATES + q, _POWER[p] + _POWER[q]
                    mass = fit.cross[order] if m < k else complex(fit.masses[order])
                    data = (own * _sensitivity(fit.atoms[m], q) * mass).real
                    fit.normal[row, column] = fit.information[row, column] + data * (1 if m == k else 0.995)
        for p in range(STATES):
            row, moment = k * STATES + p, complex(fit.moments[k, 0, _POWER[p]], fit.moments[k, 1, _POWER[p]])
            gradient = precision * (_sensitivity(fit.atoms[k], p).conjugate() * moment).real
            for column in range(members * STATES):
                gradient -= fit.information[row, column] * fit.moved[column]
            fit.step[row] = gradient


@lean
def _move(atom: Doubles, step: Doubles, moved: Doubles) -> float:
    """Apply a step, and return its size in radians."""
    # Amplitude and phase move as one complex number, which stays sound near zero amplitude.
    real, imag = atom[AMPLITUDE] + step[AMPLITUDE], atom[AMPLITUDE] * step[PHASE]
    amplitude = math.hypot(real, imag) if abs(step[PHASE]) > 0.1 or real < 0 else real
    bend = math.sqrt(step[OMEGA] ** 2 + step[CHIRP] ** 2 / 2 + step[CURVE] ** 2 / 6)
    share = min(1.0, _LONGEST_STEP / (bend + 1e-30))
    # A step that was sized for a far smaller amplitude would overshoot.
    share *= min(1.0, 1.5 * atom[AMPLITUDE] / (amplitude + 1e-300))
    growth = amplitude - atom[AMPLITUDE]
    step[AMPLITUDE], step[PHASE] = growth, math.atan2(imag, real)
    for state in range(STATES):
        change = step[state] * (share if state > PHASE else 1.0)
        atom[state] += change
        moved[state] += change
    return max(bend, abs(step[PHASE]) / 2, (abs(growth) + abs(step[SLOPE])) / (2 * amplitude + 1e-300))
