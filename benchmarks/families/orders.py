"""The levels of a shaft's orders, at a point for each order in the band and every 8 turns.

Demodulation is the mean of the signal times exp(-2πi order turns), over a Hann window of 16 turns. The
synthetic run-up has a true level at every point. For a recording, demodulation along the analytic phase of
its tachometer is the reference, at the points where it stands 15 dB above the half orders on each side.
A point is found if a mode there has that order, and a fundamental within 2% of the shaft's speed. The share
within 1 dB is of all points, and the median error is of those found.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat
from scipy.signal import hilbert

import tscr_stream as tscr

FILES = ("recordings/runup_plateVib.txt", "recordings/motor_with_tacho.mat")
COLUMNS = ("machine", "method", "points", "found", "within 1 dB", "median error, dB")

_WINDOW = 16  # turns; an even number has its nulls on all other whole and half orders
_CLEAR = 10 ** (15 / 20)


class Machine(NamedTuple):
    """`turns` is the shaft's angle, and `levels` the true amplitudes as `[order - 1, sample]` if known."""

    signal: np.ndarray
    rate: float
    tacho: np.ndarray
    pulses: int
    turns: np.ndarray
    band: tuple[float, float]
    latency: float
    levels: np.ndarray | None = None

    @property
    def speed(self) -> np.ndarray:
        """In Hz, as a mean over a turn, since an analytic phase has ripple."""
        times = np.arange(len(self.turns)) / self.rate
        early, late = (np.clip(self.turns + half, *self.turns[[0, -1]]) for half in (-0.5, 0.5))
        return (late - early) / (np.interp(late, self.turns, times) - np.interp(early, self.turns, times))


def rows(folder: Path) -> Iterator[list[str]]:
    plate, motor = np.loadtxt(folder / FILES[0]), loadmat(folder / FILES[1], squeeze_me=True)
    machines = {
        "synthetic run-up": run_up(),
        "plate's run-up": _recorded(plate[:, 0], 1280, plate[:, 1], 1, (5, 300), 5),
        "motor": _recorded(motor["strom"], 100_000, motor["tacho"], 8, (30, 4000), 0.5),
    }
    for name, machine in machines.items():
        yield from ([name, *row] for row in compare(machine))


def compare(machine: Machine) -> Iterator[list[str]]:
    marks = np.arange(machine.turns[0] + _WINDOW / 2, machine.turns[-1] - _WINDOW / 2, _WINDOW / 2)
    points = np.searchsorted(machine.turns, marks)
    speed, (low, high) = machine.speed[points], machine.band
    orders = np.arange(1, int(high / speed.min()) + 1 if machine.levels is None else len(machine.levels) + 1)
    plain = demodulated(machine, orders, points)
    scored = (low < np.outer(orders, speed)) & (np.outer(orders, speed) < high)
    if machine.levels is None:
        between = demodulated(machine, np.arange(len(orders) + 1) + 0.5, points)
        reference, scored = (
            plain,
            scored & (plain > _CLEAR * np.hypot(between[1:], between[:-1]) / np.sqrt(2)),
        )
    else:
        reference = machine.levels[:, points]
        yield ["demodulation", *score(plain[scored], reference[scored])]
    for method, tacho, pulses in ("blind", None, None), ("tachometer", machine.tacho, machine.pulses):
        separator = tscr.Separator(machine.rate, band=machine.band, latency=machine.latency, pulses=pulses)
        pieces = separator.process(machine.signal, tacho=tacho) + separator.flush()
        yield [method, *score(separated(pieces, orders, points, speed)[scored], reference[scored])]


def score(found: np.ndarray, reference: np.ndarray) -> list[str]:
    errors = np.abs(20 * np.log10(found[found > 0] / reference[found > 0]))
    median = f"{np.median(errors):.2f}" if len(errors) else ""
    return [
        str(len(found)),
        f"{len(errors) / len(found):.1%}",
        f"{np.sum(errors < 1) / len(found):.1%}",
        median,
    ]


def demodulated(machine: Machine, orders: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Amplitudes as `[order, point]`."""
    signal, steps, columns = machine.signal - machine.signal.mean(), np.gradient(machine.turns), []
    for centre in machine.turns[points]:
        span = slice(*np.searchsorted(machine.turns, [centre - _WINDOW / 2, centre + _WINDOW / 2]))
        angle = machine.turns[span] - centre
        weights = np.cos(np.pi * angle / _WINDOW) ** 2 * steps[span]
        columns.append(
            np.exp(-2j * np.pi * np.outer(orders, angle)) @ (weights * signal[span]) / weights.sum()
        )
    return 2 * np.abs(np.transpose(columns))


def separated(
    pieces: list[tscr.Mode], orders: np.ndarray, points: np.ndarray, speed: np.ndarray
) -> np.ndarray:
    """Amplitudes as `[order, point]`, and 0 where there is no such mode."""
    values = np.zeros((len(orders), len(points)), complex)
    for piece in pieces:
        covered = np.flatnonzero((piece.start <= points) & (points < piece.stop))
        at = points[covered] - piece.start
        follows = np.abs(piece.frequency[at] / piece.order / speed[covered] - 1) < 0.02
        values[np.ix_(orders == piece.order, covered[follows])] += piece.samples[at[follows]]
    return np.abs(values)


def run_up() -> Machine:
    """From 10 to 50 Hz, with 12 orders over 33 dB, through a resonance and two fixed tones, in noise."""
    rate, orders = 2000, np.arange(1, 13)[:, None]
    time = np.arange(30 * rate) / rate
    speed = 10 + 40 * time / 30 + 0.3 * np.sin(2 * np.pi * 0.3 * time)
    turns = np.cumsum(speed) / rate
    ratio = orders * speed / 180
    response = 1 + 0.2j * ratio / (1 - ratio**2 + 0.05j * ratio)  # 14 dB at 180 Hz
    amplitudes = 10 ** (-3 * (5 * (orders - 1) % 12) / 20) * response
    signal = (amplitudes * np.exp(1j * (2 * np.pi * orders * turns + orders**2))).real.sum(axis=0)
    signal += 0.5 * np.cos(2 * np.pi * 100 * time) + 0.2 * np.cos(2 * np.pi * 317 * time)
    noise = np.random.default_rng(0).normal(0, 0.05, (2, len(time)))
    tacho = (turns % 1 < 0.1) + noise[1]
    return Machine(signal + noise[0], rate, tacho, 1, turns, (5, 700), 3, np.abs(amplitudes))


def _recorded(
    signal: np.ndarray, rate: float, tacho: np.ndarray, pulses: int, band: tuple[float, float], latency: float
) -> Machine:
    phase = np.unwrap(np.angle(hilbert(tacho - tacho.mean(), 2 * len(tacho))[: len(tacho)]))
    return Machine(
        signal, rate, tacho, pulses, np.maximum.accumulate(phase) / (2 * np.pi * pulses), band, latency
    )
