"""Loads a saved run. Nothing large is read until it is asked for."""

import io
import logging
import math
import os
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.events import Alarm, Gap
from tscr_stream.saved.layout import COLUMNS, JOURNAL, RECORD, RIDGE, RIDGES, mode_stem
from tscr_stream.saved.records import LONGEST_LINE, StreamRecord, read_journal, read_record
from tscr_stream.saved.waveforms import Part, SavedWaveform, list_parts, reading

_log = logging.getLogger(__name__)


class Retune(NamedTuple):
    """From the sample `start` on, the stream has this centre, and this band of offsets from it."""

    start: int
    center: float
    band: tuple[float, float]


class _Journal(NamedTuple):
    chunks: NDArray[np.int64]  # rows of: first sample, sample after the last, first byte, bytes
    gaps: list[Gap]
    retunes: list[Retune]
    alarms: list[Alarm]


class SavedMode(SavedWaveform):
    """One mode: `id`, `start`, `stop`, its waveform from `read`, and its `ridge`."""

    def __init__(self, stream: "SavedStream", id: int, parts: list[Part]) -> None:
        super().__init__(parts, stream.iq, absent=0.0)
        self._stream, self.id = stream, id

    def ridge(self) -> NDArray[np.void]:
        """Its rows of `ridges.csv`, as `SavedStream.ridges` gives them."""
        chunks = self._stream._chunks(self.start, self.stop)
        return np.concatenate([np.zeros(0, RIDGE), *(rows[rows["mode"] == self.id] for rows in chunks)])


class SavedStream:
    """One stream of a saved run. Every `start` and `stop` is an index of an input sample.

    Attributes:
        name, rate, iq, band, latency, time_scale, center, epoch, state, samples, lost: As in `run.json`.
    """

    def __init__(self, folder: Path, record: StreamRecord) -> None:
        self.name, self.rate, self.iq = record.name, record.rate, record.iq
        self.band, self.latency, self.center = record.band, record.latency, record.center
        self.time_scale = record.time_scale or record.latency
        self.epoch, self.state = record.epoch, record.state
        self.samples, self.lost = record.samples, record.lost
        self._table, self._folder = folder / RIDGES, folder / record.folder
        self._parts = lru_cache(4)(partial(list_parts, iq=self.iq))

    @property
    def gaps(self) -> list[Gap]:
        """Every gap, with its `start`, `count`, `reason` and `bridged`."""
        return self._journal.gaps

    @property
    def retunes(self) -> list[Retune]:
        """Each change from the first `center` and `band`."""
        return self._journal.retunes

    @property
    def alarms(self) -> list[Alarm]:
        """Each raising and clearing in order, with `start`, `name`, `raised`, `text`, `mode` and `value`."""
        return self._journal.alarms

    @property
    def residual(self) -> SavedWaveform:
        """The input less its modes."""
        return SavedWaveform(self._parts(self._folder).get("residual", []), self.iq, absent=math.nan)

    @property
    def input(self) -> SavedWaveform | None:
        """The input, if `--save-input` kept it."""
        parts = self._parts(self._folder).get("input")
        return SavedWaveform(parts, self.iq, absent=math.nan) if parts else None

    def ridges(self, start: int = 0, stop: int | None = None) -> NDArray[np.void]:
        """Its rows of `ridges.csv` in a span, as a record array whose fields are the columns."""
        # Half a sample early, as the times are rounded.
        begin, end = (start - 0.5) / self.rate, math.inf if stop is None else (stop - 0.5) / self.rate
        chunks = self._chunks(start, stop)
        inside = (rows[(begin <= rows["time_s"]) & (rows["time_s"] < end)] for rows in chunks)
        return np.concatenate([np.zeros(0, RIDGE), *inside])

    def modes(self, start: int = 0, stop: int | None = None) -> Iterator[SavedMode]:
        """The modes that reach into a span, in about the order of their births."""
        seen: set[int] = set()
        for rows in self._chunks(start, stop):
            for id in sorted(set(rows["mode"].tolist()) - seen):
                seen.add(id)
                mode = self.mode(id)
                if (stop is None or mode.start < stop) and (mode.start >= start or mode.stop > start):
                    yield mode

    def mode(self, id: int) -> SavedMode:
        """The mode with this id."""
        stem = Path(mode_stem(str(self._folder), id))
        if stem.name not in self._parts(stem.parent):
            self._parts.cache_clear()  # the run may have gone on since
        if not (parts := self._parts(stem.parent).get(stem.name)):
            raise UserError(f"there is no file of mode {id} in {stem.parent}: check the id and the folder")
        return SavedMode(self, id, parts)

    @cached_property
    def _journal(self) -> _Journal:
        numbers, gaps, retunes, alarms = array("q"), [], [], []
        for entry in read_journal(self._folder / JOURNAL):
            numbers.extend(entry.ridges or ())
            if entry.gap:
                gaps.append(Gap(*entry.gap, entry.bridged))
            if entry.retune:
                retunes.append(Retune(*entry.retune))
            if entry.alarm:
                alarms.append(Alarm(**entry.alarm.model_dump()))
        chunks = np.array(numbers, np.int64).reshape(-1, 4)
        with reading(self._table):
            whole = chunks[:, 2] + chunks[:, 3] <= self._table.stat().st_size
        if not whole.all():
            _log.warning(
                "%s is cut short: ridges are missing from sample %d", self._table, chunks[~whole, 0].min()
            )
        return _Journal(chunks[whole], gaps, retunes, sorted(alarms, key=lambda alarm: alarm.start))

    def _chunks(self, start: int, stop: int | None) -> Iterator[NDArray[np.void]]:
        chunks = self._journal.chunks
        wanted = (chunks[:, 1] > start) & (chunks[:, 0] < (math.inf if stop is None else stop))
        for offset, size in chunks[wanted, 2:].tolist():
            with reading(self._table), self._table.open("rb") as file:
                header = file.readline(LONGEST_LINE).decode().rstrip("\n").split(",")
                file.seek(offset - 1)
                rows = _rows(header, file.read(size + 1))
            yield rows


def _rows(header: list[str], lines: bytes) -> NDArray[np.void]:
    """Parse whole lines, given with the end of the line before them."""
    if not set(COLUMNS) <= set(header):
        raise ValueError("its header lacks a column")
    if not (lines.startswith(b"\n") and lines.endswith(b"\n") and lines.strip()):
        raise ValueError("its rows have moved")
    text = lines.decode().replace(",,", ",nan,").replace(",,", ",nan,")
    columns = [header.index(name) for name in COLUMNS[1:]]
    return np.loadtxt(
        io.StringIO(text), RIDGE, delimiter=",", quotechar='"', comments=None, usecols=columns, ndmin=1
    )


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    """A saved run: when it was `created`, its `settings` as given, and its `streams`."""

    created: str
    settings: dict[str, Any]
    streams: list[SavedStream]


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open what `tscr run --out` has saved, even if that run was cut off or is still going.

    Ridges and waveforms are read when they are asked for, and no file is kept open.

    Raises:
        ValueError: A file is missing or damaged. Later reads raise it in the same way.
    """
    path = Path(os.path.expanduser(folder)).absolute()
    if path.name == RECORD and path.is_file():
        path = path.parent
    record = read_record(path / RECORD)
    return Run(record.created, record.settings, [SavedStream(path, stream) for stream in record.streams])
