"""The examples in the manual, as a reader would copy them."""

import re
import shlex

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    [path] = [path for path in PAGES if path.name == page]
    return path.read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.S | re.M)


def commands(page, program="tscr"):
    """The arguments of each call of the program, in a pipe or not."""
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    calls = [shlex.split(part, comments=True) for line in lines for part in re.split(r" [|<] ", line)]
    return [call[1:] for call in calls if call[:1] == [program]]


def command(page, having, swaps=None, program="tscr"):
    """The one call that has these words, with the reader's own names put in."""
    [call] = [call for call in commands(page, program) if having in " ".join(call)]
    for old, new in (swaps or {}).items():
        call = [word.replace(old, new) for word in call]
    return call
