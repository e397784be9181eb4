"""The separator alone, fed in 20 ms blocks on one thread."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

import tscr_stream as tscr
from benchmarks.scenes import Scene, score
from benchmarks.speed.rows import RATE, Row, crossing_modes, parallel_modes

DENSE = {"Speech": "speech_female.wav", "A passing train": "train_doppler.wav"}
_ROUNDS = 5
_LINEAR = 1.1  # the most that cost may outgrow the work, which allows for the clock's noise


def _block_times(separator: tscr.Separator, signal: np.ndarray) -> np.ndarray:
    size, stamps = round(separator.rate / 50), [time.thread_time()]
    for start in range(0, len(signal), size):
        separator.process(signal[start : start + size])
        stamps.append(time.thread_time())
    return np.diff(stamps)


def _cost(scene: Scene) -> float:
    separator = scene.separator()
    seconds, began = _block_times(separator, scene.signal.astype(np.float32)).sum(), time.thread_time()
    separator.flush()
    return float(seconds + time.thread_time() - began)


def beside_loristrck() -> Iterator[Row]:
    import loristrck

    def peer() -> float:
        began = time.thread_time()
        partials = loristrck.analyze(scene.signal * 10, RATE, 60, windowsize=120, ampfloor=-30)
        loristrck.synthesize(partials, RATE)
        return time.thread_time() - began

    scene = crossing_modes()
    error = score(scene, scene.separate()).errors.max()
    ours, theirs = np.array([(_cost(scene), peer()) for _ in range(_ROUNDS)]).T
    ratio, speed = np.median(theirs / ours), len(scene.signal) / RATE / np.median(ours)
    figure = f"{ratio:.1f} times loristrck's speed, {speed:.0f} times real time; worst error {error:.3f}"
    yield Row("Eight crossing modes at 48 kHz", figure, "as fast as loristrck", ratio >= 1 and error < 0.05)


def scaling() -> Iterator[Row]:
    cases = {
        "rate, 48 to 192 kHz": {factor: crossing_modes(rate=factor * RATE) for factor in (1, 2, 4)},
        "duration, 5 to 50 s": {factor: crossing_modes(5 * factor) for factor in (1, 10)},
        "modes, 1 to 32": {count: parallel_modes(count) for count in (1, 2, 4, 8, 16, 32)},
    }
    for what, scenes in cases.items():
        costs = np.median([[_cost(scene) for scene in scenes.values()] for _ in range(_ROUNDS)], axis=0)
        work = np.array(list(scenes))
        holds = (costs[1:] / costs[:-1] <= _LINEAR * work[1:] / work[:-1]).all()
        figure = f"{costs[-1] / costs[0]:.1f} times the cost for {work[-1]} times the work"
        yield Row(f"Cost against {what}", figure, "linear at worst", holds)


def sounds(recordings: Path | None) -> Iterator[Row]:
    """With default settings, at 48 kHz."""
    signals = {"Noise alone": np.random.default_rng(0).standard_normal(20 * RATE)}
    signals["Eight crossing modes"] = crossing_modes(20).signal
    for name, file in DENSE.items() if recordings else ():
        signal, rate = soundfile.read(recordings / file)
        signals[name] = resample_poly(signal, RATE, rate)
    tscr.separate(np.zeros(RATE), RATE)  # loads the kernels
    for name, signal in signals.items():
        blocks = np.concatenate([_block_times(tscr.Separator(RATE), signal) for _ in range(_ROUNDS)])
        speed, slowest = 0.02 / blocks.mean(), 1000 * np.percentile(blocks, 99.9)
        yield Row(f"{name}, default settings", f"{speed:.1f} times real time", "3 times", speed >= 3)
        yield Row("… a 20 ms block, 99.9th percentile", f"{slowest:.1f} ms", "under 20 ms", slowest < 20)
