"""The text of `ridges.csv`."""

import math
import re
import unicodedata

import numpy as np

from tscr_stream.events import Stream
from tscr_stream.mode import Mode, ridge_of
from tscr_stream.text import printable


def rows(stream: Stream, piece: Mode) -> str:
    """A line for each hop of the piece."""
    lead, ridge = f"{text_cell(stream.name)},{piece.id}", ridge_of(piece)
    digits = 16 if stream.center else 9
    values = np.column_stack([ridge.frequency, ridge.chirp_rate, ridge.amplitude, np.angle(ridge.samples)])
    lines = []
    for trust, (frequency, *rest) in zip(ridge.trust.tolist(), values.tolist(), strict=True):
        index, *errors, coasting, ambiguous = trust
        cells = (
            repr(float(index / stream.rate)),  # every digit: late in a run, 15 would not fix the phase
            f"{stream.center + frequency:.{digits}g}",
            *(f"{value:.7g}" for value in rest),
            *(f"{value:.4g}" if math.isfinite(value) else "" for value in errors),
        )
        lines.append(f"{lead},{','.join(cells)},{coasting:d},{ambiguous:d}\n")
    return "".join(lines)


def text_cell(name: str) -> str:
    """A CSV cell that stays text."""
    name = printable(name)
    # A spreadsheet would run a cell that starts like a formula. Marking the mark keeps names distinct.
    if unicodedata.normalize("NFKC", name).lstrip().startswith(("=", "+", "-", "@", "'")):
        name = f"'{name}"
    # Quoted even with no comma in it, as some spreadsheets split at semicolons or spaces.
    return name if re.fullmatch(r"[\w.-]+", name) else '"' + name.replace('"', '""') + '"'
