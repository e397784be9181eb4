"""The table of the modes that are alive at one moment."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QTableWidget, QTableWidgetItem

from tscr_gui.pane import tint
from tscr_gui.past import Past
from tscr_gui.ticks import brief, figure
from tscr_gui.view import View
from tscr_gui.widgets import list_rows
from tscr_stream.display.traces import AMPLITUDE, CHIRP_RATE, COASTING, COLOURS, FREQUENCY, SNR, decibels

_COLUMNS = {
    "Mode": "Click a row to select its mode. One in italics is coasting: it has faded, and is predicted.",
    "Frequency\nHz": "At the marked time",
    "Chirp rate\nHz/s": "How fast the frequency changes",
    "Level\ndB": "0 dB is an amplitude of 1",
    "SNR\ndB": "The mode's power over the noise in its own window",
    "Age\ns": "The time since its birth",
}


class ModeTable(QTableWidget):
    """`ids` are those of its rows."""

    def __init__(self, view: View) -> None:
        super().__init__(0, len(_COLUMNS))
        self.ids: list[int] = []
        self._view = view
        self._icons = {colour: _swatch(colour) for colour in COLOURS}
        self._looks: dict[int, tuple[str, bool]] = {}
        for column, (heading, tip) in enumerate(_COLUMNS.items()):
            self.setHorizontalHeaderItem(column, item := QTableWidgetItem(heading))
            item.setToolTip(tip)
        list_rows(self, padding=4)
        self.cellPressed.connect(self._pressed)

    def show_modes(self, past: Past | None) -> None:
        view = self._view
        moment = view.moment(past) if past else 0.0
        traces = sorted(past.scene.during(moment, moment), key=lambda trace: trace.id) if past else []
        self.ids = [trace.id for trace in traces]
        self.setRowCount(len(traces))
        self._looks = {row: look for row, look in self._looks.items() if row < len(traces)}
        lengths = [5, 8, 8, 5, 4, 5]  # the letters that each column needs
        for row, trace in enumerate(traces):
            assert past
            stream, point = past.scene.stream_at(moment), trace.at(moment)
            chirp_rate = point[CHIRP_RATE]
            texts = (
                str(trace.id),
                figure(point[FREQUENCY] - view.offsets * stream.center, 0.1 / stream.time_scale),
                brief(chirp_rate)
                if abs(chirp_rate) >= 1e5
                else figure(chirp_rate, 0.1 / stream.time_scale**2, "+"),
                figure(float(decibels(point[AMPLITUDE])), 0.1) if point[AMPLITUDE] else "",
                figure(point[SNR], 1),
                figure(moment - trace.born, stream.time_scale / 2),
            )
            self._fill(row, texts, (trace.colour, bool(point[COASTING])))
            lengths = [
                max(most, len(text) + 3 * (not at))
                for at, (most, text) in enumerate(zip(lengths, texts, strict=True))
            ]
        room = self.viewport().width() / (sum(lengths) + len(lengths))
        for column, length in enumerate(lengths):
            self.setColumnWidth(column, int((length + 1) * room))
        if view.selected in self.ids:
            self.selectRow(self.ids.index(view.selected))
        else:
            self.clearSelection()

    def step(self, rows: int) -> None:
        """Select a later or an earlier mode."""
        if self.ids:
            view = self._view
            at = self.ids.index(view.selected) + rows if view.selected in self.ids else min(rows, 0)
            view.selected = self.ids[at % len(self.ids)]
            self.scrollTo(self.model().index(at % len(self.ids), 0))

    def _fill(self, row: int, texts: tuple[str, ...], look: tuple[str, bool]) -> None:
        for column, text in enumerate(texts):
            if (item := self.item(row, column)) is None:
                self.setItem(row, column, item := QTableWidgetItem())
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            item.setText(text)
            if self._looks.get(row) != look:
                font = self.font()
                font.setItalic(look[1])
                item.setFont(font)
                if not column:
                    item.setIcon(self._icons[look[0]])
        self._looks[row] = look

    def _pressed(self, row: int) -> None:
        self._view.selected = None if self._view.selected == self.ids[row] else self.ids[row]


def _swatch(colour: str) -> QIcon:
    square = QPixmap(11, 11)
    square.fill(tint(colour))
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Selected)  # or Qt would tint it
    return icon
