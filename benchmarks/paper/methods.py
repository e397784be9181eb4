"""The methods compared. Each is given an example and a first record of it, and returns a separator."""

import itertools
import os
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import hilbert

import tscr_stream as tscr
from benchmarks.paper.examples import BAND, RATE, SIGMA, Estimate, Example, errors

Separate = Callable[[np.ndarray], list[Estimate]]
Method = Callable[[Example, np.ndarray], Separate]


def ours(signal: np.ndarray, **options: object) -> list[Estimate]:
    modes = tscr.separate(signal, RATE, band=BAND, latency=1.0, **options)
    return [Estimate(mode.start, mode.samples.real, mode.frequency) for mode in modes]


def algorithm_1(signal: np.ndarray) -> list[Estimate]:
    return ours(signal, method="direct", sigma=SIGMA)


def _tuned_synchrosqueezing(example: Example, record: np.ndarray) -> Separate:
    """It is told the number of modes, and gets the settings that the truth shows to be best."""
    choices = [
        partial(_synchrosqueezing, count=len(example.phase), sigma=sigma, bins=bins, penalty=penalty)
        for sigma, bins, penalty in itertools.product((1, 2, 3, SIGMA), (2, 4, 8), (2, 20, 200))
    ]
    return min(choices, key=lambda choice: errors(example, choice(record))[len(example.phase) :].mean())


def _synchrosqueezing(
    signal: np.ndarray, count: int, sigma: float, bins: int, penalty: float
) -> list[Estimate]:
    os.environ["SSQ_PARALLEL"] = "0"
    import ssqueezepy

    wavelet = ssqueezepy.Wavelet(("morlet", {"mu": 2 * np.pi * sigma}))
    scales = sigma * RATE / BAND[1] * 2 ** np.arange(0, np.log2(BAND[1] / BAND[0]), 1 / 32)
    squeezed, _, frequencies, _ = ssqueezepy.ssq_cwt(signal, wavelet, scales, fs=RATE, padtype="zero")
    ridges = ssqueezepy.extract_ridges(squeezed, scales, penalty, count, bins, parallel=False)
    waveforms = ssqueezepy.issq_cwt(squeezed, wavelet, ridges, np.full_like(ridges, bins))
    return [Estimate(0, waveforms[k], frequencies[ridges[:, k]]) for k in range(count)]


def _emd(signal: np.ndarray) -> list[Estimate]:
    from PyEMD import EMD

    return [
        Estimate(0, imf, np.gradient(np.unwrap(np.angle(hilbert(imf)))) * RATE / (2 * np.pi))
        for imf in EMD()(signal)
    ]


def _blind(separate: Separate) -> Method:
    return lambda _example, _record: separate


# The name on the command line, then the column's title.
METHODS: dict[str, tuple[str, Method]] = {
    "direct": ("Algorithm 1", _blind(algorithm_1)),
    "default": ("Default", _blind(ours)),
    "sst": ("Synchrosqueezing", _tuned_synchrosqueezing),
    "emd": ("EMD", _blind(_emd)),
}
