"""Text files with one number on each line."""

import logging
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.settings import Settings
from tscr_stream.sources.base import Channels, SourceInfo, StoredSource
from tscr_stream.text import counted, open_text

LONGEST_LINE = 2**16
MOST_HEADER_LINES = 1000

_PADDING = " \t\f,;|\"'\ufeff\u200b\x1a"
# Spreadsheets' errors, in any language, start like comments.
_MISSING = re.compile(r"n/?a|null|none|#(?:n/[ad]|nv|[\w/¡¿]+[!?])|err:\d+", re.IGNORECASE)
_COMMENT = ("#", "%", "//")
_SEPARATOR = re.compile(r"[\s,;|\"]+")
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
# "12,345" may be a fraction, twelve thousand or two columns. These can only be fractions.
_SURE_FRACTION = re.compile(r"-0,\d+|[-+]?\d+,(?:0\d|0\d{3,}|\d+[eE][-+]?\d+)|\+?0,0\d+")
_log = logging.getLogger(__name__)


class TextFile(StoredSource):
    """One column of numbers, below any title or header. A missing value becomes a gap."""

    def __init__(self, path: Path, settings: Settings) -> None:
        Channels.choose(settings, 1)
        self._path = path
        # A first pass finds every mistake before any output is made.
        parser = _Parser(path)
        samples = sum(len(block) for block in parser.blocks())
        parser.conclude()
        self.info = SourceInfo(name=path.stem, rate=settings.rate, iq=False, samples=samples)

    def blocks(self) -> Iterator[NDArray[Any]]:
        return _Parser(self._path).blocks()


class _Parser:
    """One pass over a file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._line = 0
        self._started = False
        self._header_lines = 0
        self._last_header = ""
        self._empty_lines = 0
        self._inner_empty_lines = 0
        self._first_comma: tuple[int, str] | None = None
        self._commas_are_decimal = False
        self._has_points = False

    def blocks(self) -> Iterator[NDArray[np.float64]]:
        with open_text(self._path) as file:
            rest = ""
            while chunk := file.read(LONGEST_LINE):
                lines = (rest + chunk).split("\n")
                if len(lines[0]) > LONGEST_LINE:
                    raise self._error(
                        self._line + 1,
                        lines[0],
                        f"is over {LONGEST_LINE:,} characters: put one number on a line",
                    )
                rest = lines.pop()
                yield self._numbers(lines)
            yield self._numbers([rest])

    def conclude(self) -> None:
        """After the pass, refuse what stayed ambiguous and mention what was passed over."""
        if not self._started:
            raise UserError(f"{self._path} has no line that is just a number: save one column of samples")
        if self._first_comma and (self._has_points or not self._commas_are_decimal):
            raise self._error(
                *self._first_comma,
                "may be two columns, a decimal comma or thousands: save one column, with decimal points",
            )
        if self._header_lines:
            lines = counted(self._header_lines, "line")
            _log.info("%s: took %s for a header, down to %r", self._path, lines, self._last_header[:40])
        if self._inner_empty_lines:
            _log.warning(
                "%s: empty lines among the numbers passed over: %d. If they are missing samples, write nan",
                self._path,
                self._inner_empty_lines,
            )

    def _numbers(self, lines: list[str]) -> NDArray[np.float64]:
        if self._started and lines and not self._empty_lines:
            try:
                plain = np.array(lines, np.float64)
            except ValueError:
                pass
            else:
                self._line += len(lines)
                self._has_points = self._has_points or any("." in line for line in lines)
                return plain
        return np.array([value for line in lines if (value := self._number(line)) is not None], np.float64)

    def _number(self, line: str) -> float | None:
        self._line += 1
        cell = unicodedata.normalize("NFKC", line).replace("−", "-").strip(_PADDING)
        if not cell:
            self._empty_lines += self._started
            return None
        value = self._value(cell)
        if value is not None:
            self._started = True
            self._inner_empty_lines += self._empty_lines
            self._empty_lines = 0
        elif not cell.startswith(_COMMENT):
            self._pass_over(cell)
        return value

    def _value(self, cell: str) -> float | None:
        if _MISSING.fullmatch(cell):
            return math.nan
        if _COMMA_NUMBER.fullmatch(cell):
            self._first_comma = self._first_comma or (self._line, cell)
            self._commas_are_decimal |= bool(_SURE_FRACTION.fullmatch(cell))
            return float(cell.replace(",", "."))
        value = _float(cell)
        self._has_points |= value is not None and "." in cell
        return value

    def _pass_over(self, cell: str) -> None:
        if all(_float(field) is not None for field in _SEPARATOR.split(cell)):
            raise self._error(
                self._line, cell, "has several columns or grouped digits: save one column of plain numbers"
            )
        self._header_lines += 1
        self._last_header = cell
        if self._started or self._header_lines > MOST_HEADER_LINES:
            raise self._error(
                self._line, cell, "is not a number: keep one number on a line, or nan for a missing sample"
            )

    def _error(self, line: int, text: str, problem: str) -> UserError:
        return UserError(f"{self._path}, line {line}: {text[:40]!r} {problem}")


def _float(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
