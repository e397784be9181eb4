"""Seeded signals whose modes are known exactly, and how far a separation is from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import linear_sum_assignment
from scipy.signal import fftconvolve, lfilter

import tscr_stream as tscr


@dataclass(frozen=True)
class Scene:
    """A signal, its true modes (a row each), and all that the separator is told."""

    signal: np.ndarray
    analytic: np.ndarray
    frequency: np.ndarray
    rate: float
    band: tuple[float, float]
    latency: float

    @property
    def iq(self) -> bool:
        return np.iscomplexobj(self.signal)

    @property
    def waves(self) -> np.ndarray:
        """The modes as they appear in the signal."""
        return self.analytic if self.iq else self.analytic.real

    def with_noise(self, rng: Generator, snr_db: float) -> "Scene":
        """Add white noise, `snr_db` under the power of all the modes together."""
        noise = rng.standard_normal(len(self.signal))
        if self.iq:
            noise = (noise + 1j * rng.standard_normal(len(noise))) / np.sqrt(2)
        level = np.sqrt(np.mean(np.abs(self.waves.sum(axis=0)) ** 2) / 10 ** (snr_db / 10))
        return replace(self, signal=self.signal + level * noise)

    def separator(self, **options: Any) -> tscr.Separator:
        return tscr.Separator(self.rate, band=self.band, iq=self.iq, latency=self.latency, **options)

    def separate(self, **options: Any) -> list[tscr.Mode]:
        return tscr.separate(self.signal, self.rate, band=self.band, latency=self.latency, **options)


class Score(NamedTuple):
    matches: list[tscr.Mode | None]  # for each true mode
    errors: np.ndarray  # of each true waveform, relative to its norm; 1 if it was missed
    stray: float  # the energy of modes that match nothing, over that of the true ones


def score(scene: Scene, modes: Sequence[tscr.Mode]) -> Score:
    """Pair true and found modes one to one, so that a swap or a break counts as error."""
    truth = scene.waves
    energies = np.linalg.norm(truth, axis=1) ** 2
    gains, found = np.zeros((len(truth), len(modes))), np.zeros(len(modes))
    for column, mode in enumerate(modes):
        wave = mode.samples.astype(complex) if scene.iq else mode.samples.real.astype(float)
        part = truth[:, mode.start : mode.stop]
        removed = np.linalg.norm(part, axis=1) ** 2 - np.linalg.norm(part - wave, axis=1) ** 2
        gains[:, column], found[column] = np.maximum(removed / energies, 0), np.linalg.norm(wave) ** 2
    matches: list[tscr.Mode | None] = [None] * len(truth)
    errors = np.ones(len(truth))
    for row, column in zip(*linear_sum_assignment(gains, maximize=True), strict=True):
        if gains[row, column] > 0:
            matches[row], found[column] = modes[column], 0
            errors[row] = np.sqrt(max(1 - gains[row, column], 0))
    return Score(matches, errors, float(found.sum() / energies.sum()))


def compose(
    rng: Generator,
    frequencies: Sequence[np.ndarray],
    amplitudes: Sequence[ArrayLike],
    *,
    rate: float = 8000,
    band: tuple[float, float] = (200, 3000),
    latency: float = 0.4,
    iq: bool = False,
) -> Scene:
    """The noiseless sum of modes that start at random phases."""
    frequency = np.array(frequencies, float)
    turns = rng.random((len(frequency), 1)) + cumulative_trapezoid(frequency, dx=1 / rate, initial=0)
    amplitude = np.array([np.broadcast_to(each, frequency.shape[1:]) for each in amplitudes], float)
    analytic = amplitude * np.exp(2j * np.pi * turns)
    total = analytic.sum(axis=0)
    return Scene(total if iq else total.real.copy(), analytic, frequency, rate, band, latency)


def times(seconds: float, rate: float = 8000) -> np.ndarray:
    return np.arange(round(seconds * rate)) / rate


def _swing(rng: Generator, t: np.ndarray, hertz: float) -> np.ndarray:
    return np.sin(2 * np.pi * (hertz * t + rng.random()))


def _burst(t: np.ndarray, start: float, stop: float, rise: float) -> np.ndarray:
    ramp = np.interp(t, [start, start + rise, stop - rise, stop], [0, 1, 1, 0])
    return ramp**2 * (3 - 2 * ramp)


def crossing_chirps(rng: Generator, snr_db: float = 20) -> Scene:
    """Two straight chirps that cross once."""
    t = times(2)
    ridges = [600 + rng.uniform(500, 700) * t, 1800 - rng.uniform(400, 600) * t]
    return compose(rng, ridges, [1, 0.7]).with_noise(rng, snr_db)


def triple_crossing(rng: Generator, snr_db: float = 25) -> Scene:
    """Three modes through one point."""
    t = times(2) - rng.uniform(0.9, 1.1)
    ridges = [1200 + 500 * t + 80 * t**2, 1200 + 0 * t, 1200 - rng.uniform(350, 550) * t]
    return compose(rng, ridges, [1, 0.8, 0.6]).with_noise(rng, snr_db)


def iq_through_zero(rng: Generator, snr_db: float = 20) -> Scene:
    """Two complex modes that pass through 0 Hz and through each other."""
    t = times(3, 4000)
    ridges = [-450 + rng.uniform(250, 350) * t, 500 * _swing(rng, t, 0.5)]
    scene = compose(rng, ridges, [1, 0.6], rate=4000, band=(-900, 900), iq=True)
    return scene.with_noise(rng, snr_db)


def weak_under_strong(rng: Generator, snr_db: float = 50) -> Scene:
    """A chirp 30 dB under the wavering tone that it crosses."""
    t = times(2.5)
    ridges = [1400 + 60 * _swing(rng, t, 0.6), 2200 - rng.uniform(550, 700) * t]
    return compose(rng, ridges, [1, 0.03]).with_noise(rng, snr_db)


def tangent(rng: Generator, snr_db: float = 30) -> Scene:
    """Two modes that touch at 1.2 s, with the same frequency and chirp rate."""
    t = times(2.4, 4000) - 1.2
    ridges = [800 - 40 * t + rng.uniform(200, 300) * t**2, 800 - 40 * t - rng.uniform(200, 300) * t**2]
    scene = compose(rng, ridges, [1, 0.7], rate=4000, band=(200, 1500), latency=1.0)
    return scene.with_noise(rng, snr_db)


def large_trend(rng: Generator, snr_db: float = 20) -> Scene:
    """Two slow modes on a drift a thousand times their size."""
    t = times(60, 200)
    ridges = [5 + 0.1 * t, 9 + 1.5 * _swing(rng, t, 0.03)]
    scene = compose(rng, ridges, [1, 0.8], rate=200, band=(2, 25), latency=10.0).with_noise(rng, snr_db)
    return replace(scene, signal=scene.signal + 1000 - 3 * t + 50 * _swing(rng, t, 0.01))


def near_miss(rng: Generator, snr_db: float = 25) -> Scene:
    """Two modes that head for a crossing and turn away about 20 Hz apart."""
    half_gap = np.hypot(150 * (times(3) - 1.5), rng.uniform(8, 14))
    return compose(rng, [1000 + half_gap, 1000 - half_gap], [1, 0.7], latency=0.5).with_noise(rng, snr_db)


def dense_harmonics(rng: Generator, snr_db: float = 35) -> Scene:
    """Twenty partials of a low, gliding voice."""
    pitch, orders = rng.uniform(110, 140) * (1 + 0.1 * _swing(rng, times(2, 16_000), 0.7)), range(1, 21)
    ridges, levels = [k * pitch for k in orders], [k**-0.7 for k in orders]
    return compose(rng, ridges, levels, rate=16_000, band=(60, 4000), latency=0.25).with_noise(rng, snr_db)


def vibrato(rng: Generator, snr_db: float = 30) -> Scene:
    """Four partials of a note that swings by 4% about six times a second."""
    pitch, orders = 440 * (1 + 0.04 * _swing(rng, times(2, 16_000), rng.uniform(5, 7))), range(1, 5)
    ridges, levels = [k * pitch for k in orders], [1 / k for k in orders]
    return compose(rng, ridges, levels, rate=16_000, band=(100, 4000), latency=0.3).with_noise(rng, snr_db)


def clicks(rng: Generator, snr_db: float = 25) -> Scene:
    """Crossing chirps under thirty clicks, each about sixty times their size."""
    t = times(2, 16_000)
    scene = compose(
        rng, [1000 + 2000 * t, 5000 - 1700 * t], [1, 1], rate=16_000, band=(200, 7000), latency=0.2
    )
    spikes = np.zeros(len(t))
    spikes[rng.integers(0, len(t), 30)] = rng.normal(0, 60, 30)
    return replace(scene, signal=scene.signal + spikes).with_noise(rng, snr_db)


def abrupt_ends(rng: Generator, snr_db: float = 25) -> Scene:
    """Three modes switched on and off within one sample."""
    t = times(3)
    gates = [(t > on) & (t < on + 1.1 + 0.3 * k) for k, on in enumerate(rng.uniform(0.3, 0.8, 3))]
    return compose(rng, [500 + 0 * t, 900 + 100 * t, 2000 - 200 * t], gates).with_noise(rng, snr_db)


def frequency_jumps(rng: Generator, snr_db: float = 25) -> Scene:
    """Five notes far apart, with no rest between them. Each is a mode."""
    t, notes = times(2.5), (600, 1100, 750, 1900, 1300)
    playing = np.searchsorted(np.cumsum(rng.uniform(0.4, 0.55, len(notes) - 1)), t)
    gates = [playing == k for k in range(len(notes))]
    return compose(rng, [note + 0 * t for note in notes], gates).with_noise(rng, snr_db)


def fade(rng: Generator, snr_db: float = 15) -> Scene:
    """One mode that fades out at 1.4 s and is back by 1.6 s."""
    t = times(3)
    ridge = 700 + 200 * t + 30 * _swing(rng, t, 0.5)
    return compose(rng, [ridge], [1 - _burst(t, 1.4, 1.6, 0.06)]).with_noise(rng, snr_db)


def clipping(rng: Generator, snr_db: float = 40) -> Scene:
    """Crossing chirps with the top tenth of their peaks cut off."""
    t = times(2, 16_000)
    scene = compose(
        rng, [500 + 300 * t, 1200 - 350 * t], [1, 0.5], rate=16_000, band=(200, 7000), latency=0.25
    )
    return replace(scene, signal=scene.with_noise(rng, snr_db).signal.clip(-1.35, 1.35))


def digital_silence(rng: Generator) -> Scene:
    """Noiseless crossing chirps, with exact zeros before and after."""
    t = times(3)
    return compose(rng, [700 + 200 * t, 1300 - 200 * t], [_burst(t, 0.8, 2.2, 0.05)] * 2)


def tiny_values(rng: Generator, snr_db: float = 20) -> Scene:
    """Crossing chirps of size 1e-19, whose squares underflow in 32 bits."""
    scene = crossing_chirps(rng, snr_db)
    return replace(scene, signal=1e-19 * scene.signal, analytic=1e-19 * scene.analytic)


def voices_in_a_room(rng: Generator, snr_db: float = 30) -> Scene:
    """Three wavering voices and their echoes. The echoes are not modes, so only the ridges can be scored."""
    t = times(4)

    def wander(seconds: float, size: float) -> np.ndarray:
        reach = seconds * 8000
        return size * np.sqrt(3.5 * reach) * fftconvolve(rng.standard_normal(len(t)), _bell(reach), "same")

    courses = [900 + 0 * t, 1020 - 80 * t, 720 + 70 * t]
    scene = compose(
        rng,
        [course + wander(0.04, 1.5) for course in courses],
        [level * np.exp(wander(0.05, 0.2)) for level in (1, 0.8, 0.6)],
    )
    echoes = rng.standard_normal(4000) * np.exp(-np.arange(4000) / 800)
    response = np.r_[1, 0.3 * echoes / np.linalg.norm(echoes)]
    return replace(scene, signal=fftconvolve(scene.signal, response)[: len(t)]).with_noise(rng, snr_db)


def _bell(width: float) -> np.ndarray:
    bell = np.exp(-0.5 * (np.arange(-4 * width, 4 * width) / width) ** 2)
    return bell / bell.sum()


def white_noise(rng: Generator) -> Scene:
    """Ten seconds with no mode."""
    signal = rng.standard_normal(80_000)
    nothing = np.empty((0, len(signal)))
    return Scene(signal, nothing + 0j, nothing, 8000, (100, 3500), 0.4)


def red_noise(rng: Generator) -> Scene:
    """The same, falling by 6 dB an octave across the band."""
    scene = white_noise(rng)
    return replace(scene, signal=lfilter([1], [1, -0.99], scene.signal))


SCENES: tuple[Callable[..., Scene], ...] = (
    crossing_chirps,
    triple_crossing,
    iq_through_zero,
    weak_under_strong,
    tangent,
    large_trend,
    near_miss,
    dense_harmonics,
    vibrato,
    clicks,
    abrupt_ends,
    frequency_jumps,
    fade,
    clipping,
    digital_silence,
    tiny_values,
)
NOISES: tuple[Callable[..., Scene], ...] = (white_noise, red_noise)
