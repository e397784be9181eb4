"""What the panes on the time axis share in one frame, worked out once."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush

from tscr_gui import ticks
from tscr_gui.pane import Flags, Pane, tint
from tscr_gui.past import Past
from tscr_gui.view import View
from tscr_stream.display.alarms import ALARM_COLOUR, ALARM_SIGN, MOST_LINES
from tscr_stream.display.families import LEADING, MINOR_OPACITY, by_family, spaced
from tscr_stream.display.names import shortened
from tscr_stream.display.picture import Floats
from tscr_stream.display.traces import BREAK_COLOUR, COASTING, GAP_COLOUR, GROUND, INK, PART, TIME

_FADED = 0.5  # the opacity of the other modes while one is selected
_PIXELS_PER_POINT = 4
_RIDGE_ROOM = 12  # pixels between the orders of a large family
_BAR = 7  # pixels: the thickness of an alarm's


class Bundle(NamedTuple):
    """The ridges that are drawn alike, end to end. The `leading` are the strongest of their families."""

    colour: str
    selected: bool
    leading: bool
    points: Floats
    across: Floats
    solid: Flags
    dotted: Flags | None


class Frame:
    """For a picture of this `size`.

    Attributes:
        members: All that are in view.
        families: The same by family, with the strongest first.
        orders: Of each family, the orders that the picture has room for, with the strongest first.
        points: Those of each member that is drawn, about `finest` seconds apart.
    """

    def __init__(self, past: Past, view: View, size: tuple[int, int]) -> None:
        self.past, self.view, self.moment = past, view, view.moment(past)
        scene, self.finest = past.scene, view.span / size[0] * _PIXELS_PER_POINT
        self.members = scene.members(view.left, view.right)
        self.families = by_family(self.members)
        self.orders = {
            id: spaced(members, lambda frequency: view.height(frequency) * size[1] / _RIDGE_ROOM)
            for id, members in self.families.items()
        }
        self.alarms = scene.alarms.during(view.left, view.right)
        chosen = [member for member in self.members if view.selects(member)]
        self._highlighting = bool(chosen)
        leads = {
            member: rank < LEADING
            for orders in self.orders.values()
            for rank, members in enumerate(orders.values())
            for member in members
            if rank < LEADING or (member.low <= view.high and view.low <= member.high)
        }
        if view.selected and view.selected.kind == "mode":
            leads |= dict.fromkeys(chosen, True)
        self.points = {member: scene.points(member, view.left, view.right, self.finest) for member in leads}
        groups: defaultdict[tuple[bool, bool, str], list[Floats]] = defaultdict(list)
        for member, leading in leads.items():
            groups[view.selects(member), leading, scene.colour(member)].append(self.points[member])
        self.bundles = [self._bundle(*key, groups[key]) for key in sorted(groups)]
        self.leading = [bundle for bundle in self.bundles if bundle.leading]

    def across(self, time: float) -> float:
        return (time - self.view.left) / self.view.span

    def opacity(self, selected: bool) -> float:
        return _FADED if self._highlighting and not selected else 1.0

    def draw_ridges(
        self, pane: Pane, bundles: list[Bundle], height: Callable[[Floats], Floats], weight: int
    ) -> None:
        for bundle in bundles:
            opacity = self.opacity(bundle.selected) * (1.0 if bundle.leading else MINOR_OPACITY)
            up, colour = height(bundle.points), tint(bundle.colour, opacity)
            heavy = weight + 1 if bundle.selected else 1 if self._highlighting else weight
            heavy = heavy if bundle.leading else 1
            pane.lines(bundle.across, up, colour, joins=bundle.solid, weight=heavy)
            if bundle.dotted is not None:
                pane.lines(bundle.across, up, colour, joins=bundle.dotted, weight=min(heavy, 2), dotted=True)

    def draw_marks(self, pane: Pane, *, named: bool = False) -> None:
        """The gaps, the raising of alarms, and the moment that the table and the plane describe."""
        names = []
        for gap in self.past.scene.breaks:
            if gap.stop >= self.view.left and gap.start <= self.view.right:
                colour = GAP_COLOUR if gap.is_loss else BREAK_COLOUR
                pane.band(self.across(gap.start), self.across(gap.stop), tint(colour, 0.55))
                names.append(
                    (self.across(gap.start), 1.0, "gap: " * gap.is_loss + gap.reason[:20], tint(INK))
                )
        if named:
            pane.labels(names[-8:])
        if len(self.alarms) <= MOST_LINES:
            for _, spell in self.alarms:
                pane.lines([self.across(spell.start)] * 2, [0, 1], tint(ALARM_COLOUR), dotted=True)
        pane.lines([self.across(self.moment)] * 2, [0, 1], tint(INK, 0.9 if self.view.cursor else 0.35))

    def set_time_axis(self, pane: Pane, title: str = "") -> None:
        view = self.view
        room = (len(ticks.figure(view.right, view.span / 20)) + 5) * pane.letter
        pane.set_axis("bottom", ticks.even(view.left, view.right, pane.size[0] / room), title)

    def draw_alarms(self, pane: Pane) -> None:
        """A named bar along the time axis while each is raised."""
        pixel, names = 1 / pane.size[1], []
        hatching = QBrush(tint(GROUND), Qt.BrushStyle.DiagCrossPattern)  # or it would pass for a ridge
        for lane, spell in self.alarms:
            start, bottom = self.across(spell.start), lane * (pane.line + _BAR + 1) * pixel
            stop = self.across(min(spell.stop, self.past.scene.end))
            for paint in (tint(ALARM_COLOUR), hatching):
                pane.band(start, stop, paint, up=(bottom, bottom + _BAR * pixel))
            name = f"{ALARM_SIGN} {shortened(spell.name, 24)}"
            names.append((start, bottom + (_BAR + pane.line / 2) * pixel, name, tint(ALARM_COLOUR)))
        pane.labels(names[-MOST_LINES:], gap=1, movable=0)

    def _bundle(self, selected: bool, leading: bool, colour: str, parts: list[Floats]) -> Bundle:
        points = np.concatenate(parts, axis=1)
        joins = np.append(points[PART, 1:] == points[PART, :-1], False)
        joins[np.cumsum([part.shape[1] for part in parts]) - 1] = False
        dotted = joins & (points[COASTING] > 0)
        across = (points[TIME] - self.view.left) / self.view.span
        return Bundle(
            colour, selected, leading, points, across, joins & ~dotted, dotted if dotted.any() else None
        )
