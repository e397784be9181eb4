"""The solvers, splines and oscillators against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from tscr_stream.separation.numerics import linear, phasor, spline

SEEDS = range(5)


def positive_definite(rng, size, band=None):
    factor = np.tril(rng.standard_normal((size, size))) + 4 * np.eye(size)
    factor = np.triu(factor, 1 - band) if band else factor
    return factor @ factor.T


def as_band(matrix):
    return np.stack([np.pad(np.diag(matrix, -d), (min(d, len(matrix)), 0)) for d in range(linear.BAND)], 1)


@pytest.mark.parametrize("size", [1, 6, 30])
def test_dense_solves_and_inverses(size):
    rng = np.random.default_rng(size)
    matrix, right = positive_definite(rng, size), rng.standard_normal(size)
    factor, solved, inverse = matrix.copy(), right.copy(), np.empty((size, size))
    linear.factor_dense(factor, size)
    linear.solve_dense(factor, size, solved)
    linear.invert_dense(factor, size, inverse)
    np.testing.assert_allclose(solved, np.linalg.solve(matrix, right), rtol=1e-7)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-10)


@pytest.mark.parametrize("size", [1, 3, 5, 400])
def test_banded_solves_determinants_and_inverses(size):
    rng = np.random.default_rng(size)
    matrix, right = positive_definite(rng, size, linear.BAND), rng.standard_normal((size, 2)) @ [1, 1j]
    factor, solved, inverse = as_band(matrix), right.copy(), np.zeros((size, linear.BAND))
    assert linear.factor_band(factor) == pytest.approx(np.linalg.slogdet(matrix)[1])
    linear.solve_band(factor, solved)
    linear.invert_band(factor, inverse)
    np.testing.assert_allclose(solved, np.linalg.solve(matrix, right), rtol=1e-7)
    np.testing.assert_allclose(inverse, as_band(np.linalg.inv(matrix)), atol=1e-10)


def test_a_singular_band_gives_finite_values():
    factor, vector = as_band(np.ones((3, 3))), np.ones(3)
    linear.factor_band(factor)
    linear.solve_band(factor, vector)
    np.testing.assert_allclose(np.ones((3, 3)) @ vector, 1, rtol=1e-2)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_spline_fit_is_scipys_least_squares(seed):
    rng, intervals = np.random.default_rng(seed), 6
    x, y, weights = rng.uniform(0, intervals, 80), rng.standard_normal(80), rng.uniform(0.1, 1, 80)
    band, coefficients = np.zeros((intervals + 3, linear.BAND)), np.zeros(intervals + 3)
    for at, value, weight in zip(x, y, weights, strict=True):
        first, basis = spline.basis_at(at, intervals)
        spline.observe(band, first, basis, weight)
        spline.spread(coefficients, first, basis, weight * value)
    linear.factor_band(band)
    linear.solve_band(band, coefficients)
    design = BSpline.design_matrix(x, np.arange(-3.0, intervals + 4), 3).toarray()
    expected = np.linalg.lstsq(design * np.sqrt(weights)[:, None], y * np.sqrt(weights))[0]
    np.testing.assert_allclose(coefficients, expected, rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_oscillator_holds_any_phase_to_the_polynomials_precision(seed):
    rng = np.random.default_rng(seed)
    phase = (rng.uniform(0, 1e6), rng.uniform(-3, 3), rng.normal(0, 1e-5), rng.normal(0, 1e-9))
    cosine, sine = np.empty((2, 1500), np.float32)
    phasor.oscillate(phase, cosine, sine)
    expected = np.exp(1j * np.polyval(phase[::-1], np.arange(1500.0)))
    assert np.abs(cosine + 1j * sine - expected).max() < 1.5e-5
