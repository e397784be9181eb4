import numpy as np
import pytest

from benchmarks.paper import tables
from benchmarks.paper.__main__ import PAGE
from benchmarks.paper.examples import RATE, Estimate, errors, micro_doppler, two_chirps


@pytest.mark.parametrize("example", [two_chirps(), micro_doppler()])
def test_an_examples_curves_are_its_phases_derivatives(example):
    for curve, slope in [
        (example.phase / (2 * np.pi), example.frequency),
        (example.frequency, example.chirp_rate),
    ]:
        assert np.gradient(curve, axis=1)[:, 1:-1] * RATE == pytest.approx(slope[:, 1:-1], abs=0.01)


def test_the_papers_10_db_is_a_tenth_of_the_norm():
    example = micro_doppler()
    noise = example.noisy(10, seed=0) - example.signal
    assert np.linalg.norm(noise) == pytest.approx(np.linalg.norm(example.signal) / 10)


def test_errors_pair_modes_in_any_order_and_charge_for_what_is_missing():
    example = micro_doppler()
    found = [
        Estimate(0, 0.9 * example.modes[2], 1.02 * example.frequency[2]),
        Estimate(128, example.modes[1, 128:], example.frequency[1, 128:]),
    ]
    assert errors(example, found) == pytest.approx([1, 0, 0.02, 1, 0.5**0.5, 0.1])


def test_measuring_one_column_keeps_the_rest_of_the_page():
    page = PAGE.read_text(encoding="utf-8")
    kept = tables.read(page, "table 1")
    assert tables.write(page, "table 1", tables.table_1([], kept)) == page
    stale = kept | {"Algorithm 1": ["stale"] * 31}
    fresh = tables.read(
        tables.write(page, "table 1", tables.table_1(["direct"], stale, records=1)), "table 1"
    )
    assert fresh | {"Algorithm 1": kept["Algorithm 1"]} == kept
    assert all(0 < float(cell) <= 1 for cell in fresh["Algorithm 1"][:-1])


def test_the_page_shows_algorithm_1_as_it_is():
    kept = tables.read(PAGE.read_text(encoding="utf-8"), "without noise")
    now = tables.without_noise(["direct"], kept)
    assert np.array(now["Algorithm 1"], float) == pytest.approx(
        np.array(kept["Algorithm 1"], float), abs=2e-3
    )
