"""The kinds of signal to fit on. Each draws a case, and gives its error over its bar."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

import tscr_stream as tscr
from benchmarks import identity, scenes

Case = Callable[[Generator], float]
_HELD, _FAILED = 0.3, 3.0  # for a case that has no error to measure


def noise_band(rng: Generator) -> float:
    """Steady or in bursts. The error is the share of it that modes take."""
    low, t = rng.uniform(150, 2000), scenes.times(2)
    shape = butter(4, (low, min(low * rng.uniform(1.3, 2.5), 3500)), "band", fs=8000, output="sos")
    band = sosfilt(shape, rng.standard_normal(len(t))) * (
        np.sin(rng.uniform(6, 25) * t) > rng.choice([-1, 0.3])
    )
    signal = 10 ** rng.uniform(0.5, 2) * band + rng.standard_normal(len(t))
    modes = tscr.separate(signal, 8000, band=(100, 3800), latency=10 ** rng.uniform(-1, 0.3))
    return (1.01 - tscr.residual(signal, modes).var() / signal.var()) / 0.1


def narrow_noise(rng: Generator) -> float:
    modes = tscr.separate(rng.standard_normal(2000), 256, band=(8, 100), latency=10 ** rng.uniform(0, 0.6))
    return _FAILED if modes else _HELD


def close_pair(rng: Generator) -> float:
    t, low, apart = scenes.times(8, 2000), rng.uniform(100, 600), 10 ** rng.uniform(0.3, 1)
    settings = {"rate": 2000, "band": (20, 900), "latency": rng.uniform(9 / apart, 12)}
    scene = scenes.compose(
        rng, [low + 0 * t, low + apart + 0 * t], [1, 10 ** rng.uniform(-0.8, 0)], **settings
    )
    return _worst(scene.with_noise(rng, rng.uniform(15, 40))) / 0.1


def room(rng: Generator) -> float:
    scene = scenes.voices_in_a_room(rng)
    modes = scene.separate()
    paths = [{time: ridge[round(time * scene.rate)] for time in (0.3, 3.7)} for ridge in scene.frequency]
    return (
        _HELD if all(any(identity.follows(mode, path, 10) for mode in modes) for path in paths) else _FAILED
    )


def _worst(scene: scenes.Scene) -> float:
    return float(scenes.score(scene, scene.separate()).errors.max())


def cases(scoreboard: Path) -> dict[str, tuple[float, Case]]:
    """Each kind with its weight. Those from the scoreboard use other seeds and starts than it does."""
    sys.path.append(str(scoreboard))
    made, score, steady, untuned, recorded = map(
        import_module, ["scenes", "score", "steady", "untuned", "recordings"]
    )
    duets = cache(lambda seed: list(import_module("notes").duets(seed, fundamentals_only=True)))
    talkers = cache(lambda: list(import_module("families").talkers()))

    def scene(
        make: Callable, bar: float, summary: Callable = np.max, separate: Callable = score.stream
    ) -> Case:
        return lambda rng: summary(score.errors(drawn := make(rng), separate(drawn))[1]) / bar

    def recording(load: Callable, first: float, last: float, separate: Callable = score.stream) -> Case:
        load = cache(load)

        def case(rng: Generator) -> float:
            whole = load()
            start = round((first + rng.uniform(0, 0.4)) * whole.rate)
            paths = [{time - start / whole.rate: hz for time, hz in path.items()} for path in whole.paths]
            cut = replace(whole, signal=whole.signal[start : round(last * whole.rate)], paths=paths)
            return _HELD if score.check_recording(lambda: cut, separate)[0] else _FAILED

        return case

    def duet(rng: Generator) -> float:
        case = rng.choice(duets(int(rng.integers(1000, 1006))))
        return steady.misfit(case.parts, steady.waves(case)).max() / 0.3

    def voiced(rng: Generator) -> float:
        signal, rate, time, pitch = talkers()[rng.integers(len(talkers()))]
        signal = sosfilt(butter(6, (70, 3800), "band", fs=rate, output="sos"), signal)
        heard, start = np.interp(np.arange(len(signal)) / rate, time, pitch > 0) > 0.99, rng.integers(2000)
        signal, heard = signal[start : start + 3 * rate], heard[start : start + 3 * rate]
        rest = tscr.residual(signal, tscr.separate(signal, rate, band=(60, 4000), latency=0.25))
        return np.sum(rest[heard] ** 2) / np.sum(signal[heard] ** 2) / 0.09

    return {
        "five_way": (0.4, scene(steady.five_way, 0.2)),
        "triple_at_10_db": (0.5, scene(lambda rng: made.micro_doppler(rng, 10, 8), 0.2)),
        "triple_at_5_db": (0.6, scene(lambda rng: made.micro_doppler(rng, 5, 8), 0.35)),
        "triple_at_0_db": (0.8, scene(lambda rng: made.micro_doppler(rng, 0), 0.6, np.mean)),
        "whole_triple": (0.2, scene(made.long_micro_doppler, 0.12, separate=untuned.untuned)),
        "tangent": (0.2, scene(made.tangent, 0.05)),
        "whistles": (0.3, scene(made.whistles, 0.08)),
        "rotor": (0.2, scene(made.rotor_iq, 0.08)),
        "brief_tone": (0.4, scene(steady.brief_tone, 0.1)),
        "close_pair": (0.15, close_pair),
        "room": (0.8, room),
        "noise_band": (0.3, noise_band),
        "narrow_noise": (0.3, narrow_noise),
        "duets": (1.0, duet),
        "voiced": (1.7, voiced),
        "wolves": (1.2, recording(recorded.wolves, 13.7, 18.8)),
        "whole_wolves": (0.5, recording(recorded.wolves, 11, 20, untuned.untuned)),
        "walker": (0.8, recording(recorded.walker_radar, 1.6, 9)),
        "plate": (1.2, recording(recorded.plate_run_up, 0, 40)),
        "whole_plate": (1.0, recording(recorded.plate_run_up, 0, 40, untuned.untuned)),
        "train": (0.7, recording(recorded.passing_train, 7.6, 11.2)),
    }
