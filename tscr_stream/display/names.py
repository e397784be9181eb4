"""Streams' names, as people read them."""

import re
from collections.abc import Sequence

from tscr_stream.text import printable

_MOST_LISTED = 64


def natural(name: str) -> tuple[str, str]:
    """A key that sorts `ch2` before `ch10`."""
    return re.sub(r"0*([0-9]+)", lambda digits: f"{len(digits[1]):04}{digits[1]}", name.casefold()), name


def shortened(text: str, letters: int) -> str:
    """Printable, and with its middle left out if it is long, as names tend to differ at their ends."""
    if len(text) > letters:
        text = f"{text[: letters // 2]}…{text[len(text) - (letters - 1) // 2 :]}"
    return printable(text)


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(sorted(names, key=natural)[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
