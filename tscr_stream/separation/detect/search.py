"""Computes the TSC-R of the residual on a ladder of window widths, and returns its peaks as seeds."""

import math

import numpy as np
import scipy.fft

from tscr_stream._entries import entry
from tscr_stream.operator.bank import ChirpBank
from tscr_stream.separation import parameters as P
from tscr_stream.separation.detect.floor import BLOCK, LOG_BIAS, make_memory
from tscr_stream.separation.detect.peaks import CHIRPS, SEED, STILL, Grid, find_peaks, screen
from tscr_stream.separation.model.curves import power
from tscr_stream.separation.model.tracks import OMEGA, UNNAMED, Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import (
    DoubleRows,
    Doubles,
    Indices,
    Records,
    SingleRows,
    Span,
    Spectra,
)
from tscr_stream.separation.plan import Plan

REACH = 3.75  # widths each side of a frame's centre
_NEWEST = 1.5  # widths from a frame's centre to the end of the residual, at least
_BATCH = 2**17  # samples in the frames that are transformed at once
_NO_SEEDS = np.empty(0, SEED)


class Search:
    """The ladder. In one pass it looks at the same frames in every round, as the residual changes."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.rungs = [Rung(plan, plan.widest, widest=True)]
        while (width := self.rungs[-1].grid.width / P.LADDER) >= plan.narrowest:
            self.rungs.append(Rung(plan, width, widest=False))
        self._tried: set[complex] = set()

    def advance(self, delivered: int, frontier: int, final: bool) -> None:
        """Move on to the frames of the next pass."""
        self._tried.clear()
        for rung in self.rungs:
            rung.advance(delivered, frontier, final)

    def seeds(self, residual: Span, quietest: float) -> Records:
        """The peaks that clear the noise floor, which is `quietest` at least, and are new in this pass."""
        found = [part for rung in self.rungs for part in rung.seeds(residual, quietest) if len(part)]
        if not found:
            return _NO_SEEDS
        seeds = np.concatenate(found, dtype=SEED)
        # A peak that started nothing in one round would start nothing in the next.
        keys = (
            seeds["time"] + 1j * (np.rint(seeds["omega"] * seeds["width"]) + 1e3 * seeds["width"])
        ).tolist()
        fresh = [index for index, key in enumerate(keys) if key not in self._tried]
        self._tried.update(keys)
        return seeds.take(fresh)

    def tell_background(self, tracks: Tracks) -> None:
        """Give each new track the floor that a far wider window has just seen under it, with it taken out."""
        for index, rung in enumerate(self.rungs[:-1]):
            rung.tell_background(tracks, rung.grid.width / P.LADDER ** (1.5 if index else 0.5))

    def tell_floor(self, tracks: Tracks) -> None:
        """Give each track the steady noise that the widest window has seen about its frequency."""
        widest = self.rungs[0]
        if widest.floor[-1]:
            _set_floors(widest.grid, widest.floor[:-1], tracks)

    def rewind(self, by: int) -> None:
        """Take some samples off the time."""
        for rung in self.rungs:
            rung.rewind(by)


class Rung:
    """The search at one width `s`. A dechirp and an FFT give the operator at every `f`, with `σ = s f`."""

    def __init__(self, plan: Plan, width: float, widest: bool) -> None:
        self._plan = plan
        # Faint modes show only in the widest window. It looks as closely as the beam search can follow up.
        self._effort = min(plan.traces / P.MOST_TRACES, 1.0) if widest else 0.0
        hop = plan.step / (1 + 2 * self._effort) if widest else P.SEARCH_HOP * width
        self._hop, self._stride = max(1, round(hop)), (plan.step if widest else 0)
        cells = plan.threshold + min(
            max(plan.threshold - math.log(P.BEAM_BUDGET / P.MOST_TRACES), 0.0), P.SEED_MARGIN
        )
        self._threshold = (
            cells + (-P.FAINT_MARGIN * self._effort if widest else P.NARROW_MARGIN)
        ) * plan.caution
        size = scipy.fft.next_fast_len(math.ceil(2 * REACH * width), real=True)
        # For real input the negative frequencies of one chirp rate are the positive ones of its opposite.
        self._chirped = ChirpBank(width, size, CHIRPS[STILL + 1 :] if plan.real else np.delete(CHIRPS, STILL))
        self._still = ChirpBank(width, size, 0.0)
        low, high = plan.low, plan.high
        if plan.real:  # a mode's mirror image must lie outside the window
            low, high = max(low, (3.5 if widest else 7.0) / width), min(high, math.pi - 2 / width)
        first, last = math.floor(low * size / math.tau) - 1, math.ceil(high * size / math.tau) + 1
        last = min(last, size // 2 if plan.real else first + size + 1)
        self.grid = Grid(width, size, first, max(last + 1 - first, 0))
        self.floor = self._earlier_floor = make_memory(self.grid.bins)
        self._next = round(0.5 * width)
        self._centres, self._starting = np.empty(0, np.int64), True
        self._floors = np.empty(0, np.int64), np.empty((0, 0))  # the latest frames' centres, and their floors

    def advance(self, delivered: int, frontier: int, final: bool) -> None:
        """Choose the frames that have not been searched."""
        first = max(self._next, delivered)
        if self._effort == 1 and not delivered:  # faint modes were missed while there was less to go on
            first = round(0.5 * self.grid.width)
        last = frontier - round((0.5 if final else _NEWEST) * self.grid.width)
        self._centres, self._earlier_floor = np.arange(first, last + 1, self._hop), self.floor
        self._starting = not delivered
        if len(self._centres):
            self._next = int(self._centres[-1]) + self._hop

    def spectra(self, span: Span, centres: Indices, chirped: bool) -> Spectra:
        """The operator as `[frame, chirp rate, bin]`, each bin's phase taken at the frame's first sample."""
        frames = np.empty((len(centres), self.grid.size), np.float32 if self._plan.real else np.complex64)
        _gather(span, centres, self.grid.size, frames.view(np.float32))
        return (self._chirped if chirped else self._still).spectra(frames)

    def seeds(self, span: Span, quietest: float) -> list[Records]:
        """The peaks in each batch of frames."""
        plan, grid, found, floors = self._plan, self.grid, [], []
        memory, batch = self._earlier_floor.copy(), max(_BATCH // grid.size, 1)
        # Tracks on trial take noise with them, so a later round's floor is kept only at the start of a run.
        if self.floor is self._earlier_floor or self._starting:
            self.floor = memory
        for first in range(0, len(self._centres) if grid.bins >= 4 else 0, batch):
            centres = self._centres[first : first + batch]
            still = self.spectra(span, centres, chirped=False)
            powers, floor, frames = screen(
                plan, grid, still, centres, span, quietest, memory, self._threshold, self._stride
            )
            floors.append(floor)
            if self._effort == 1:
                frames = np.arange(len(centres))
            if len(frames):
                chirped = self.spectra(span, centres[frames], chirped=True)
                found.append(
                    find_peaks(
                        plan, grid, powers, floor, frames, chirped, centres, span, quietest, self._threshold
                    )
                )
        if floors:
            self._floors = self._centres, np.concatenate(floors, dtype=float) * quietest
        return found

    def tell_background(self, tracks: Tracks, widest: float) -> None:
        """Give the new tracks of up to some width the floor that the latest frames show under them."""
        if len(self._floors[0]):
            _set_background(self.grid, *self._floors, tracks, widest)

    def rewind(self, by: int) -> None:
        """Take some samples off the time."""
        self._next, self._floors = self._next - by, (self._floors[0] - by, self._floors[1])


@entry
def _set_background(grid: Grid, centres: Indices, floors: DoubleRows, tracks: Tracks, widest: float) -> None:
    hop = (centres[-1] - centres[0] + 1) / max(len(centres) - 1, 1)
    for slot, track in enumerate(tracks.rows):
        total, level = 0.0, 0.0
        for node in nodes_of(tracks, slot)[: track.count if track.id == UNNAMED else 0]:
            if node.width < widest and centres[0] - grid.width < node.time < centres[-1] + grid.width:
                floor = floors[min(max(round((node.time - centres[0]) / hop), 0), len(centres) - 1)]
                block = (node.omega * grid.size / math.tau - grid.first) / BLOCK
                total, level = (
                    total + floor[min(max(int(block), 0), len(floor) - 1)],
                    level + power(node.gain),
                )
        if level > track.strength**2 * track.count / 3:
            track.background = total / level


@entry
def _set_floors(grid: Grid, logs: Doubles, tracks: Tracks) -> None:
    for track in tracks.rows[: len(tracks.rows) if len(logs) else 0]:
        if track.room:
            block = (track.state[OMEGA] * grid.size / math.tau - grid.first) / BLOCK - 0.5
            block = min(block, len(logs) - 1.0) if block > 0 else 0.0
            below, above = logs[int(block)], logs[math.ceil(block)]
            track.floor = math.exp(below + block % 1 * (above - below) + LOG_BIAS - P.FLOOR_BIAS)


@entry
def _gather(span: Span, centres: Indices, size: int, frames: SingleRows) -> None:
    """Fill frames, real or with real and imaginary parts interleaved, with the samples about each centre."""
    parts = frames.shape[1] // size
    for f, centre in enumerate(centres):
        start = centre - size // 2 - span.first
        low, high = max(0, -start), min(size, len(span.real) - start)
        x, y, frame = (
            span.real[start + low : start + high],
            span.imag[start + low : start + high],
            frames[f, parts * low :],
        )
        frames[f, : parts * low] = 0
        frames[f, parts * high :] = 0
        if parts == 1:
            for i in range(len(x)):
                frame[i] = x[i]
        else:
            for i in range(len(x)):
                frame[2 * i], frame[2 * i + 1] = x[i], y[i]
