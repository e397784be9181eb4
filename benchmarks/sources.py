"""Scenes of whole sources, such as machines, voices and transmitters, and how well families recover them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment

import tscr_stream as tscr

Floats = NDArray[np.float64]
TAU = 2 * np.pi


@dataclass(frozen=True)
class Source:
    """A waveform, and its fundamental in Hz, which is NaN where it is silent."""

    wave: Floats
    fundamental: Floats


@dataclass(frozen=True)
class Mixture:
    """Sources in white noise, and what the separator is told."""

    sources: list[Source]
    signal: Floats
    rate: float
    band: tuple[float, float]
    latency: float

    def pieces(self) -> list[tscr.Mode]:
        """What a live run delivers."""
        separator = tscr.Separator(self.rate, band=self.band, latency=self.latency)
        return [*separator.process(self.signal), *separator.flush()]


def source(
    rng: np.random.Generator, rate: float, hertz: Floats, orders: Mapping[float, float], on: ArrayLike = 1.0
) -> Source:
    """Orders of some amplitudes, in random phases."""
    phase = TAU * np.cumsum(hertz) / rate
    wave = np.sum(
        [level * np.cos(order * phase + rng.uniform(0, TAU)) for order, level in orders.items()], axis=0
    )
    return Source(wave * on, np.where(np.asarray(on) > 0.5, hertz, np.nan))


def _mixed(
    rng: np.random.Generator,
    sources: list[Source],
    noise: float,
    rate: float,
    band: tuple[float, float],
    latency: float,
) -> Mixture:
    signal = np.sum([each.wave for each in sources], axis=0)
    return Mixture(sources, signal + noise * rng.standard_normal(len(signal)), rate, band, latency)


def _clock(rate: float, seconds: float) -> Floats:
    return np.arange(round(rate * seconds)) / rate


def _levels(rng: np.random.Generator, orders: ArrayLike) -> dict[float, float]:
    return {float(order): rng.uniform(0.4, 1) / order**0.5 for order in np.asarray(orders)}


def _gate(t: Floats, on: float, off: float, ramp: float = 0.02) -> Floats:
    return np.clip(np.minimum(t - on, off - t) / ramp, 0, 1)


def _voice(
    rng: np.random.Generator, t: Floats, hertz: ArrayLike, orders: ArrayLike, on: ArrayLike = 1.0
) -> Source:
    vibrato = 1 + 0.01 * np.sin(TAU * (rng.uniform(4, 6.5) * t + rng.random()))
    return source(rng, 1 / t[1], vibrato * hertz, _levels(rng, orders), on)


def three_voices(rng: np.random.Generator) -> Mixture:
    """One rises, one falls, and both pass through the third."""
    t = _clock(8000, 3)
    courses = [
        rng.uniform(170, 200) * 2 ** (t / 3),
        rng.uniform(400, 440) / 2 ** (t / 3),
        rng.uniform(225, 245),
    ]
    return _mixed(rng, [_voice(rng, t, each, range(1, 7)) for each in courses], 0.03, 8000, (100, 3500), 0.4)


def octave_apart(rng: np.random.Generator) -> Mixture:
    """Two voices near an octave apart, each with its own vibrato."""
    t, low = _clock(8000, 2), rng.uniform(180, 260)
    voices = [
        _voice(rng, t, low * (1 + 0.02 * t), range(1, 9)),
        _voice(rng, t, 2 * low * (1.06 - 0.04 * t), range(1, 5)),
    ]
    return _mixed(rng, voices, 0.03, 8000, (100, 3500), 0.4)


def missing_fundamental(rng: np.random.Generator) -> Mixture:
    """A voice on a telephone line: its first two harmonics are under the band."""
    t = _clock(8000, 2)
    voice = _voice(rng, t, rng.uniform(110, 130) + 8 * t, range(3, 12))
    return _mixed(rng, [voice], 0.05, 8000, (300, 3400), 0.3)


def half_orders(rng: np.random.Generator) -> Mixture:
    """An engine with weak half orders, over mains hum."""
    t = _clock(2000, 12)
    engine = source(
        rng, 2000, rng.uniform(25, 35) + 2 * t, _levels(rng, range(1, 9)) | {1.5: 0.08, 2.5: 0.08}
    )
    return _mixed(rng, [engine, source(rng, 2000, 100 + 0 * t, {1: 0.7})], 0.1, 2000, (10, 600), 2.0)


def run_down(rng: np.random.Generator) -> Mixture:
    """A shaft coasts to a standstill, and falls quiet as it does."""
    t = _clock(1000, 24)
    speed = rng.uniform(35, 45) * np.clip(1 - t / 20, 0, 1)
    shaft = source(rng, 1000, speed, _levels(rng, [1, 2, 3, 4, 6]), (speed / 40) ** 0.5)
    return _mixed(rng, [shaft], 0.1, 1000, (0, 300), 3.0)


def steady_machines(rng: np.random.Generator) -> Mixture:
    """Two at fixed speeds, which are whole numbers of Hz as often as not."""
    t, speeds = (
        _clock(2000, 8),
        rng.choice([[29, 47], [31, 50], [37, 60]]) + rng.choice([0, 1]) * rng.uniform(-0.3, 0.3, 2),
    )
    return _mixed(
        rng,
        [source(rng, 2000, each + 0 * t, _levels(rng, range(1, 6))) for each in speeds],
        0.2,
        2000,
        (10, 400),
        2.0,
    )


def inharmonic(rng: np.random.Generator) -> Mixture:
    """Six steady lines, as of a bell. Each is a source of its own."""
    t, lines = _clock(8000, 3), np.geomspace(250, 2900, 6) * rng.uniform(0.9, 1.1, 6)
    return _mixed(
        rng,
        [source(rng, 8000, each + 0 * t, {1: rng.uniform(0.3, 1)}) for each in lines],
        0.1,
        8000,
        (100, 3500),
        0.5,
    )


def many_orders(rng: np.random.Generator) -> Mixture:
    """Three strong orders and 120 that are each too weak to be found alone, beside a faint whistle."""
    t = _clock(8000, 10)
    speed = 25 + np.sin(TAU * (t / 9 + rng.random()))
    shaft = source(rng, 8000, speed, dict.fromkeys(map(float, range(1, 124)), 0.035) | {2: 1, 9: 1, 20: 1})
    return _mixed(rng, [shaft, source(rng, 8000, 3400 + 10 * t, {1: 0.3})], 0.6, 8000, (10, 3800), 2.0)


def note_change(rng: np.random.Generator) -> Mixture:
    """One instrument stops as another starts a fifth higher, so that they share a harmonic."""
    t, low = _clock(8000, 2), rng.uniform(200, 300)
    first = source(rng, 8000, low + 0 * t, _levels(rng, range(1, 7)), _gate(t, -1, 1.01))
    second = source(rng, 8000, 1.5 * low + 0 * t, _levels(rng, range(1, 6)), _gate(t, 0.99, 3))
    return _mixed(rng, [first, second], 0.03, 8000, (100, 3500), 0.3)


def pause(rng: np.random.Generator) -> Mixture:
    """A run-up that is unheard for three latencies."""
    t = _clock(2000, 12)
    shaft = source(rng, 2000, rng.uniform(25, 35) + t, _levels(rng, range(1, 6)), 1 - _gate(t, 4, 7))
    return _mixed(rng, [shaft], 0.1, 2000, (10, 400), 1.0)


def keyed(rng: np.random.Generator) -> Mixture:
    """A drifting tone that is keyed at random."""
    t, dot = _clock(8000, 8), rng.uniform(0.04, 0.08)
    symbols = np.repeat(np.resize([1.0, 0.0], 200), rng.choice([1, 1, 3], 200))[(t / dot).astype(int)]
    on = np.convolve(symbols, np.hanning(64) / np.hanning(64).sum(), "same")
    return _mixed(
        rng, [source(rng, 8000, rng.uniform(600, 900) + 3 * t, {1: 1}, on)], 0.15, 8000, (200, 2000), 1.0
    )


def pulsed(rng: np.random.Generator) -> Mixture:
    """A carrier that is on for a quarter of every 50 ms or so."""
    t = _clock(16_000, 4)
    on = np.convolve(t * rng.uniform(15, 25) % 1 < 0.25, np.hanning(48) / np.hanning(48).sum(), "same")
    return _mixed(
        rng,
        [source(rng, 16_000, rng.uniform(3000, 4000) + 0 * t, {1: 1}, on)],
        0.05,
        16_000,
        (1000, 6000),
        1.0,
    )


# Each with the least ratio of signal to distortion, in dB, that its worst source should have.
SCENES: dict[Callable[[np.random.Generator], Mixture], float] = {
    three_voices: 12,
    octave_apart: 10,
    missing_fundamental: 25,
    half_orders: 20,
    run_down: 15,
    steady_machines: 20,
    inharmonic: 25,
    many_orders: 10,
    note_change: 12,
    pause: 18,
    keyed: 15,
    pulsed: 15,
}


def score(mixture: Mixture, families: list[tscr.Family]) -> tuple[Floats, Floats]:
    """Each source against a family of its own: dB over distortion, and its share of right pitch."""
    count, size = len(mixture.sources), len(mixture.signal)
    waves, pitches = np.zeros((len(families) + count, size)), np.full((len(families) + count, size), np.nan)
    for index, family in enumerate(families):
        waves[index, family.start : family.stop] = family.samples.real
        pitches[index, family.start : family.stop] = family.fundamental
    errors = np.array(
        [np.sum((each.wave - waves) ** 2, axis=1) / np.sum(each.wave**2) for each in mixture.sources]
    )
    rows, matched = linear_sum_assignment(errors)
    right = [
        np.mean(
            np.abs(pitches[index] - each.fundamental)[each.fundamental > 0]
            < 0.01 * each.fundamental[each.fundamental > 0]
        )
        for each, index in zip(mixture.sources, matched, strict=True)
    ]
    return -10 * np.log10(errors[rows, matched]), np.array(right)
