"""A coarse record of every mode's ridge, on one grid of times, from long before the seam to the frontier.

A line's past is what was delivered under one name. Its future is that of the track that now bears it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Record, Records
from tscr_stream.separation.tracks import Tracks, nodes_of, point_at

COLUMNS_PER_STEP = 8
SEAM = 96  # the first column that is not delivered
_COVER = 8.0  # radians per width
_COLUMNS = SEAM + 60  # the last is a spare, for swapping

DOT = np.dtype([("omega", "f8"), ("level", "f8"), ("width", "f8")])  # the level is the log of amplitude
LINE = np.dtype(
    [
        ("id", "i8"),  # of its track
        ("first", "i8"),  # column
        ("last", "i8"),
        ("exchanged", "i8"),  # the column of its last exchange in this delivery
        ("skirt", "f8"),
        ("snr", "f8"),  # the geometric mean
        ("lowest", "f8"),  # omega, about the seam and after it
        ("highest", "f8"),
        ("waits", "?"),  # whether it has ended, and a later line is to take its name
    ],
    align=True,
)


class Sketch(NamedTuple):
    """Lines, of which those with a negative `last` are unused. Time is counted in columns."""

    lines: Annotated[Records, LINE, 1]
    dots: Annotated[Records, DOT, 2]  # [line, column]


def make_sketch(slots: int) -> Sketch:
    """Room for every track, and for as many that have just gone."""
    lines = np.zeros(2 * slots, LINE)
    lines["last"] = -1
    return Sketch(lines, np.zeros((len(lines), _COLUMNS), DOT))


@lean
def scroll(sketch: Sketch, columns: int) -> None:
    """Move the seam on, and forget the futures and the lines that are over."""
    for index, line in enumerate(sketch.lines):
        line.first, line.last = max(line.first - columns, 0), min(line.last - columns, SEAM - 1)
        if line.id < 0 or line.first > line.last or (line.last < SEAM - 1 and not line.waits):
            line.last = -1
        line.waits, line.exchanged = False, 0
        for column in range(line.first, line.last + 1):
            sketch.dots[index, column] = sketch.dots[index, column + columns]


@lean
def draw(sketch: Sketch, tracks: Tracks, slot: int, seam: float, hop: float) -> None:
    """Add a track's undelivered part to its line. `seam` is the time of that column."""
    track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
    first = max(SEAM + math.ceil((nodes[0].time - seam) / hop), SEAM)
    last = min(SEAM + math.floor((nodes[-1].time - seam) / hop), _COLUMNS - 2)
    index = _line_of(sketch.lines, track.id)
    if index < 0 or first > last:
        return
    line = sketch.lines[index]
    line.first = line.first if line.last == first - 1 else first
    line.id, line.last, line.skirt = track.id, last, track.skirt
    line.snr = 1.0
    for node in nodes:
        line.snr *= (1.0 + node.snr) ** (1 / len(nodes))
    line.lowest, line.highest = math.inf, -math.inf
    for column in range(first, last + 1):
        point, dot = point_at(nodes, seam + (column - SEAM) * hop), sketch.dots[index, column]
        dot.omega, dot.width = point.omega * hop, point.width / hop
        dot.level = math.log(point.amplitude**2 + track.noise / point.width) / 2
        reach = 6 / dot.width
        line.lowest, line.highest = min(line.lowest, dot.omega - reach), max(line.highest, dot.omega + reach)


@lean
def _line_of(lines: Records, id: int) -> int:
    """The line of a published track, or else one that is unused, or -1."""
    unused = -1
    for index in range(len(lines) - 1, -1, -1):
        if lines[index].last < 0:
            unused = index
        elif lines[index].id == id >= 0:
            return index
    return unused


@lean
def distance(dot: Record, other: Record) -> float:
    """In radians per width."""
    return float(abs(dot.omega - other.omega) * math.sqrt(dot.width * other.width))


@lean
def covered(sketch: Sketch, one: int, other: int, column: int) -> float:
    """From 0 to 1, how well some third line hides one of two at a column."""
    dot, most = sketch.dots[one, column], 0.0
    for third, line in enumerate(sketch.lines):
        if third != one and third != other and line.first <= column <= line.last:
            over = sketch.dots[third, column]
            most = max(most, math.exp(min(over.level - dot.level, 0.0) - (distance(dot, over) / _COVER) ** 2))
    return most


@lean
def swap_pasts(sketch: Sketch, one: int, other: int, column: int) -> None:
    """Give each of two lines what the other has before a column. `other` must be present there."""
    ours, theirs, dots = sketch.lines[one], sketch.lines[other], sketch.dots
    for gap in range(ours.last + 1, column):
        dots[one, gap] = dots[one, gap - 1]
        dots[one, gap].omega += (dots[other, column].omega - dots[one, gap].omega) / (column + 1 - gap)
    for before in range(column):
        dots[one, -1] = dots[one, before]
        dots[one, before] = dots[other, before]
        dots[other, before] = dots[one, -1]
    ours.exchanged = theirs.exchanged = column
    ours.first, theirs.first = min(theirs.first, column), min(ours.first, column)
    if ours.last < column:
        ours.last = -1
