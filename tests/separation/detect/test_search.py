"""The streaming search computes the same operator as `transform`."""

import numpy as np
import pytest

import tscr_stream as tscr
from tests.separation.stages import span_of
from tscr_stream.separation.detect.peaks import CHIRPS, STILL
from tscr_stream.separation.detect.search import Search
from tscr_stream.separation.plan import make_plan
from tscr_stream.separation.request import make_request

RATE = 1000.0
FIRST = 5000  # the span does not start at zero


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("chirped", [False, True])
def test_the_searchs_values_are_tscr_values(iq, chirped):
    plan = make_plan(make_request(RATE, iq=iq, latency=1.5))
    ladder = Search(plan).rungs
    assert plan.decimation == 1
    assert len(ladder) > 1
    real, imag = np.random.default_rng(0).standard_normal((2, 3000), np.float32)
    signal = real + 1j * imag if iq else real
    span = span_of(signal, first=FIRST)
    centres = np.array([3, 1500, 2990])  # the outer frames overhang the signal
    chirps = (np.delete(CHIRPS, STILL) if iq else CHIRPS[STILL + 1 :]) if chirped else np.zeros(1)
    for rung in ladder:
        grid, width = rung.grid, rung.grid.width / RATE
        bins = np.linspace(grid.first, grid.first + grid.bins - 1, 8).astype(int)
        if chirped and not iq:
            bins = np.r_[bins, -bins]  # which stand for the opposite chirp rates
        bins = bins[np.abs(bins) * grid.width >= grid.size / 2]  # `sigma` vanishes at 0 Hz
        spectra = rung.spectra(span, FIRST + centres, chirped)
        # The search takes phases at a frame's first sample, and the operator at its centre.
        found = spectra[:, :, bins % grid.size] * np.exp(2j * np.pi * bins * (grid.size // 2) / grid.size)
        expected = [
            tscr.transform(
                signal,
                RATE,
                times=centres / RATE,
                frequencies=[frequency],
                chirp_rates=chirps / (2 * np.pi * width**2),
                sigma=width * abs(frequency),
            )[:, 0]
            for frequency in bins * RATE / grid.size
        ]
        # The search cuts its window off sooner than `transform` does.
        assert np.linalg.norm(found - np.stack(expected, axis=2)) < 2e-3 * np.linalg.norm(found)
