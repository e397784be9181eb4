"""Chooses the fundamental that best explains some lines, if one explains them better than chance."""

import math
from typing import Annotated

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.family.lines import LINE
from tscr_stream.separation.numerics.arrays import Doubles, Record, Records

Lines = Annotated[Records, LINE, 1]
MOST_DIVISOR = 128
_SHARES = (0.04, 0.2, 0.7)  # of the lines that may be the family's
_MULTIPLES = 8  # of a line that are taken for its own harmonics, and prove nothing more


@entry
def sieve(lines: Lines, most: int, known: bool) -> Doubles:
    """The order of each line, in units of the reference, or 0 if it has none.

    The reference may be up to the `most`-th order. If it is `known` to be a family's, whole orders need
    no proof.
    """
    odds, orders = np.empty(len(lines)), np.zeros(len(lines))
    best, share = _score(lines, 1, odds)
    best, divisor = (best + P.LOCK, 1) if known or best > P.LOCK else (max(best, 0.0) + P.LOCK, 0)
    for trial in range(2, min(most, MOST_DIVISOR) + 1):
        score, trial_share = _score(lines, trial, odds)
        if score - P.DIVISOR * math.log(trial) > best:
            best, divisor, share = score - P.DIVISOR * math.log(trial), trial, trial_share
    share = max(share, _SHARES[1] * known)
    for i, line in enumerate(lines[: len(lines) * (divisor > 0)]):
        if share * _odds(line, divisor) > P.MEMBER_ODDS * (1 - share):
            steps = 1 if line.brief else divisor
            orders[i] = np.rint(line.ratio * steps) / steps
    return orders


@lean
def _density(line: Record, divisor: int) -> float:
    """Of a line's place among the orders of a fundamental, over that of a place by chance."""
    miss, width = line.ratio * divisor - max(np.rint(line.ratio * divisor), 1.0), line.error * divisor
    return float(2 * width**3 / (math.pi * (width**2 + miss**2) ** 2))


@lean
def _odds(line: Record, divisor: int) -> float:
    whole = _density(line, 1)
    return (whole if divisor == 1 or line.brief else (whole + _density(line, divisor)) / 2) * math.exp(
        line.kinship
    )


@lean
def _score(lines: Records, divisor: int, odds: Doubles) -> tuple[float, float]:
    """The log-likelihood ratio of a fundamental against chance, and the share of the lines that is its."""
    for i, line in enumerate(lines):
        odds[i] = _odds(line, divisor)
    for i, line in enumerate(lines):
        order = round(line.ratio * divisor)
        for j in range(len(lines) if odds[i] > 1 else 0):
            other = round(lines[j].ratio * divisor)
            if j == i or odds[j] <= 1 or other < 1 or order % other:
                continue
            harmonic = divisor % other and order % divisor and order <= _MULTIPLES * other
            if odds[i] <= odds[j] if order == other else harmonic:
                odds[i] = 1.0
    best, chosen = -math.inf, 0.0
    for share in _SHARES:
        score, product = 0.0, 1.0
        for value in odds:
            product *= 1 - share + share * value
            if not 1e-100 < product < 1e100:
                score, product = score + math.log(product), 1.0
        best, chosen = (
            (score + math.log(product), share) if score + math.log(product) > best else (best, chosen)
        )
    return best, chosen
