"""Loads a saved run. Nothing large is read until it is asked for."""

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
from tscr_stream.mode import Mode
from tscr_stream.saved.layout import FAMILIES, FUNDAMENTAL, JOURNAL, RECORD, RIDGE, RIDGES, mode_stem
from tscr_stream.saved.members import Member, main_role, members
from tscr_stream.saved.pieces import indices, rebuilt
from tscr_stream.saved.records import StreamRecord, read_journal, read_record
from tscr_stream.saved.tables import Table
from tscr_stream.saved.waveforms import Part, SavedWaveform, filled, list_parts, reading


class Retune(NamedTuple):
    """From the sample `start` on, the stream has this centre, and this band of offsets from it."""

    start: int
    center: float
    band: tuple[float, float]


class _Journal(NamedTuple):
    ridges: Table
    families: Table
    gaps: list[Gap]
    retunes: list[Retune]
    alarms: list[Alarm]


class SavedMode(SavedWaveform):
    """One mode: `id`, `start`, `stop`, `family`, `order`, its waveform from `read`, and its `ridge`."""

    def __init__(self, stream: "SavedStream", id: int, parts: list[Part]) -> None:
        super().__init__(parts, stream.iq, absent=0.0)
        self._stream, self.id = stream, id

    def ridge(self) -> NDArray[np.void]:
        """Its rows of `ridges.csv`, as `SavedStream.ridges` gives them."""
        return self._stream._journal.ridges.rows(self.start, self.stop, mode=self.id)

    @property
    def family(self) -> int:
        """The family that had most of its energy."""
        return self._role[0]

    @property
    def order(self) -> float:
        """The order that had most of its energy in that family."""
        return self._role[1]

    def pieces(self) -> list[Mode]:
        """All of it, loaded as a `Mode` for each stretch with one family and order.

        The waveform is as it was saved. All else is interpolated between the rows of `ridge`.
        """
        stream, rows = self._stream, self._checked_ridge()
        centers = [stream.center, *(each.center for each in stream.retunes if each.start <= self.start)]
        return rebuilt(rows, self.read(), stream.rate, centers[-1])

    @cached_property
    def _role(self) -> tuple[int, float]:
        return main_role(self._checked_ridge(), self.stop / self._stream.rate)

    def _checked_ridge(self) -> NDArray[np.void]:
        rows = self.ridge()
        index = indices(rows, self._stream.rate)
        with reading(self._stream._folder.parent / RIDGES):
            if not len(rows) or index[0] != self.start or (np.diff(index, append=self.stop) < 0).any():
                raise ValueError(f"the rows of mode {self.id} do not match its waveform")
        return rows


class SavedFamily:
    """One family: `id`, `start`, `stop`, its `modes`, their sum from `read`, and its `fundamentals`."""

    def __init__(self, stream: "SavedStream", id: int) -> None:
        self._stream, self.id = stream, id

    @cached_property
    def modes(self) -> list[SavedMode]:
        """Every mode that was in it at any time, by id."""
        return sorted({mode.id: mode for mode, _, _ in self._whole}.values(), key=lambda mode: mode.id)

    @property
    def start(self) -> int:
        """Index of the first input sample covered."""
        return min((start for _, start, _ in self._whole), default=0)

    @property
    def stop(self) -> int:
        """Index of the input sample after the last one covered."""
        return max((stop for _, _, stop in self._whole), default=0)

    def read(self, start: int | None = None, stop: int | None = None) -> NDArray[Any]:
        """The sum of its modes from `start` up to `stop`, each while it was in the family. Pauses are 0."""
        spans = self._whole if start is None or stop is None else self._spans(start, stop)
        start, stop = self.start if start is None else start, self.stop if stop is None else stop
        total = filled(start, stop, self._stream.iq, 0.0)
        for mode, first, end in spans:
            if (low := max(start, first)) < (high := min(stop, end)):
                total[low - start : high - start] += mode.read(low, high)
        return total

    def fundamentals(self, start: int = 0, stop: int | None = None) -> NDArray[np.void]:
        """Its rows of `families.csv` in a span, as `SavedStream.fundamentals` gives them."""
        return self._stream._fundamentals(start, stop, family=self.id)

    @cached_property
    def _whole(self) -> list[tuple[SavedMode, int, int]]:
        return self._spans(0, None)

    def _spans(self, start: int, stop: int | None) -> list[tuple[SavedMode, int, int]]:
        """Each mode that is in the family within a span, and from when until when."""
        spans = []
        for member in self._stream._members(start, stop).get(self.id, ()):
            mode = self._stream.mode(member.mode)
            end = mode.stop if member.stop is None else min(member.stop, mode.stop)
            if start < end and (stop is None or member.start < stop):
                spans.append((mode, max(member.start, mode.start), end))
        return spans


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
        self._folder = folder / record.folder
        self._members = lru_cache(2)(self._read_members)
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
        return self._journal.ridges.rows(start, stop)

    def fundamentals(self, start: int = 0, stop: int | None = None) -> NDArray[np.void]:
        """Its rows of `families.csv` in a span, as a record array whose fields are the columns."""
        return self._fundamentals(start, stop)

    def families(self, start: int = 0, stop: int | None = None) -> Iterator[SavedFamily]:
        """The families that have a mode in a span, by id. A lone mode is a family of one."""
        for id in sorted(self._members(start, stop)):
            if (family := SavedFamily(self, id))._spans(start, stop):
                yield family

    def family(self, id: int) -> SavedFamily:
        """The family with this id."""
        if id not in self._members(0, None):
            raise UserError(f"there is no family {id} in {self._folder}: take an id from families()")
        return SavedFamily(self, id)

    def modes(self, start: int = 0, stop: int | None = None) -> Iterator[SavedMode]:
        """The modes that reach into a span, in about the order of their births."""
        seen: set[int] = set()
        for rows in self._journal.ridges.chunks(start, stop):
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
        ridges, families, gaps, retunes, alarms = array("q"), array("q"), [], [], []
        for entry in read_journal(self._folder / JOURNAL):
            ridges.extend(entry.ridges or ())
            families.extend(entry.families or ())
            if entry.gap:
                gaps.append(Gap(*entry.gap, entry.bridged))
            if entry.retune:
                retunes.append(Retune(*entry.retune))
            if entry.alarm:
                alarms.append(Alarm(**entry.alarm.model_dump()))
        return _Journal(
            Table(self._folder.parent / RIDGES, RIDGE, self.rate, ridges),
            Table(self._folder.parent / FAMILIES, FUNDAMENTAL, self.rate, families),
            gaps,
            retunes,
            sorted(alarms, key=lambda alarm: alarm.start),
        )

    def _read_members(self, start: int, stop: int | None) -> dict[int, list[Member]]:
        return members(self._journal.ridges.chunks(start, stop), self.rate)

    def _fundamentals(self, start: int, stop: int | None, **equal: int) -> NDArray[np.void]:
        if "family" in self._journal.ridges.header:
            return self._journal.families.rows(start, stop, **equal)
        # A run saved before there were families has only lone modes, whose ridges are their fundamentals.
        rows = self._journal.ridges.rows(start, stop, **equal)
        return rows[["family", "time_s", "frequency_hz", "amplitude"]].astype(FUNDAMENTAL)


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
