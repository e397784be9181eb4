"""What every measurement returns, and the signals that they share."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.scenes import Scene, compose, times

RATE = 48_000
BLOCK = 960  # 20 ms, as a sound card delivers it


class Row(NamedTuple):
    what: str
    figure: str
    target: str
    holds: bool


def report(rows: Iterable[Row]) -> int:
    """Print the table as it is measured, and return the exit status."""
    print("| what | measured | target |\n|---|---|---|")
    missed = False
    for row in rows:
        print(
            f"| {row.what} | {row.figure} | {row.target}{'' if row.holds else ': **missed**'} |", flush=True
        )
        missed |= not row.holds
    return int(missed)


def crossing_modes(seconds: float = 5, rate: float = RATE) -> Scene:
    """Eight modes that wander across one another over the whole audio band, in noise 20 dB down."""
    rng, t = np.random.default_rng(0), times(seconds, rate)
    swings = np.sin(2 * np.pi * (rng.uniform(0.15, 0.4, (8, 1)) * t + rng.random((8, 1))))
    frequencies = np.geomspace(600, 9000, 8)[:, None] * (1 + 0.35 * swings)
    band = (100, rate * 5 / 12)
    return compose(
        rng, frequencies, rng.uniform(0.03, 0.1, 8), rate=rate, band=band, latency=0.25
    ).with_noise(rng, 20)


def parallel_modes(count: int) -> Scene:
    """Modes that never overlap, each as loud over the noise as the next."""
    rng, t = np.random.default_rng(0), times(5, RATE)
    frequencies = [600 + 550 * k + 100 * np.sin(2 * t + k) for k in range(count)]
    scene = compose(rng, frequencies, [1] * count, rate=RATE, band=(100, 20_000), latency=0.25)
    return scene.with_noise(rng, 10 + 10 * np.log10(count))
