import math

import numpy as np
import pytest

from tscr_stream import transform
from tscr_stream.operator._plane import Plane

# Frequency, chirp rate and value, with time in samples.
MODES = [(0.2, 9e-4, 1.0), (0.203, -9e-4, 0.9j), (0.08, 0.0, -0.8)]


def looked_at(modes, band, sigma, longest=150, noise=0.0):
    plane = Plane(band, sigma, longest)
    lags = np.arange(-plane.side, plane.side + 1)
    frame = sum(value * np.exp(2j * np.pi * (f + c / 2 * lags) * lags) for f, c, value in modes)
    frame = frame + noise * np.random.default_rng(0).standard_normal(len(lags))
    plane.look(frame, 0)
    return plane, frame


def exact(plane, frame, frequency, chirp_rates, width):
    return transform(frame, 1, times=plane.side, frequencies=frequency, chirp_rates=chirp_rates, width=width)[
        0, 0
    ]


@pytest.mark.parametrize("sigma", [3, 12, math.inf])
def test_the_grid_holds_the_transforms_values(sigma):
    plane, frame = looked_at(MODES, (-0.3, 0.4), sigma, longest=60, noise=1)
    columns = plane.magnitude.shape[1]
    assert (np.diff(plane.frequencies) > 0).all()
    for row in range(0, len(plane.widths), 7):
        width = plane.widths[row]
        chirp_rates = 1.25 * (np.arange(columns) - columns // 2) / (2 * np.pi * width**2)
        expected = abs(exact(plane, frame, plane.frequencies[row], chirp_rates, width))
        assert plane.magnitude[row] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_lone_chirps_peak_is_the_chirp(seed):
    rng = np.random.default_rng(seed)
    sigma, frequency = rng.choice([2, 6, 15, math.inf]), rng.uniform(-0.4, 0.4)
    width = min(sigma / abs(frequency), 150)
    chirp_rate = rng.uniform(-9, 9) / (2 * np.pi * width**2)
    plane, _ = looked_at([(frequency, chirp_rate, 2 - 1j)], (-0.45, 0.45), sigma)
    (peak,) = plane.peaks(1.2, 8)
    assert peak.distance(frequency, chirp_rate) < 1e-3
    assert peak.value == pytest.approx(2 - 1j, abs=1e-3)


def test_each_peak_is_a_maximum_of_the_transform():
    plane, frame = looked_at(MODES, (0.05, 0.4), 12, longest=400, noise=0.3)
    peaks = plane.peaks(0.6, 8)
    assert len(peaks) == 3
    for frequency, chirp_rate, _ in MODES:
        assert min(peak.distance(frequency, chirp_rate) for peak in peaks) < 1
    for peak in peaks:
        unit = 0.02 / (2 * np.pi * peak.width)
        around = transform(
            frame,
            1,
            times=plane.side,
            frequencies=peak.frequency + unit * np.arange(-1, 2),
            chirp_rates=peak.chirp_rate + unit / peak.width * np.arange(-1, 2),
            sigma=12,
        )[0]
        assert peak.value == pytest.approx(around[1, 1], abs=1e-4)
        assert abs(around).argmax() == 4


def test_the_closed_form_gives_a_chirps_response_anywhere():
    plane, _ = looked_at(MODES[:1], (0.05, 0.4), 8)
    peak = plane.at(*MODES[0][:2])
    for point in (plane.at(0.21, 0), plane.at(0.18, -9e-4)):
        assert abs(point.value) > 0.05
        assert peak.response(point) == pytest.approx(point.value, abs=1e-4)


def test_the_highest_regions_come_first_and_only_those_in_the_band():
    plane, _ = looked_at([(0.1, 0, 0.7), (0.2, 0, 0.9), (0.3, 0, 0.8), (0.4005, 0, 1)], (0.05, 0.4), math.inf)
    assert [peak.frequency for peak in plane.peaks(0.5, 2)] == pytest.approx([0.2, 0.3], abs=1e-6)
