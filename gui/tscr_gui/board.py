"""All the panes of one stream, laid out and kept in step."""

import time
from copy import copy

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QSplitter, QStackedWidget, QVBoxLayout, QWidget

from tscr_gui.curves import ChirpPane, LevelPane
from tscr_gui.frame import Frame
from tscr_gui.order_pane import OrderPane
from tscr_gui.past import Past
from tscr_gui.picture import PicturePane
from tscr_gui.plane_pane import PlanePane
from tscr_gui.pointer import Pointer
from tscr_gui.selection import Selection
from tscr_gui.table import ModeTable
from tscr_gui.ticks import figure
from tscr_gui.view import View
from tscr_gui.waveforms import WaveformPane
from tscr_gui.widgets import plain_label
from tscr_stream.display.picture import NOTHING, PER_DB
from tscr_stream.display.scene import UNWATCHED

_TABLE_SECONDS = 0.2  # figures that change faster cannot be read


class Board(QSplitter):
    """`message` is a label over the picture, and `splitters` are what the user can rearrange."""

    def __init__(self) -> None:
        super().__init__()
        self.view = View()
        self.past: Past | None = None
        self.picture, self.waveforms = PicturePane(), WaveformPane()
        self.levels, self.chirps, self.plane = LevelPane(), ChirpPane(), PlanePane()
        self.orders, self.table = OrderPane(), ModeTable(self.view)
        self._corner = QStackedWidget()
        for widget in (self.plane.widget, self.orders.widget):
            self._corner.addWidget(widget)
        self._timed = self.picture, self.waveforms, self.levels, self.chirps
        self._drawn: object = None
        self._tabled: object = None
        self._table_due = 0.0

        bar = self.picture.bar
        bar.plot.layout.setContentsMargins(0, 6, 8, self.picture.line + 8)
        left, right = QSplitter(Qt.Orientation.Vertical), QSplitter(Qt.Orientation.Vertical)
        for pane in self._timed:
            Pointer(pane, self.view, lambda: self.past, frequency=pane is self.picture)
            row = QHBoxLayout(holder := QWidget())
            row.setSpacing(0)
            row.setContentsMargins(0, 0, 0 if pane is self.picture else bar.widget.minimumWidth(), 0)
            row.addWidget(pane.widget)
            if pane is self.picture:
                row.addWidget(bar.widget)
            left.addWidget(holder)
        for splitter, part in (
            (right, self._corner),
            (right, self.table),
            (self, left),
            (self, right),
        ):
            splitter.addWidget(part)
        self.splitters = {"across": self, "left": left, "right": right}
        self.arrange()

        self.message = plain_label(wrapped=True)
        self.message.setObjectName("message")
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        over = QVBoxLayout(self.picture.widget)
        over.setContentsMargins(14 * self.picture.letter, 2 * self.picture.line, 4 * self.picture.letter, 0)
        over.addWidget(self.message)
        over.addStretch()
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def arrange(self) -> None:
        """Give each pane its usual share."""
        for name, shares in (("across", (69, 31)), ("left", (50, 18, 13, 19)), ("right", (52, 48))):
            self.splitters[name].setSizes([100 * share for share in shares])

    def show_past(self, past: Past | None, *, whole: bool = False) -> None:
        if self.past:
            self.past.close()
        self.past, self._drawn, self._tabled = past, None, None
        self.plane.reset()
        self.orders.reset()
        self.table.show_modes(None)
        for pane in self._timed:
            pane.reset()
        self.view.selected = self.view.pinned = None
        if past:
            self.view.restart(past, whole=whole)
            if whole:
                self.view.pinned = self.view.left + self.view.span / 2, None

    def refresh(self) -> None:
        """Draw whatever has changed."""
        past, view = self.past, self.view
        if past is None:
            return
        view.fit(past)
        self._corner.setCurrentIndex(view.orders)
        past.look(view.left, view.right)
        # What is well behind the newest samples no longer changes.
        still = past.growing and view.right < past.settled - past.scene.stream.time_scale
        state = (
            None if still else past.version,
            copy(view),
            [pane.size for pane in (*self._timed, self.orders)],
            self.table.viewport().size(),
        )
        if state != self._drawn:
            self._drawn = state
            frame = Frame(past, view, self.picture.size)
            for pane in self._timed:
                pane.draw(frame)
        if state != self._tabled and time.monotonic() >= self._table_due:
            self._tabled, self._table_due = state, time.monotonic() + _TABLE_SECONDS
            self.table.show_modes(past)
            if view.orders:
                self.orders.draw(past, view)
        self.plane.follow(past, view, self.chirps.reach)

    def go_to(self, time: float, mode: int | None) -> bool:
        """Bring a time into view and select a mode, or say that the time is not held."""
        past, view = self.past, self.view
        if past is None or time < past.scene.start:
            return False
        if any(gap.reason == UNWATCHED and gap.start < time < gap.stop for gap in past.scene.breaks):
            return False
        if time < view.left or (view.paused and time > view.right):
            view.left, view.paused = time - view.span / 2, True
        if view.paused or not past.growing:
            view.pinned = time, None
        view.selected = None if mode is None else Selection("mode", mode)
        return True

    def readout(self) -> str:
        """What is under the cursor."""
        past, view = self.past, self.view
        if past is None or view.cursor is None:
            return ""
        (when, frequency), (width, height) = view.cursor, self.picture.size
        text = f"{figure(when, view.span / width)} s"
        if frequency is None:
            return text
        pixel, half = (view.high - view.low) / height, np.array([-0.5, 0.5])
        text += f"   {figure(frequency - view.offsets * view.stream(past).center, pixel)} Hz"
        picture = past.scene.residual if view.residual else past.scene.input
        rows = view.frequency(view.height(frequency) + half / height)
        level = picture.sample(when + half * view.span / width, rows).item()
        return text if level == NOTHING else f"{text}   {level / PER_DB:.1f} dB"

    def release(self) -> None:
        self.show_past(None)
        self.plane.close()
