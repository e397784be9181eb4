"""Columns of levels, kept compactly and sampled at any scale."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscr_stream.events import Spectrum, Stream

PER_DB = 32  # levels are whole numbers of these parts of a decibel
NOTHING = -(2**15)  # the level where there is no column
BRIGHTEST = 0.6  # of white: every ridge's colour must stand out on the picture

Levels = NDArray[np.int16]
Floats = NDArray[np.float64]

_SHEET_COLUMNS = 128
_MERGED_ROWS = 1024
_DEEPEST_DB, _SHALLOWEST_DB = 70, 25


@dataclass(frozen=True, slots=True, eq=False)
class Sheet:
    """`levels[k, j]` is centred on `time + k * hop` seconds and `low + j * step` Hz, centre included."""

    time: float
    hop: float
    low: float
    step: float
    levels: Levels

    @classmethod
    def of(cls, stream: Stream, columns: Spectrum) -> "Sheet":
        levels = np.fmin(np.fmax(columns.levels * PER_DB, NOTHING), -1 - NOTHING).astype(np.int16)
        time, hop = columns.start / stream.rate, columns.hop / stream.rate
        return cls(time, hop, stream.center + columns.low, columns.step, levels)

    @property
    def end(self) -> float:
        """The time at which the last column gives way."""
        return self.time + (len(self.levels) - 0.5) * self.hop

    def leads_to(self, other: "Sheet") -> bool:
        shapes = [(sheet.hop, sheet.low, sheet.step, sheet.levels.shape[1]) for sheet in (self, other)]
        return shapes[0] == shapes[1] and 0 < other.time - self.end < self.hop


class Picture:
    """Sheets in order of time. A gap or a change of settings starts a new one."""

    def __init__(self) -> None:
        self.sheets: list[Sheet] = []

    @property
    def end(self) -> float:
        return self.sheets[-1].end if self.sheets else -math.inf

    @property
    def columns(self) -> int:
        return sum(len(sheet.levels) for sheet in self.sheets)

    def add(self, sheet: Sheet) -> None:
        if self.sheets and len((last := self.sheets[-1]).levels) < _SHEET_COLUMNS and last.leads_to(sheet):
            self.sheets[-1] = replace(last, levels=np.concatenate([last.levels, sheet.levels]))
        else:
            self.sheets.append(sheet)

    def sample(self, times: Floats, frequencies: Floats) -> Levels:
        """The highest level in each cell between these edges, so that zooming out hides no line."""
        cells = np.full((len(times) - 1, len(frequencies) - 1), NOTHING, np.int16)
        first, last = float(times[0]), float(times[-1])
        for sheet in self.sheets:
            if sheet.time - sheet.hop < last and first < sheet.end:
                columns, levels = pooled(sheet.levels, (times - sheet.time) / sheet.hop)
                rows, levels = pooled(levels.T, (frequencies - sheet.low) / sheet.step)
                np.maximum(cells[columns, rows], levels.T, out=cells[columns, rows])
        return cells

    def merge(self, hop: float, end: float, band: tuple[float, float]) -> None:
        """Become one sheet, with columns `hop` seconds apart from time 0."""
        edges, step = np.linspace(*band, _MERGED_ROWS + 1, retstep=True)
        levels = self.sample(hop * np.arange(math.ceil(end / hop) + 1.0), edges)
        self.sheets = [Sheet(hop / 2, hop, band[0] + float(step) / 2, float(step), levels)]


def pooled(values: NDArray[Any], edges: Floats) -> tuple[slice, NDArray[Any]]:
    """Which cells between `edges`, counted in rows of `values`, are covered, and the maximum in each."""
    firsts = np.ceil(edges)
    holds = firsts[1:] > firsts[:-1]
    # A cell that holds no row's centre takes the nearest row.
    starts = np.where(holds, firsts[:-1], np.round((edges[1:] + edges[:-1]) / 2))
    stops = np.where(holds, firsts[1:], starts + 1)
    covered = np.flatnonzero((stops > 0) & (starts < len(values)))
    if not len(covered):
        return slice(0, 0), values[:0]
    cells = slice(covered[0], covered[-1] + 1)
    starts = starts[cells].clip(0, None).astype(int)
    lasts = stops[cells].clip(None, len(values)).astype(int) - 1
    if len(values) > 16 * len(starts):
        return cells, np.maximum.reduceat(values[: lasts[-1] + 1], starts)
    # With few rows to a cell, this is several times quicker than `reduceat`.
    peaks = values[starts]
    for offset in range(1, int((lasts - starts).max()) + 1):
        np.maximum(peaks, values[np.minimum(starts + offset, lasts)], out=peaks)
    return cells, peaks


def automatic_levels(cells: Levels) -> tuple[float, float] | None:
    """The decibels to show as black and as brightest: from about the noise to the peak."""
    known = cells[::3, ::3]
    known = known[known != NOTHING]
    if not len(known):
        return None
    floor, top = float(np.median(known)) / PER_DB, float(cells.max()) / PER_DB
    return max(floor, top - _DEEPEST_DB), max(top, floor + _SHALLOWEST_DB)  # so that silence is dark
