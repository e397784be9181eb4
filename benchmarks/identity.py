"""How often real modes keep one id through their crossings, as the start of the recording is moved.

Where rough modes meet, one run can turn on rounding, so a share of many says more.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tscr_stream as tscr
from benchmarks.recordings import RECORDINGS

Ridge = dict[float, float]  # seconds: Hz


class Excerpt(NamedTuple):
    file: str
    seconds: tuple[float, float]
    tolerance: float  # Hz
    ridges: list[Ridge]


def _order(number: int, *times: float) -> Ridge:
    return {time: number * (5 + 1.396 * time) for time in times}


# The run-up's ridges come from its tachometer. The others are model-labelled, from spectrograms.
EXCERPTS = {
    "wolves": Excerpt(
        "wolf_chorus.wav", (14, 19), 7, [{15.7: 452, 16.8: 257, 18.0: 409}, {15.0: 294, 16.8: 291, 17.0: 297}]
    ),
    "run-up": Excerpt("runup_plateVib.txt", (0, 39), 0.8, [_order(1, 15, 37), _order(4, 3, 37)]),
    "radar": Excerpt("radar_walk_iq.mp3", (59, 66), 20, [{59.5: 447, 62: 117, 65.5: 432}]),
}


def follows(mode: tscr.Mode, ridge: Ridge, tolerance: float) -> bool:
    at = np.rint(np.array(list(ridge)) * mode.rate).astype(int) - mode.start
    inside = at.min() >= 0 and at.max() < len(mode.samples)
    return inside and np.abs(mode.frequency[at] - list(ridge.values())).max() < tolerance


def share_whole(folder: Path, excerpt: Excerpt, cuts: int) -> float:
    """The share of ridges that one mode follows, over starts spread across a third of the latency."""
    read, band, latency = RECORDINGS[excerpt.file]
    (signal, rate), (first, last), whole = read(folder / excerpt.file), excerpt.seconds, []
    for start in first + np.linspace(0, latency / 3, cuts):
        modes = tscr.separate(
            signal[round(start * rate) : round(last * rate)], rate, band=band, latency=latency
        )
        for ridge in excerpt.ridges:
            shifted = {time - start: hertz for time, hertz in ridge.items()}
            whole.append(any(follows(mode, shifted, excerpt.tolerance) for mode in modes))
    return float(np.mean(whole))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.identity", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the recordings")
    folder = parser.parse_args().folder
    for name, excerpt in EXCERPTS.items():
        print(f"{name}: {share_whole(folder, excerpt, cuts=100):.0%}", flush=True)


if __name__ == "__main__":
    main()
