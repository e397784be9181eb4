"""Rules as they apply to one stream: which frequencies they mean, and which modes pass their limits."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.mode import Mode
from tscr_stream.runtime.latch import HEARD, LINGERS, OFFENDS, RESTORES, SUFFICES
from tscr_stream.runtime.tuning import Band, Tuning
from tscr_stream.settings.rules import Rule

FIGURES = {"frequency": 0, "level": 1, "chirp_rate": 2}  # rows of `Hops.figures`

_ALL, _NONE = (-math.inf, math.inf), (math.inf, -math.inf)
_log = logging.getLogger(__name__)


class Hops(NamedTuple):
    """A piece of a mode, whose figures hold from each of its `edges` to the next."""

    id: int
    edges: NDArray[np.int64]
    figures: NDArray[np.float64]
    bits: NDArray[np.uint8]  # of each rule at each hop: see `latch`


class Criteria:
    """Raises `UserError` for a rule that does not suit the stream. `span` is the source's whole band.

    Attributes:
        origins: What each rule adds to a mode's frequency: the centre, or the tuner's shift for offsets.
        blind: Whether each has lost sight of a part of its band.
    """

    def __init__(self, rules: Sequence[Rule], span: Band, tuning: Tuning) -> None:
        self._rules = rules
        self._radio = np.array([_is_radio(rule, span, tuning.center - tuning.shift) for rule in rules])
        self._figure = np.array([FIGURES.get(rule.when, 0) for rule in rules])
        self._bounds = np.array([_bounds(rule) for rule in rules]).T[..., None].copy()
        self.origins = np.where(self._radio, tuning.center, tuning.shift)
        self.blind = [False] * len(rules)
        self._watched = [_watched(*pair, tuning) for pair in zip(rules, self.origins.tolist(), strict=True)]

    def tune(self, tuning: Tuning) -> None:
        self.origins = np.where(self._radio, tuning.center, tuning.shift)
        for number, (rule, (low, high)) in enumerate(zip(self._rules, self._watched, strict=True)):
            first, last = (float(self.origins[number]) + edge for edge in tuning.band)
            slack = 1e-3 * (high - low)  # for rounding, and for a band that was typed back in
            blind = bool(rule.band) and (first > low + slack or last < high - slack)
            if blind and not self.blind[number]:
                _log.warning(
                    "alarm %s cannot see all of %.12g to %.12g Hz now: until it can, "
                    "the absence of a mode neither raises nor clears it",
                    *(rule.name, low, high),
                )
            self.blind[number] = blind

    def read(self, piece: Mode) -> Hops:
        """The piece at the hops that `ridges.csv` and the window have."""
        trust = piece.trust[piece.trust["index"] < piece.stop]
        at = trust["index"] - piece.start
        level = 20 * np.log10(np.maximum(np.abs(piece.samples[at]), 1e-35, dtype=float))
        figures = np.array([piece.frequency[at], level, piece.chirp_rate[at]], float)
        frequency = figures[0] + self.origins[:, None]
        value = np.where(self._figure[:, None] == 0, frequency, figures[self._figure])
        low, high, below, above, least = self._bounds  # each by bit, rule and hop
        passes = (low <= frequency) & (frequency <= high) & (value >= least)
        passes &= (value < below) | (value > above)
        bits = np.packbits(passes, axis=0, bitorder="little")[0]
        bits |= (bits << HEARD) * ~trust["coasting"]
        return Hops(int(piece.id), np.append(trust["index"], piece.stop), figures, bits)


def expects(rule: Rule) -> bool:
    """Whether the absence of a mode raises it."""
    return rule.when == "missing" or (rule.when == "level" and rule.below is not None)


def _bounds(rule: Rule) -> list[tuple[float, ...]]:
    """For each bit: the band that a mode must be in, the range that it must be out of, and its floor."""
    low, high = band = rule.band or _ALL
    slack, floor = rule.hysteresis, -math.inf
    below = -math.inf if rule.below is None else rule.below
    above = math.inf if rule.above is None else rule.above
    bounds: list[tuple[float, ...]] = [(*_NONE, *_ALL, floor)] * HEARD
    if rule.when == "appears":
        bounds[OFFENDS], bounds[LINGERS] = (*band, *_NONE, floor), (low - slack, high + slack, *_NONE, floor)
    elif rule.when == "missing":
        bounds[SUFFICES], bounds[RESTORES] = (
            (*band, *_NONE, floor),
            (low + slack, high - slack, *_NONE, floor),
        )
    else:
        if rule.when == "level":  # it is that of the strongest mode, so a weak one beside it is no offence
            bounds[SUFFICES], bounds[RESTORES] = (*band, *_NONE, below), (*band, *_NONE, below + slack)
            below = -math.inf
        bounds[OFFENDS] = (*band, below, above, floor)
        bounds[LINGERS] = (*band, below + slack, above - slack, floor)
    return bounds


def _is_radio(rule: Rule, span: Band, center: float) -> bool:
    """As for `--band`, radio frequencies come first where both readings fit."""
    given: list[float] = [*(rule.band or ()), *(rule.limits.values() if rule.when == "frequency" else ())]
    if not center or not given or min(given) < 0:
        return False
    low, high = min(given), max(given)
    if span[0] <= low and high <= span[1]:
        return span[0] <= low - center and high - center <= span[1]
    return low >= span[1] or high - center > span[0]


def _watched(rule: Rule, origin: float, tuning: Tuning) -> Band:
    """The part of the rule's band that is in the stream's."""
    first, last = (origin + edge for edge in tuning.band)
    low, high = rule.band or _ALL
    try:
        if low >= last or high <= first:
            raise ValueError(
                f"its band, {low:.12g} to {high:.12g} Hz, is outside the stream's, {first:.12g} to "
                f"{last:.12g} Hz: move one of them"
                + ", or give --center if it is in radio frequencies"
                * (not tuning.center and low > 4 * last)
            )
        rule.check_reach(max(low, first), min(high, last))
    except ValueError as error:
        raise UserError(f"alarm {rule.name!r}: {error}") from None
    return max(low, first), min(high, last)
