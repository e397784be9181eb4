"""An endless scene in which three modes keep crossing."""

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
    amplitude: float
    middle: float  # Hz
    swing: float  # Hz
    period: float  # seconds
    angle: float  # radians


_VOICES = (
    _Voice(0.30, 1100, 600, 4.0, -0.8),
    _Voice(0.25, 1150, 550, 4.0, 2.1),
    _Voice(0.20, 850, 40, 5.0, 0.0),
)


def voices(start: int, count: int) -> NDArray[np.float64]:
    """The true modes as `[mode, sample]`."""
    time = (start + np.arange(count)) % (_PERIOD * RATE) / RATE
    waves = []
    for voice in _VOICES:
        turn = 2 * np.pi * time / voice.period + voice.angle
        phase = 2 * np.pi * voice.middle * time - voice.swing * voice.period * np.cos(turn)
        waves.append(voice.amplitude * np.cos(phase))
    return np.array(waves)


class Demo(StoredSource):
    """Two sirens and a wavering tone, in noise."""

    def __init__(self, settings: Settings) -> None:
        refuse_others(settings)
        self.info = SourceInfo(
            name="demo", rate=float(RATE), iq=False, paced=True, band=(200, 2000), latency=0.4
        )

    def blocks(self) -> Iterator[NDArray[Any]]:
        noise = np.random.default_rng(0)
        for start in itertools.count(0, RATE):
            yield voices(start, RATE).sum(axis=0) + noise.normal(0, _NOISE, RATE)
