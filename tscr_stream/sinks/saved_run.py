"""Saves a run in a folder: ridges, waveforms, residual and `run.json`. See docs/outputs.md."""

import csv
import json
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from tscr_stream import __version__
from tscr_stream.errors import UserError
from tscr_stream.events import Event, Gap, Health, Residual, Stream
from tscr_stream.mode import Mode
from tscr_stream.settings import Settings
from tscr_stream.sinks.waveform import Waveform

VERSION = 1
COLUMNS = (
    *("stream", "mode", "time_s", "frequency_hz", "chirp_rate_hz_per_s", "amplitude", "phase_rad"),
    *("snr_db", "frequency_error_hz", "amplitude_error", "coasting", "ambiguous"),
)


def check_unused(folder: Path) -> None:
    """Refuse a folder in which saving would overwrite something."""
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise UserError(f"{folder} is a file: give --out a folder")
    for name in ("run.json", "ridges.csv", "stream1"):
        if os.path.lexists(folder / name):
            raise UserError(f"{folder} already holds a run ({name}): give --out another folder")


class SavedRun:
    """Writes as events come, and keeps open only the files of modes that are alive."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder = folder
        self._streams: dict[str, dict[str, Any]] = {}
        self._waveforms: dict[tuple[str, str], Waveform] = {}
        self._record = {
            "version": VERSION,
            "program": f"tscr_stream {__version__}",
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "settings": settings.model_dump(exclude_none=True),
        }
        self._gaps: list[dict[str, Any]] = []
        check_unused(folder)
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            self._ridges = (folder / "ridges.csv").open("x", encoding="utf-8", newline="")
            self._rows = csv.writer(self._ridges, lineterminator="\n")
            self._rows.writerow(COLUMNS)

    def write(self, stream: Stream, event: Event) -> None:
        with self._explained():
            if stream.name not in self._streams:
                self._add(stream)
            match event:
                case Mode():
                    self._rows.writerows(_rows(stream, event))
                    self._waveform(stream, f"mode_{event.id}").write(event.start, event.samples)
                    if event.last:
                        self._waveforms.pop((stream.name, f"mode_{event.id}")).close()
                case Residual():
                    self._waveform(stream, "residual").write(event.start, event.samples)
                case Gap():
                    self._gaps.append({"stream": stream.name} | asdict(event))
                case Health():
                    progress = {"state": event.state, "samples": event.start, "lost": event.lost}
                    self._streams[stream.name] |= asdict(stream) | progress
                    self._ridges.flush()
                    self._write_record()

    def close(self) -> None:
        for entry in self._streams.values():
            if entry.get("state") not in ("finished", "stopped"):
                entry["state"] = "failed"
        with self._explained(), ExitStack() as closing:  # each step is tried, whatever became of the others
            closing.callback(self._write_record)
            closing.callback(self._ridges.close)
            for waveform in self._waveforms.values():
                closing.callback(waveform.close)

    def _add(self, stream: Stream) -> None:
        # Folders are numbered, so that no name that a user chose becomes a path.
        folder = f"stream{len(self._streams) + 1}"
        (self._folder / folder).mkdir()
        self._streams[stream.name] = asdict(stream) | {"folder": folder}

    def _waveform(self, stream: Stream, stem: str) -> Waveform:
        key = (stream.name, stem)
        if key not in self._waveforms:
            self._waveforms[key] = Waveform(
                self._folder / self._streams[stream.name]["folder"] / stem, stream
            )
        return self._waveforms[key]

    def _write_record(self) -> None:
        record = self._record | {"streams": list(self._streams.values()), "gaps": self._gaps}
        # Replaced in one step, so that a reader never finds half of it.
        draft = self._folder / ".run.json.part"
        draft.write_text(json.dumps(record, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        draft.replace(self._folder / "run.json")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UserError(
                f"cannot save the run in {self._folder} ({error.strerror}): "
                "check that the disk has room and that the folder can be written to"
            ) from None


def _rows(stream: Stream, piece: Mode) -> Iterator[tuple[object, ...]]:
    # A spreadsheet would run a cell that starts like a formula.
    name = f"'{stream.name}" if stream.name.lstrip().startswith(("=", "+", "-", "@")) else stream.name
    at = piece.trust["index"] - piece.start
    samples = piece.samples[at]
    ridges = np.column_stack([piece.frequency[at], piece.chirp_rate[at], np.abs(samples), np.angle(samples)])
    for trust, (frequency, *ridge) in zip(piece.trust.tolist(), ridges.tolist(), strict=True):
        index, *errors, coasting, ambiguous = trust
        yield (
            name,
            piece.id,
            f"{index / stream.rate:.15g}",
            f"{stream.center + frequency:.{15 if stream.center else 9}g}",
            *(f"{value:.7g}" for value in ridge),
            *(f"{value:.4g}" if math.isfinite(value) else "" for value in errors),
            int(coasting),
            int(ambiguous),
        )
