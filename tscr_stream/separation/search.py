"""Computes the TSC-R of the residual on a ladder of window widths, and returns its peaks as seeds.

At a fixed width `s`, a dechirp and an FFT give the operator at every frequency, with `σ = s f`.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from tscr_stream._entries import entry
from tscr_stream.separation.arrays import (
    Doubles,
    Indices,
    Records,
    SingleCube,
    Span,
    Spectra,
)
from tscr_stream.separation.floor import BLOCK, LOG_BIAS, make_memory
from tscr_stream.separation.peaks import CHIRPS, SEED, STILL, Grid, Seeds, find_peaks, screen
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.tracks import FREE, OMEGA, Tracks

LADDER_RATIO = 3.5
REACH = 3.75  # widths each side of a frame's centre
_NEWEST = 1.5  # widths from a frame's centre to the end of the residual, at least
_DOUBT = 0.3  # the error in the log of a small search's floor
_SOAKED = 0.18  # the share of noise that tracks on trial take out of it
_LONG_MEMORY = 30  # passes
_OVER_NOISE = 10.0  # times the floor
_NO_SEEDS = np.empty(0, SEED)


class Rung:
    """The search at one width. It tries chirps in frames that hold something; if `thorough`, in more."""

    def __init__(self, plan: Plan, width: float, hop: float, thorough: bool) -> None:
        self._plan, self._hop, self._thorough = plan, max(1, round(hop * width)), thorough
        size = scipy.fft.next_fast_len(math.ceil(2 * REACH * width), real=True)
        u = (np.arange(size) - size // 2) / width
        window = np.exp(-(u**2) / 2) / (math.sqrt(2 * math.pi) * width)
        # For real input the negative frequencies of one chirp rate are the positive ones of its opposite.
        chirps = CHIRPS[STILL + 1 :] if plan.real else np.delete(CHIRPS, STILL)
        self._chirped = _parts(window * np.exp(-0.5j * chirps[:, None] * u**2))
        self._still = _parts(window[None] + 0j)
        low, high = plan.low, plan.high
        if plan.real:
            low, high = (
                max(low, (3.5 if width == plan.widest else 7.0) / width),
                min(high, math.pi - 2 / width),
            )
        first, last = math.floor(low * size / math.tau) - 1, math.ceil(high * size / math.tau) + 1
        last = min(last, size // 2 if plan.real else first + size + 1)
        self.grid = Grid(width, size, first, max(last + 1 - first, 0))
        self._memory = self._next_memory = make_memory(self.grid.bins)
        self._past, self._passes = np.zeros(len(self._memory) - 1), 0
        self._next = round(0.5 * width)

    def centres(self, plan: Plan, start: int, stop: int, final: bool) -> Indices:
        """The frames not searched yet before `stop`. A small search looks again at all from `start` on."""
        if plan.small and self.grid.width == plan.widest:
            self._next = max(start, round(0.5 * self.grid.width))
        last = stop - round((0.5 if final else _NEWEST) * self.grid.width)
        return np.arange(self._next, last + 1, self._hop)

    def spectra(self, span: Span, centres: Indices, chirped: bool) -> Spectra:
        """The operator as `[frame, chirp rate, bin]`, each bin's phase taken at the frame's first sample."""
        atoms, real = self._chirped if chirped else self._still, self._plan.real and not chirped
        frames = np.empty((len(centres), len(atoms), self.grid.size), np.float32 if real else np.complex64)
        _dechirp(span, centres, atoms, frames.view(np.float32))
        spectra: Spectra = (scipy.fft.rfft if real else scipy.fft.fft)(frames, overwrite_x=True)
        return spectra

    def seeds(self, plan: Plan, span: Span, centres: Indices, quietest: float) -> Records:
        """The peaks that clear the noise floor, which is taken to be `quietest` at least."""
        if not len(centres) or self.grid.bins < 4:
            return _NO_SEEDS
        self._next_memory = self._memory.copy()
        still = self.spectra(span, centres, chirped=False)
        powers, floor, frames = screen(
            plan, self.grid, still, centres, span, quietest, self._next_memory, self._thorough
        )
        if not len(frames):
            return _NO_SEEDS
        chirped = self.spectra(span, centres[frames], chirped=True)
        return find_peaks(plan, self.grid, powers, floor, frames, chirped, centres, span, quietest)

    def tell_floor(self, tracks: Tracks) -> None:
        """Give each track the steady noise that the search has seen about its frequency."""
        logs = self._next_memory[:-1]
        if not self._next_memory[-1]:
            logs = logs - 1e3
        elif self._plan.small:
            # So few cells give a rough floor. Lean on the whole band and on the past, as far as they agree.
            logs = logs + np.clip(logs.mean() - logs, -_DOUBT, _DOUBT)
            logs = logs + np.clip(self._past + _SOAKED - logs, 0, 2 * _DOUBT) * (self._passes > 4)
        _set_floors(self.grid, logs, tracks)

    def clear_of_noise(self, seeds: Records) -> Records:
        """The seeds of shorter windows that stand out of the noise which this one resolves.

        In a short window, any band of noise is a ridge.
        """
        if self._next_memory[-1]:
            _mark_noise(self.grid, self._next_memory[:-1], seeds)
        return seeds.compress(seeds["quality"] > 0)

    def rewind(self, by: int) -> None:
        """Take some samples off the time."""
        self._next -= by

    def done(self, centres: Indices) -> None:
        """Move on past these frames."""
        if len(centres):
            self._next, self._memory = int(centres[-1]) + self._hop, self._next_memory
            if self._plan.small:
                self._passes += 1
                self._past += (self._memory[:-1] - self._past) / min(self._passes, _LONG_MEMORY)


def make_ladder(plan: Plan) -> list[Rung]:
    """Rungs from the widest window down. A mode lasts several widths, so frames need not overlap much."""
    small = plan.small
    rungs = [Rung(plan, plan.widest, 0.55 if small else plan.step / plan.widest, thorough=True)]
    while (width := rungs[-1].grid.width / LADDER_RATIO) >= plan.narrowest:
        rungs.append(Rung(plan, width, 2.0 if small else 2.0 * len(rungs) + 1, thorough=small))
    return rungs


def _parts(atoms: NDArray[np.complex128]) -> SingleCube:
    return np.stack([atoms.real, atoms.imag], axis=1).astype(np.float32)


@entry
def _set_floors(grid: Grid, logs: Doubles, tracks: Tracks) -> None:
    for track in tracks.rows[: len(tracks.rows) if len(logs) else 0]:
        if track.status != FREE:
            block = (track.state[OMEGA] * grid.size / math.tau - grid.first) / BLOCK - 0.5
            block = min(block, len(logs) - 1.0) if block > 0 else 0.0
            below, above = logs[int(block)], logs[math.ceil(block)]
            track.floor = math.exp(below + block % 1 * (above - below) + LOG_BIAS)


@entry
def _mark_noise(grid: Grid, logs: Doubles, seeds: Seeds) -> None:
    """Zero the quality of each seed that is not well over the mean floor across its window's band."""
    for seed in seeds:
        block = (seed.omega * grid.size / math.tau - grid.first) / BLOCK
        reach, total, count = grid.size / (math.tau * BLOCK * seed.width), 0.0, 0
        for b in range(max(int(block - reach), 0), min(int(block + reach) + 1, len(logs))):
            total, count = total + math.exp(logs[b] + LOG_BIAS), count + 1
        power = seed.amplitude**2 * 2 * math.sqrt(math.pi) * seed.width
        if 5 * seed.width < grid.width and power * count < _OVER_NOISE * total:
            seed.quality = 0.0


@entry
def _dechirp(span: Span, centres: Indices, atoms: SingleCube, frames: SingleCube) -> None:
    """Fill frames, real or with real and imaginary parts interleaved, with samples times atoms."""
    size = atoms.shape[2]
    parts = frames.shape[2] // size
    for f, centre in enumerate(centres):
        start = centre - size // 2 - span.first
        low, high = max(0, -start), min(size, len(span.real) - start)
        x, y = span.real[start + low : start + high], span.imag[start + low : start + high]
        for c in range(len(atoms)):
            frames[f, c, : parts * low] = 0
            frames[f, c, parts * high :] = 0
            a, b, frame = atoms[c, 0, low:high], atoms[c, 1, low:high], frames[f, c, parts * low :]
            if parts == 1:
                for i in range(len(x)):
                    frame[i] = a[i] * x[i]
            else:
                for i in range(len(x)):
                    frame[2 * i], frame[2 * i + 1] = a[i] * x[i] - b[i] * y[i], a[i] * y[i] + b[i] * x[i]
