"""The paper's two signals, its noise and its measure of error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

RATE = 256
BAND = (8, 100)
SIGMA = 0.023 * RATE  # the paper's 0.023 gives its pictures only when read this way, as cycles


@dataclass(frozen=True)
class Example:
    """One row per mode: the phase in radians, and its derivatives in Hz and Hz/s."""

    time: np.ndarray
    phase: np.ndarray
    frequency: np.ndarray
    chirp_rate: np.ndarray

    @property
    def modes(self) -> np.ndarray:
        return np.cos(self.phase)

    @property
    def signal(self) -> np.ndarray:
        return self.modes.sum(0)

    def noisy(self, snr: float, seed: int) -> np.ndarray:
        """The paper's SNR is 10 log10 of a ratio of norms, so its 10 dB is the usual 20 dB."""
        noise = np.random.default_rng(seed).standard_normal(len(self.time))
        return self.signal + noise * np.linalg.norm(self.signal) / np.linalg.norm(noise) / 10 ** (snr / 10)


class Estimate(NamedTuple):
    """A mode as a method found it, from sample `start` on."""

    start: int
    waveform: np.ndarray
    frequency: np.ndarray


def two_chirps() -> Example:
    """Example 1."""
    t = np.arange(192) / RATE
    first, slope = np.array([[21], [71]]), np.array([[67], [-61]])
    return Example(t, np.pi * (2 * first + slope * t) * t, first + slope * t, slope + 0 * t)


def micro_doppler(seconds: int = 1) -> Example:
    """Example 2, which in the paper lasts a second."""
    t = np.arange(seconds * RATE) / RATE
    swing = np.array([[-25], [0], [25]])
    return Example(
        t,
        82 * np.pi * t + 2 * swing * np.sin(np.pi * t),
        41 + swing * np.cos(np.pi * t),
        -np.pi * swing * np.sin(np.pi * t),
    )


def errors(example: Example, estimates: list[Estimate]) -> np.ndarray:
    """`‖found − true‖ / ‖true‖` over the whole record, for each frequency curve and then each waveform.

    Each true mode is paired with one estimate. A mode to which none is nearer than silence scores 1.
    """
    count, length = example.phase.shape
    waveforms = np.zeros((len(estimates) + count, length))  # the spare rows are that silence
    frequencies = np.zeros_like(waveforms)
    for row, (start, waveform, frequency) in enumerate(estimates):
        ends = start, length - start - len(waveform)
        waveforms[row], frequencies[row] = np.pad(waveform, ends), np.pad(frequency, ends, "edge")
    misses = _relative(waveforms[None], example.modes[:, None])
    true, found = linear_sum_assignment(misses**2)
    return np.r_[_relative(frequencies[found], example.frequency), misses[true, found]]


def _relative(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    return np.linalg.norm(found - true, axis=-1) / np.linalg.norm(true, axis=-1)
