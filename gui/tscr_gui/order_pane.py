"""The level of one family's orders against its speed, over the times in view."""

import numpy as np
from PySide6.QtGui import QColor

from tscr_gui import ticks
from tscr_gui.pane import Pane, tint
from tscr_gui.past import Past
from tscr_gui.view import View
from tscr_stream.display.families import by_family, by_order, order_name
from tscr_stream.display.orders import (
    MOST_CURVES,
    WEAK_COLOUR,
    OrderCurve,
    order_curve,
    orders_title,
    rpm_range,
)
from tscr_stream.display.traces import COLOURS, INK, decibel_range

_POINTS = 300  # of each curve, at least


class OrderPane(Pane):
    """`curves` are those that are drawn, by order, and `family` is theirs."""

    def __init__(self) -> None:
        tip = (
            "The selected family, or else the strongest, over the times in view. Rpm is 60 × its fundamental."
        )
        super().__init__(tip, left=5, bottom=True)
        self.family: int | None = None
        self.curves: dict[float, OrderCurve] = {}

    def reset(self) -> None:
        self.family, self.curves = None, {}
        super().reset()

    def draw(self, past: Past, view: View) -> None:
        scene = past.scene
        families = by_family(scene.members(view.left, view.right))
        self.reset()
        if not families:
            self.labels([(0.0, 1.0, "Orders: no family is in view", tint(INK))])
            return
        self.family = max(families, key=lambda id: any(map(view.selects, families[id])))
        orders = by_order(families[self.family])
        chosen = {order for order, members in orders.items() if any(map(view.selects, members))}
        chosen = chosen if view.selected and view.selected.kind == "mode" else set()
        for order in sorted(orders, key=lambda order: order not in chosen)[:MOST_CURVES]:
            if curve := order_curve(scene, orders[order], view.left, view.right, view.span / _POINTS):
                self.curves[order] = curve
        title = orders_title(self.family, len(self.curves), len(orders))
        labels = self._draw_curves(chosen) if self.curves else []
        self.labels([(0.0, 1.0, title, tint(scene.families[self.family].colour)), *labels])

    def _draw_curves(self, chosen: set[float]) -> list[tuple[float, float, str, QColor]]:
        """Returns the labels of the strongest."""
        slow, fast = rpm_range(self.curves.values())
        low, high = decibel_range(np.concatenate([curve.levels for curve in self.curves.values()]))
        high += (high - low) * self.line / self.size[1]  # room for the title
        colours = dict(zip(sorted(list(self.curves)[: len(COLOURS)]), COLOURS, strict=False))
        labels = []
        for order, curve in reversed(self.curves.items()):
            known, colour = np.isfinite(curve.levels), tint(colours.get(order, WEAK_COLOUR))
            across, up = (curve.rpm[known] - slow) / (fast - slow), (curve.levels[known] - low) / (high - low)
            self.lines(
                across, up, colour, joins=np.roll(known, -1)[known], weight=3 if order in chosen else 1
            )
            if order in colours:
                labels.append((float(across[up.argmax()]), float(up.max()), order_name(order), colour))
        self.set_axis("left", ticks.even(low, high, self.size[1] / (2 * self.line)), "Level (dB)")
        room = (len(ticks.figure(fast, (fast - slow) / 10)) + 3) * self.letter
        self.set_axis("bottom", ticks.even(slow, fast, self.size[0] / room), "Speed (rpm)")
        return labels[::-1]
