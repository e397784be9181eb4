"""`transform` beside ssqueezepy's `cwt` and fCWT.

All three compute the same cells, with a Gaussian window and a chirp rate of zero, in single precision
on one thread. The peers get every help that they offer, made ready outside the timing: fCWT a measured
FFTW plan and ssqueezepy a cached wavelet. They wrap round a power-of-two signal, while `transform` pads
it. Each call returns a new array.
"""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed.rows import RATE, Row
from tscr_stream import transform

OURS = "transform"
LARGEST_DISAGREEMENT = 0.02  # fCWT reads its wavelet from a table with no interpolation


@dataclass(frozen=True)
class Case:
    """Every sample's time, by log-spaced frequencies, with a window of `sigma` cycles."""

    samples: int
    frequencies: int
    band: tuple[int, int]
    sigma: float

    def __str__(self) -> str:
        low, high = self.band
        return f"{self.samples} times x {self.frequencies} from {low} to {high} Hz, sigma {self.sigma:g}"


CASES = (
    Case(2**13, 128, (400, 16_000), 6.0),
    Case(2**16, 128, (100, 16_000), 6.0),
    Case(2**16, 128, (100, 16_000), 2.0),  # fCWT's own default width
    Case(2**18, 64, (100, 16_000), 6.0),
)


def measure(cases: tuple[Case, ...] = CASES, rounds: int = 7) -> dict[str, dict[str, float]]:
    """Output cells per second of processor time, as `{grid: {program: figure}}`, the best of `rounds`."""
    # fCWT keeps its plans in the working directory.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return {str(case): _measure(case, rounds) for case in cases}


def _measure(case: Case, rounds: int) -> dict[str, float]:
    signal = np.random.default_rng(0).standard_normal(case.samples).astype(np.float32)
    frequencies = np.geomspace(*case.band[::-1], case.frequencies)
    times = np.arange(case.samples) / RATE
    programs = {
        OURS: lambda: transform(signal, RATE, times=times, frequencies=frequencies, sigma=case.sigma).T[0],
        "ssqueezepy": _ssqueezepy(signal, frequencies, case),
        "fCWT": _fcwt(signal, case),
    }
    best = dict.fromkeys(programs, np.inf)
    with threadpool_limits(1):
        ours = programs[OURS]()
        for name, program in programs.items():
            _require_agreement(name, program(), ours)
        for _ in range(rounds):  # in turn, so that a busy spell costs all alike
            for name, program in programs.items():
                start = time.process_time()
                program()
                best[name] = min(best[name], time.process_time() - start)
    return {name: ours.size / seconds for name, seconds in best.items()}


def _ssqueezepy(signal: np.ndarray, frequencies: np.ndarray, case: Case) -> Callable[[], np.ndarray]:
    os.environ["SSQ_PARALLEL"] = "0"
    import ssqueezepy

    wavelet = ssqueezepy.Wavelet(("morlet", {"mu": 2 * np.pi * case.sigma}), N=case.samples)
    scales = case.sigma * RATE / frequencies
    return lambda: ssqueezepy.cwt(
        signal, wavelet, scales=scales, padtype=None, cache_wavelet=True, nan_checks=False
    )[0]


def _fcwt(signal: np.ndarray, case: Case) -> Callable[[], np.ndarray]:
    import fcwt

    wavelet = fcwt.Morlet(case.sigma)
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LOGSCALES, RATE, *case.band, case.frequencies)
    engine = fcwt.FCWT(wavelet, 1, True, False)  # one thread, planned, and spared normalising
    with _silenced():
        engine.create_FFT_optimization_plan(case.samples, "FFTW_MEASURE")

    def run(_keep_alive: object = wavelet) -> np.ndarray:  # the C++ objects only borrow it
        out = np.empty((case.frequencies, case.samples), np.complex64)
        engine.cwt(signal, scales, out)
        return out

    return run


def _require_agreement(name: str, theirs: np.ndarray, ours: np.ndarray) -> None:
    """A race means nothing unless the cells are the same: up to a constant, and away from the ends."""
    middle = slice(ours.shape[1] // 4, -ours.shape[1] // 4, 17)
    theirs, ours = theirs[:, middle].astype(complex), ours[:, middle].astype(complex)
    error = np.linalg.norm(theirs * np.vdot(theirs, ours) / np.vdot(theirs, theirs) - ours)
    if not error <= LARGEST_DISAGREEMENT * np.linalg.norm(ours):
        raise RuntimeError(f"{name} differs from {OURS} by {error / np.linalg.norm(ours):.1%}")


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Hide what C++ code prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def beside_wavelets() -> Iterator[Row]:
    grids = measure().values()
    for peer in ("ssqueezepy", "fCWT"):
        ratios = [speeds[OURS] / speeds[peer] for speeds in grids]
        figure = f"{min(ratios):.1f} to {max(ratios):.1f} times its cells per second"
        yield Row(f"`transform` beside {peer}, on {len(ratios)} grids", figure, "faster", min(ratios) > 1)
