"""The level of a family's orders against its speed."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tscr_stream.display.families import family_name
from tscr_stream.display.picture import Floats
from tscr_stream.display.scene import Scene
from tscr_stream.display.traces import AMPLITUDE, COASTING, FREQUENCY, PART, TIME, Membership, decibels

MOST_CURVES = 24
WEAK_COLOUR = "#4A5058"  # of the orders that are not named


class OrderCurve(NamedTuple):
    """In order of time. `levels` are decibels, and NaN where the curve is broken."""

    rpm: Floats
    levels: Floats


def order_curve(
    scene: Scene, members: Iterable[Membership], start: float, stop: float, finest: float
) -> OrderCurve | None:
    """Of the members at one order, between two times. A coasting mode's level is no measurement."""
    parts = [np.zeros((2, 0))]
    for member in members:
        points = scene.points(member, start, stop, finest)
        points = points[:, (member.start <= points[TIME]) & (points[TIME] < member.stop)]
        missed = np.diff(points[PART], prepend=points[PART, :1]) > 0
        levels = np.where(missed | (points[COASTING] > 0), np.nan, decibels(points[AMPLITUDE]))
        rpm = 60 * np.abs(member.fundamental(points[FREQUENCY]))
        parts += [np.array([rpm, levels]), np.full((2, 1), np.nan)]
    curve = OrderCurve(*np.hstack(parts))
    return curve if np.isfinite(curve.levels).any() else None


def orders_title(family: int, drawn: int, orders: int) -> str:
    return f"Orders of {family_name(family)}" + f": {drawn} of {orders}" * (drawn < orders)


def rpm_range(curves: Iterable[OrderCurve]) -> tuple[float, float]:
    """What an axis needs for one curve or more, with some width even at a steady speed."""
    rpm = np.concatenate([curve.rpm[np.isfinite(curve.levels)] for curve in curves])
    low, high = float(rpm.min()), float(rpm.max())
    margin = max(0.03 * (high - low), 0.002 * high, math.ulp(1.0))
    return max(0.0, low - margin), high + margin
