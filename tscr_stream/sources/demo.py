"""An endless scene in which two harmonic voices keep passing through each other."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscr_stream.settings import Settings
from tscr_stream.sources.base import SourceInfo, StoredSource, refuse_others

RATE = 8000
_PERIOD = 60  # seconds; every voice makes a whole number of swings and cycles in it
_NOISE = 0.02


class _Voice(NamedTuple):
    amplitudes: tuple[float, ...]  # of the orders from 1 up
    middle: float  # Hz, of the fundamental
    swing: float  # Hz
    period: float  # seconds
    angle: float  # radians


_VOICES = (
    _Voice((0.22, 0.16, 0.12), 440, 160, 5.0, -0.8),
    _Voice((0.14, 0.19, 0.11), 450, 140, 5.0, 2.1),
)


def voices(start: int, count: int) -> NDArray[np.float64]:
    """The true modes as `[voice, order - 1, sample]`."""
    time = (start + np.arange(count)) % (_PERIOD * RATE) / RATE
    waves = []
    for voice in _VOICES:
        turn = 2 * np.pi * time / voice.period + voice.angle
        phase = 2 * np.pi * voice.middle * time - voice.swing * voice.period * np.cos(turn)
        waves.append([gain * np.cos(order * phase) for order, gain in enumerate(voice.amplitudes, 1)])
    return np.array(waves)


class Demo(StoredSource):
    """Two sirens with three harmonics each, in noise."""

    def __init__(self, settings: Settings) -> None:
        refuse_others(settings)
        self.info = SourceInfo(
            name="demo", rate=float(RATE), iq=False, paced=True, band=(200, 2000), latency=0.4
        )

    def blocks(self) -> Iterator[NDArray[Any]]:
        noise = np.random.default_rng(0)
        for start in itertools.count(0, RATE):
            yield voices(start, RATE).sum(axis=(0, 1)) + noise.normal(0, _NOISE, RATE)
