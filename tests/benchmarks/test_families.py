import numpy as np
import pytest

from benchmarks.families import orders, pitch
from tests.families.pieces import member


def test_a_pitch_is_right_within_50_cents_and_wrong_if_absent():
    found = 100 * 2 ** (np.array([-51, -49, 0, 49, 1200, np.nan]) / 1200)
    assert pitch.share_right(found, np.full(6, 100)) == 0.5


def test_noise_is_set_against_the_records_power():
    clip = pitch.Clip(np.sin(np.arange(100_000)), 8000, np.zeros(0), np.zeros(0))
    assert np.var(pitch.noisy(clip, 10, seed=0).signal - clip.signal) == pytest.approx(0.05, rel=0.02)
    assert np.array_equal(pitch.noisy(clip, np.inf, seed=0).signal, clip.signal)


def test_demodulation_gives_the_true_level_of_an_order_that_crosses_nothing():
    machine, points = orders.run_up(), np.arange(5000, 55_000, 5000)
    assert orders.demodulated(machine, np.array([1]), points)[0] == pytest.approx(
        machine.levels[0, points], 0.01
    )


def test_an_order_counts_only_under_its_own_label():
    right, mislabelled = member(0, 9, 2, amplitude=3), member(1, 9, 1, fundamental=120)
    points = np.array([right.start, right.stop])
    found = orders.separated([right, mislabelled], np.arange(1, 4), points, np.full(2, 40))
    assert found == pytest.approx(np.array([[0, 0], [3, 0], [0, 0]]))
    assert orders.score(np.array([0, 1, 1.1, 2]), np.ones(4)) == ["4", "75.0%", "50.0%", "0.83"]
