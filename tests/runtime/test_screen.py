import numpy as np
import pytest

from tscr_stream.events import Gap, Input
from tscr_stream.runtime.screen import SHORTEST_RUN, Screen


def passed(signal, cuts=()):
    """Whether each sample got through."""
    screen, parts, start = Screen(), [], 0
    for block in np.split(signal, cuts):
        parts += screen.push(Input(start, block))
        start += len(block)
    flags = []
    for part in [*parts, *screen.flush()]:
        assert part.start == len(flags)
        if isinstance(part, Gap):
            flags += [False] * part.count
        else:
            assert np.array_equal(part.samples, signal[part.start : part.start + len(part.samples)])
            flags += [True] * len(part.samples)
    assert len(flags) == len(signal)
    return np.array(flags)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 2e30, complex(0, np.nan), complex(1e308, 1e308)])
def test_only_the_bad_sample_is_lost(bad):
    signal = np.ones(300, type(bad))
    signal[[3, 290]] = bad
    assert np.flatnonzero(~passed(signal)).tolist() == [3, 290]


@pytest.mark.parametrize(("between", "lost"), [(SHORTEST_RUN - 1, SHORTEST_RUN + 1), (SHORTEST_RUN, 2)])
def test_a_short_run_between_bad_samples_joins_the_gap(between, lost):
    signal = np.ones(400)
    signal[[100, 101 + between]] = np.nan
    assert np.sum(~passed(signal)) == lost


@pytest.mark.parametrize("seed", range(20))
def test_the_gaps_do_not_depend_on_the_blocks(seed):
    rng = np.random.default_rng(seed)
    signal = np.where(rng.random(3000) < 0.015, np.nan, rng.random(3000))
    cuts = np.unique(rng.integers(1, 3000, rng.integers(1, 2000)))
    assert np.array_equal(passed(signal, cuts), passed(signal))
