"""The overview of a run's streams, from which one is picked."""

import time
from collections.abc import Sequence

from PySide6.QtCore import QModelIndex, QSize, Qt, Signal
from PySide6.QtGui import QFontMetrics, QResizeEvent
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QTableView, QVBoxLayout, QWidget

from tscr_gui.roster import Roster, Row
from tscr_gui.stream_table import ALARMS, COLUMNS, LOAD, MODES, NAME, StreamModel
from tscr_gui.widgets import list_rows, plain_label
from tscr_stream.text import counted

_MANY = 9  # streams, from which the filter is offered
_REFRESH_SECONDS = 0.5  # as often as health comes
_PADDING = 8  # pixels of a cell that hold no text
_USUAL_LETTERS, _FEWEST_LETTERS = 23, 7  # for the name and the alarms together, and for each


class Overview(QWidget):
    """Signals the name of the stream that the user picks."""

    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.summary, self.filter, self.table = plain_label(), QLineEdit(), QTableView()
        self.model = StreamModel(self.font())
        self._roster = Roster()
        self._picked: str | None = None
        self._stepped: str | None = None  # so that steps get past a stream that cannot be opened
        self._due = 0.0

        self.filter.setPlaceholderText("Filter (Ctrl+F)")
        self.filter.setToolTip("List the streams that have these words in their name, state or alarms")
        self.filter.setAccessibleName("Filter the streams")
        self.filter.setClearButtonEnabled(True)
        self.filter.textChanged.connect(self._rearrange)
        self.filter.returnPressed.connect(self._pick_found)
        table, header = self.table, self.table.horizontalHeader()
        table.setModel(self.model)
        table.setAccessibleName("Streams")
        list_rows(table, padding=6)
        table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        table.pressed.connect(self._pressed)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(NAME, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._rearrange)

        top, column = QHBoxLayout(), QVBoxLayout(self)
        top.setContentsMargins(6, 3, 2, 3)
        top.addWidget(self.summary, 3)
        top.addWidget(self.filter, 2)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addLayout(top)
        column.addWidget(table)

    @property
    def names(self) -> list[str]:
        """As listed."""
        return [row.name for row in self.model.rows]

    @property
    def order(self) -> str:
        """The heading that it is sorted by, after a minus sign if that is reversed."""
        header = self.table.horizontalHeader()
        reversed = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        return "-" * reversed + COLUMNS[header.sortIndicatorSection()].heading

    @order.setter
    def order(self, text: str) -> None:
        way = Qt.SortOrder.DescendingOrder if text.startswith("-") else Qt.SortOrder.AscendingOrder
        for at, column in enumerate(COLUMNS):
            if column.heading == text.removeprefix("-"):
                self.table.horizontalHeader().setSortIndicator(at, way)

    def show_streams(self, roster: Roster, picked: str | None) -> None:
        other = roster is not self._roster
        moved, self._roster, self._picked = picked != self._picked, roster, picked
        if other or moved:
            self._stepped = picked
        if self.isVisible() and (other or moved or time.monotonic() >= self._due):
            # Rows must not move from under a pointer that is about to click one.
            self._refresh(still=self.table.viewport().underMouse() and not other)
            if other or moved:
                self._reveal()

    def step(self, rows: int) -> None:
        """Pick a later or an earlier one."""
        if names := self.names:
            at = names.index(self._stepped) + rows if self._stepped in names else min(rows, 0)
            self._stepped = names[at % len(names)]
            self.picked.emit(self._stepped)

    def seek_trouble(self) -> None:
        if name := following([row for row in self._roster.rows.values() if row.troubled], self._picked):
            self.picked.emit(name)

    def search(self) -> None:
        self.filter.show()
        self.filter.setFocus()
        self.filter.selectAll()

    def sizeHint(self) -> QSize:
        letter = self.fontMetrics().horizontalAdvance("0")
        return QSize(sum(self._widths().values()) + _USUAL_LETTERS * letter, 300)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _rearrange(self) -> None:
        self._refresh(still=False)
        self.table.scrollToTop()

    def _refresh(self, *, still: bool) -> None:
        self._due = time.monotonic() + _REFRESH_SECONDS
        rows, words = list(self._roster.rows.values()), self.filter.text().casefold().split()
        total, troubled = len(rows), sum(row.troubled for row in rows)
        if words:
            rows = [row for row in rows if _matches(row, words)]
        if still and {row.name for row in rows} == set(self.names):
            rows = self.model.rows
        else:
            key = COLUMNS[self.table.horizontalHeader().sortIndicatorSection()].key
            rows.sort(key=lambda row: row.order)
            rows.sort(key=key, reverse=self.order.startswith("-"))
        self.model.show_rows(rows)
        summary = f"{len(rows):,} of " * bool(words) + counted(total, "stream")
        self.summary.setText(summary + f", {troubled:,} in trouble" * bool(troubled))
        self.filter.setVisible(total >= _MANY or bool(words) or self.filter.hasFocus())
        if self._picked in (names := self.names):
            self.table.selectRow(names.index(self._picked))
        else:
            self.table.clearSelection()
        self._fit()
        self.table.viewport().update()

    def _reveal(self) -> None:
        for index in self.table.selectionModel().selectedRows():
            self.table.scrollTo(index)

    def _widths(self) -> dict[int, int]:
        """Of the columns that need no more than a fixed one."""
        plain, bold = self.fontMetrics(), QFontMetrics(self.model.bold)
        sorted_by = self.table.horizontalHeader().sortIndicatorSection()
        return {
            at: _PADDING
            + max(
                plain.horizontalAdvance(column.heading) + plain.height() * (at == sorted_by),
                bold.horizontalAdvance(column.widest),
            )
            for at, column in enumerate(COLUMNS)
            if column.widest and not (self._roster.saved and at in (MODES, LOAD))
        }

    def _fit(self) -> None:
        widths, letter = self._widths(), self.fontMetrics().horizontalAdvance("0")
        spare = self.table.viewport().width() - sum(widths.values())
        longest = max((row.name[:100] for row in self.model.rows), key=len, default="")
        wanted = self.fontMetrics().horizontalAdvance(longest) + _PADDING + letter
        fewest = _FEWEST_LETTERS * letter + _PADDING
        room = spare * 3 // 5 if self._roster.alarmed else spare - fewest
        widths[NAME] = max(min(wanted, room), fewest + letter)
        widths[ALARMS] = max(spare - widths[NAME], fewest)
        for at in range(len(COLUMNS)):
            self.table.setColumnHidden(at, at not in widths)
            if at in widths:
                self.table.setColumnWidth(at, widths[at])

    def _pressed(self, index: QModelIndex) -> None:
        self.picked.emit(self.model.rows[index.row()].name)

    def _pick_found(self) -> None:
        if names := self.names:
            typed = self.filter.text().strip()
            self.picked.emit(typed if typed in names else names[0])


def following(rows: Sequence[Row], name: str | None) -> str | None:
    """The next of these after a name, in natural order and round again."""
    after = Row(name or "").order
    return min(rows, key=lambda row: (row.order <= after, row.order)).name if rows else None


def _matches(row: Row, words: list[str]) -> bool:
    text = " ".join([row.name, row.state, *row.alarms]).casefold()
    return all(word in text for word in words)
