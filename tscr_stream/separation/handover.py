"""Decides, where two ridges meet or one ends near another, which way each name goes on.

Where rough modes share a ridge, the samples cannot say which is which, and a track may come out on the
wrong side. So each junction is judged once more as it is delivered, by how the ridges lead into it and
out of it. By then all that the latency allows has been seen. Time is counted in a sketch's columns.
"""

import math
from typing import NamedTuple

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Indices, Record, Records
from tscr_stream.separation.sketch import SEAM, Sketch, covered, distance, draw, scroll, swap_pasts
from tscr_stream.separation.tracks import Tracks
from tscr_stream.separation.worth import LEAST_SKIRT, ROUGH

_TOUCHING = 3.4  # radians per width
_END_REACH = 2.8  # times as far, where a ridge starts or ends
_FURTHEST = 10.0  # radians per width that a name may jump, and one more for each column of a gap
_LONGEST_GAP = 16
_LEG, _WHOLE_LEG = 18, 45  # what a line is fitted to, and the length from which a ridge counts in full
_CLEAR = 1400.0  # an SNR that few reverberant modes reach, as their echoes count as noise
# Strains, as log-likelihoods.
_PRICE_OF_AN_END = 3.1
_PRICE_OF_COVER = 1.4
_PRICE_OF_AN_EXCHANGE = 0.15


class Leg(NamedTuple):
    """A straight line through a ridge beside a junction."""

    time: float
    omega: float
    chirp: float
    level: float
    width: float
    weight: float  # the log of how much it matters; minus infinity if there is no ridge


@entry
def hand_over(
    sketch: Sketch, tracks: Tracks, slots: Indices, seam: float, hop: float, moved: int, due: int
) -> list[tuple[int, int, int]]:
    """Bring the sketch up to date, and list the exchanges in the `due` columns from the seam on.

    Each is two tracks' ids and the columns since the seam, which has `moved` columns since the last call.
    """
    scroll(sketch, moved)
    for slot in slots:
        draw(sketch, tracks, slot, seam, hop)
    lines, exchanges = sketch.lines, [(0, 0, 0) for _ in range(0)]
    while True:
        one, other, column = _best_exchange(sketch, SEAM + due)
        if column < 0:
            return exchanges
        exchanges.append((lines[one].id, lines[other].id, column - SEAM))
        swap_pasts(sketch, one, other, column)


@lean
def _best_exchange(sketch: Sketch, due: int) -> tuple[int, int, int]:
    """Two lines and a column before `due`, or -1. It also marks the lines that wait for a later one."""
    used, most, best = len(sketch.lines), 0.0, (0, 0, -1)
    while used and sketch.lines[used - 1].last < 0:
        used -= 1
    for one, ours in enumerate(sketch.lines[:used]):
        for other, theirs in enumerate(sketch.lines[: used if ours.last >= 0 and ours.id >= 0 else 0]):
            # Of a published pair, the one that ends first comes first.
            if (theirs.last, other) > (ours.last, one) or theirs.id < 0 <= theirs.last:
                met, parted, column = _junction(sketch, one, other, due)
                gain = _gain(sketch, one, other, met, parted) if column >= 0 else 0.0
                ours.waits |= gain > 0 and ours.last < due <= column
                if gain > most and max(ours.exchanged, theirs.exchanged) < column < due and theirs.id >= 0:
                    most, best = gain, (one, other, column)
    return best


@lean
def _junction(sketch: Sketch, one: int, other: int, due: int) -> tuple[int, int, int]:
    """Where two lines meet, where they part, and where they are closest from the seam on; or -1."""
    ours, theirs, a, b = sketch.lines[one], sketch.lines[other], sketch.dots[one], sketch.dots[other]
    low, high = max(ours.first, theirs.first), min(ours.last, theirs.last)
    if high < max(low, SEAM):
        follows = ours.last < min(due, theirs.first) and SEAM <= theirs.first <= ours.last + _LONGEST_GAP
        follows = follows and distance(a[ours.last], b[theirs.first]) < _FURTHEST + theirs.first - ours.last
        return ours.last, theirs.first, theirs.first if follows else -1
    met, parted, column, least = -1, -1, -1, math.inf
    for c in range(low, high + 1 if ours.lowest < theirs.highest and theirs.lowest < ours.highest else 0):
        apart = distance(a[c], b[c])
        crossed = c > low and (a[c].omega > b[c].omega) != (a[c - 1].omega > b[c - 1].omega)
        if apart < _TOUCHING * (_END_REACH if c in (low, high) else 1.0) or crossed:
            # Ridges that wobble about each other are still in the same meeting.
            if parted < 0 or c > parted + 1 + 3.0 * a[c].width:
                if parted >= SEAM or c >= due:
                    break
                met = c
            parted = c
            if c >= SEAM and apart < least:
                column, least = c, apart
    return met, parted, column if least < _FURTHEST else -1


