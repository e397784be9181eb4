"""Measure the separator's error on seeded scenes, and how often its 95% intervals hold the truth."""

import argparse
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import scenes
from benchmarks.scenes import NOISES, SCENES, Scene, score

INTERVAL = 1.96  # standard errors
_MEDIAN_SIZE = 0.6745  # of a standard normal value
TRUST_SCENES = (scenes.crossing_chirps, scenes.triple_crossing, scenes.iq_through_zero, scenes.vibrato)
TRUST_LEVELS = (0, 10, 20, 40)  # dB


class Calibration(NamedTuple):
    coverage: float  # the share of intervals that hold the truth
    ratio: float  # true error over reported error, from the median so that a few slips do not rule it


def calibration(make: Callable[..., Scene], snr_db: float, seeds: int) -> tuple[Calibration, Calibration]:
    """Of frequency and of amplitude, over every row of `trust` of every mode that matches a true one."""
    rows = [row for seed in range(seeds) for row in _deviations(make(np.random.default_rng(seed), snr_db))]
    frequency, amplitude = np.concatenate(rows, axis=1) if rows else np.full((2, 1), np.nan)
    return _summary(frequency), _summary(amplitude)


def _deviations(scene: Scene) -> Iterator[np.ndarray]:
    """Each mode's true errors of frequency and amplitude, counted in reported standard errors."""
    matches = score(scene, scene.separate()).matches
    for mode, analytic, frequency in zip(matches, scene.analytic, scene.frequency, strict=True):
        if mode is not None:
            trust = mode.trust[analytic[mode.trust["index"]] != 0]
            at = trust["index"]
            found = np.array([mode.frequency[at - mode.start], mode.amplitude[at - mode.start]])
            errors = np.abs(found - [frequency[at], np.abs(analytic[at])])
            yield errors / [trust["frequency_error"], trust["amplitude_error"]]


def _summary(deviations: np.ndarray) -> Calibration:
    # An unknown standard error covers nothing.
    return Calibration(float(np.mean(deviations <= INTERVAL)), float(np.nanmedian(deviations)) / _MEDIAN_SIZE)


def error_table(seeds: int) -> Iterator[str]:
    yield "| scene | true modes | found, median | error, median | error, worst | stray energy, median |"
    yield "|---|--:|--:|--:|--:|--:|"
    for make in SCENES:
        results = []
        for seed in range(seeds):
            scene = make(np.random.default_rng(seed))
            modes = scene.separate()
            result = score(scene, modes)
            results.append((len(modes), result.errors.max(), result.stray))
        (count, error, stray), worst = np.median(results, axis=0), np.max(results, axis=0)[1]
        figures = f"{count:g} | {error:.3f} | {worst:.3f} | {stray:.4f}"
        yield f"| {make.__name__} | {len(scene.waves)} | {figures} |"


def noise_table(seeds: int) -> Iterator[str]:
    yield "| scene | seconds | false modes | their length in seconds |"
    yield "|---|--:|--:|--:|"
    for make in NOISES:
        noises = [make(np.random.default_rng(seed)) for seed in range(seeds)]
        seconds = sum(len(noise.signal) / noise.rate for noise in noises)
        lengths = [len(mode.samples) / mode.rate for noise in noises for mode in noise.separate()]
        yield f"| {make.__name__} | {seconds:g} | {len(lengths)} | {sum(lengths):.2f} |"


def coverage_table(seeds: int) -> Iterator[str]:
    yield "| scene | SNR, dB | frequency covered | true / reported | amplitude covered | true / reported |"
    yield "|---|--:|--:|--:|--:|--:|"
    for make in TRUST_SCENES:
        for level in TRUST_LEVELS:
            cells = [f"{each.coverage:.1%} | {each.ratio:.2f}" for each in calibration(make, level, seeds)]
            yield f"| {make.__name__} | {level} | {' | '.join(cells)} |"


TABLES = {
    "errors": ("Relative waveform error of each scene's worst mode", error_table),
    "noise": ("Modes found in noise alone", noise_table),
    "coverage": ("How often the 95% intervals hold the truth", coverage_table),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--seeds", type=int, default=9, help="signals made of each scene (default 9)")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES), help="the tables to print")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error(f"--seeds must be at least 1, not {options.seeds}")
    for name in options.only:
        title, table = TABLES[name]
        print(f"{title}, over {options.seeds} seeds:\n")
        for line in table(options.seeds):
            print(line, flush=True)
        print()


if __name__ == "__main__":
    main()
