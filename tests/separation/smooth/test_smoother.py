"""The tracks' curves and the smoother against dense linear algebra and SciPy."""

import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicHermiteSpline

from tests.separation.stages import add_track, residual_of, wave_of, workspace
from tscr_stream.separation.model.tracks import NODE
from tscr_stream.separation.numerics.linear import solve_band
from tscr_stream.separation.smooth import penalty
from tscr_stream.separation.smooth.baseband import SAMPLE

TIME = np.arange(2000)
NOISE = 0.01


def noisy(rng, signal):
    return signal + rng.normal(0, np.sqrt(NOISE / 2), (len(signal), 2)) @ [1, 1j]


def test_a_tracks_waveform_is_made_of_hermite_curves():
    rng, space = np.random.default_rng(0), workspace(np.ones(2000), widest=100)
    times = np.r_[0, np.sort(rng.uniform(0, 2000, 6)), 2000]
    slot = add_track(space, times, Polynomial([1, 0.9, 1e-4]), rng.normal(size=(8, 2)) @ [1, 1j], 100, 1)
    nodes = space.nodes(slot)
    nodes["slope"], nodes["phase"] = rng.normal(0, 1e-3, 8), nodes["phase"] + rng.normal(size=8)
    gain = CubicHermiteSpline(times, nodes["gain"], nodes["slope"])(TIME)
    phase = CubicHermiteSpline(times, nodes["phase"], nodes["omega"])(TIME)
    np.testing.assert_allclose(wave_of(space, slot), gain * np.exp(1j * phase), atol=5e-5)


def curve_on(times, kind, weights):
    nodes, samples = np.zeros(len(times), NODE).view(np.recarray), np.zeros(len(times), SAMPLE)
    nodes.time, nodes.width = times, 1e-3
    curve = penalty.make_curve(len(times))
    penalty.set_stencils(curve, kind, nodes, samples.view(np.recarray))
    curve.weight[:] = weights
    return curve


def dense_penalty(times, order, smoothing_time):
    """By Newton's recursion for divided differences."""
    rows = np.eye(len(times))
    for step in range(1, order + 1):
        rows = np.diff(rows, axis=0) / (times[step:] - times[:-step])[:, None]
    rows *= math.factorial(order) * smoothing_time**order
    return rows.T @ (rows * ((times[order:] - times[:-order]) / order)[:, None])


@pytest.mark.parametrize("kind", [penalty.OF_GAIN, penalty.OF_PHASE])
def test_one_curves_fit_is_the_dense_penalised_least_squares(kind):
    rng = np.random.default_rng(kind)
    times, weights, target = np.cumsum(rng.uniform(5, 15, 40)), rng.uniform(1, 20, 40), rng.normal(size=40)
    curve, fitted = curve_on(times, kind, weights), weights * target
    penalty.factorise(curve, kind, 1.0, math.log(25))
    solve_band(curve.factor, fitted)
    expected = np.linalg.solve(
        np.diag(weights) + dense_penalty(times, penalty.ORDERS[kind], 25), weights * target
    )
    np.testing.assert_allclose(fitted, expected, atol=1e-7)


@pytest.mark.parametrize("kind", [penalty.OF_GAIN, penalty.OF_PHASE])
@pytest.mark.parametrize("period", [120, 500])
def test_the_smoothing_chosen_is_the_most_likely(kind, period):
    rng, order = np.random.default_rng(period), penalty.ORDERS[kind]
    times = np.cumsum(rng.uniform(8, 12, 80))
    target = np.sin(2 * np.pi * times / period) + rng.normal(0, 0.1, 80)

    def deviance(smoothing):
        normal = 10 * np.eye(80) + dense_penalty(times, order, math.exp(smoothing))
        cost = 10 * target @ (target - np.linalg.solve(normal, 10 * target)) / 0.1
        return cost + np.linalg.slogdet(normal)[1] - (80 - order) * 2 * order * smoothing

    grid = np.arange(1, 5, 0.02)
    chosen = penalty.choose_smoothing(curve_on(times, kind, 10), kind, target, 1.0, 0.1, 0.0, np.empty(80))
    assert chosen == pytest.approx(grid[np.argmin([deviance(each) for each in grid])], abs=0.2)


@pytest.mark.parametrize("holes", [False, True])
def test_crossing_tracks_converge_to_the_truth_and_the_residual_stays_true(holes):
    rng, nodes = np.random.default_rng(0), np.linspace(0, 2000, 41)
    phases = [Polynomial([0.3, 0.8, 5e-5]), Polynomial([2, 1.0, -5e-5])]
    truth = [level * np.exp(1j * phase(TIME)) for level, phase in zip((1, 0.6), phases, strict=True)]
    present, signal = (TIME % 300 > 40) | (not holes), noisy(rng, sum(truth))
    space = workspace(signal, widest=100, present=present)
    slots = np.array(
        [add_track(space, nodes, phase + Polynomial([0.5, -4e-4]), 0.8, 100, 1) for phase in phases]
    )
    space.subtract(slots)
    for _ in range(6):
        space.refine(slots)
    found = [wave_of(space, slot) for slot in slots]
    assert max(np.abs(wave - true).mean() for wave, true in zip(found, truth, strict=True)) < 0.015
    np.testing.assert_allclose(residual_of(space), (signal - sum(found)) * present, atol=1e-4)
    assert space.rows["noise"][slots] == pytest.approx(NOISE, rel=0.5)


def test_a_phase_that_has_slipped_by_a_turn_is_mended():
    truth, nodes = np.exp(0.7j * TIME), np.linspace(0, 2000, 41)
    space = workspace(noisy(np.random.default_rng(0), truth), widest=100)
    slots = np.array([add_track(space, nodes, Polynomial([0, 0.7]), 1, 100, NOISE)])
    space.nodes(slots[0])["phase"] += np.pi * np.tanh((nodes - 1000) / 200) + np.pi
    space.subtract(slots)
    for _ in range(5):
        space.refine(slots)
    assert np.abs(space.nodes(slots[0])["omega"] - 0.7).max() < 1e-3


def test_smoothing_between_two_times_leaves_the_rest_as_it_was():
    signal = noisy(np.random.default_rng(0), np.exp(0.7j * TIME))
    space = workspace(signal, widest=100)
    slots = np.array([add_track(space, np.linspace(0, 2000, 81), Polynomial([0.3, 0.7]), 0.7, 50, NOISE)])
    before = wave_of(space, slots[0])
    space.subtract(slots)
    space.refine(slots, 700.0, 1300.0)
    after = wave_of(space, slots[0])
    assert np.abs(after - before)[(TIME < 700) | (TIME > 1300)].max() < 1e-4
    assert np.abs(after - np.exp(0.7j * TIME))[900:1100].max() < 0.1
    np.testing.assert_allclose(residual_of(space), signal - after, atol=1e-4)