@lean
def _gain(sketch: Sketch, one: int, other: int, met: int, parted: int) -> float:
    """By how much an exchange of names would ease two lines."""
    ours, theirs, a, b = sketch.lines[one], sketch.lines[other], sketch.dots[one], sketch.dots[other]
    a_in, b_in = _leg(ours, a, met, -1), _leg(theirs, b, met, -1)
    a_out, b_out = _leg(ours, a, parted, 1), _leg(theirs, b, parted, 1)
    into, out = max(a_in.weight, b_in.weight), max(a_out.weight, b_out.weight)
    if min(into, out) == -math.inf:
        return 0.0
    top, end = max(into, out), _PRICE_OF_AN_END
    # A mode that goes in under a third, and one that comes out of it, are most likely the same.
    if a_out.weight == -math.inf:
        end += _PRICE_OF_COVER * covered(sketch, one, other, ours.last)
    if b_in.weight == -math.inf:
        end += _PRICE_OF_COVER * covered(sketch, other, one, theirs.first)
    kept = _strain(ours, a, a_in, a_out, top, end) + _strain(theirs, b, b_in, b_out, top, end)
    exchanged = _strain(ours, a, a_in, b_out, top, end) + _strain(theirs, b, b_in, a_out, top, end)
    # The phase carries clear or smooth modes through a meeting, and is far better evidence than this.
    if min(a_in.weight, b_in.weight) > -math.inf:
        exchanged += 12.0 * math.log(max(min(ours.snr, theirs.snr) / _CLEAR, 1.0))
    if min(a_in.weight, b_in.weight, a_out.weight, b_out.weight) > -math.inf:
        skirt = max(ours.skirt, theirs.skirt)
        exchanged += 0.15 * max(ROUGH - skirt, 0.0) / (skirt - LEAST_SKIRT + 1e-4)
    return kept - exchanged - _PRICE_OF_AN_EXCHANGE


@lean
def _leg(line: Record, dots: Records, edge: int, direction: int) -> Leg:
    """The ridge from a junction's edge outwards."""
    start, width = edge + direction, dots[min(max(edge, line.first), line.last)].width
    room = start - line.first if direction < 0 else line.last - start
    if room < 1 + 0.85 * width or not line.first <= start <= line.last:
        return Leg(0.0, 0.0, 0.0, 0.0, 0.0, -math.inf)
    count, omega, tilt, level = 1 + min(room, int(_LEG + width)), 0.0, 0.0, 0.0
    for i in range(room + 1):
        dot = dots[start + direction * i]
        level += dot.level / (room + 1)
        if i < count:
            omega, tilt = omega + dot.omega / count, tilt + dot.omega * (i - (count - 1) / 2)
    chirp = direction * 12 * tilt / (count * (count**2 - 1))
    # A loud, long ridge is surely a mode's. A short one may be a ghost, and can go either way.
    weight = 0.4 * level + 1.2 * math.log(min(room / _WHOLE_LEG, 1.0))
    return Leg(start + direction * (count - 1) / 2, omega, chirp, level, width, weight)


@lean
def _strain(line: Record, dots: Records, into: Leg, out: Leg, top: float, end: float) -> float:
    """How unlike its past it would be for a mode to come in by one leg and go out by another."""
    weight = math.exp(into.weight - top) + math.exp(out.weight - top)
    if min(into.weight, out.weight) == -math.inf:
        return end * weight
    # Its agility is how far it has lately strayed from a straight line in such a time.
    time, newest = out.time - into.time, min(int(into.time) + 2, line.last)
    lag, agility = max(min(int(time), (newest - line.first) // 3), 1), 0.0
    for c in range(line.first + 2 * lag, newest + 1):
        bend = dots[c].omega - 2 * dots[c - lag].omega + dots[c - 2 * lag].omega
        agility += abs(bend) / (newest + 1 - line.first - 2 * lag) * time / lag
    spread = 5.6 * agility + (0.8 + 0.03 * time) / into.width
    miss, turn = out.omega - into.omega - (into.chirp + out.chirp) / 2 * time, (out.chirp - into.chirp) * time
    ridge = 2.0 * math.log(1 + (12 * miss**2 + turn**2) / spread**2)
    loudness = 1.5 * math.log(1 + ((out.level - into.level) / 0.7) ** 2)
    return (ridge + loudness + 0.55 * abs(out.weight - into.weight)) * weight / 2
