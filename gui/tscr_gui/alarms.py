"""The banner of the alarms that are raised, and the list of the latest raisings and clearings."""

import heapq
from datetime import date, datetime
from itertools import islice

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QLabel, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from tscr_gui.overview import following
from tscr_gui.pane import tint
from tscr_gui.roster import MOST_ENTRIES, Entry, Roster
from tscr_gui.ticks import figure
from tscr_gui.widgets import plain_label, plain_tip
from tscr_stream.display.alarms import ALARM_COLOUR, ALARM_SIGN
from tscr_stream.display.names import shortened
from tscr_stream.text import counted, printable

_CLEARED_SIGN = "✓"
_MOST_NAMED = 24  # streams in the banner


class Banner(QLabel):
    """A click signals the next stream that has an alarm raised."""

    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setMinimumWidth(1)
        self._roster = Roster()
        self._picked: str | None = None

    def show_alarms(self, roster: Roster, picked: str | None, *, named: bool) -> None:
        self._roster, self._picked = roster, picked
        rows = [roster.rows[name] for name in roster.alarmed]
        if self.property("raised") != bool(rows):
            self.setProperty("raised", bool(rows))
            self.style().polish(self)
        unheard = roster.silent or not roster.connected
        when = " at the end" if roster.over else " when last heard" * unheard
        parts = [
            f"{shortened(row.name, 40)}: " * named + ", ".join(row.alarms[:10])
            for row in heapq.nsmallest(_MOST_NAMED, rows, key=lambda row: row.order)
        ]
        text = f"No alarm {'was' if when else 'is'} raised{when}"
        if rows:
            count = counted(sum(len(row.alarms) for row in rows), "alarm")
            text = f"{ALARM_SIGN} {count} raised{when}  —  {';  '.join(parts)}"
        room = self.width() - 2 * self.fontMetrics().height()
        self.setText(self.fontMetrics().elidedText(printable(text), Qt.TextElideMode.ElideRight, room))
        self.setToolTip(
            plain_tip(*parts, *["Click to show the next of these streams"] * named) if rows else ""
        )

    def mousePressEvent(self, _event: QMouseEvent) -> None:
        if name := following([self._roster.rows[name] for name in self._roster.alarmed], self._picked):
            self.picked.emit(name)


class AlarmList(QWidget):
    """Signals the entry that is clicked. `entries` are those of its rows, the newest first."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.summary, self.list = plain_label(), QListWidget()
        self.entries: list[Entry] = []
        self._shown: object = None
        self._logged = 0
        self.summary.setContentsMargins(6, 4, 2, 4)
        self.list.setAccessibleName("Alarms")
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setUniformItemSizes(True)
        self.list.setAutoScroll(False)
        self.list.setSpacing(2)
        self.list.pressed.connect(lambda index: self.chosen.emit(self.entries[index.row()]))
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.summary)
        column.addWidget(self.list)

    def show_log(self, roster: Roster, *, named: bool) -> None:
        # A saved run's entries are found stream by stream, not in order of time.
        shown = roster, named, date.today(), roster.saved and roster.logged
        if shown != self._shown:
            self._shown, self._logged, self.entries = shown, 0, []
            self.list.clear()
        fresh = list(islice(reversed(roster.log), roster.logged - self._logged))
        bar = self.list.verticalScrollBar()
        scrolled, self._logged = bar.value(), roster.logged
        for entry in reversed(fresh):
            self.list.insertItem(0, _item(entry, named))
        self.entries = (fresh + self.entries)[:MOST_ENTRIES]
        while self.list.count() > MOST_ENTRIES:
            self.list.takeItem(MOST_ENTRIES)
        if fresh and scrolled:  # what is being read stays in view
            self.list.doItemsLayout()
            bar.setValue(scrolled + len(fresh))
        some = f"the latest {MOST_ENTRIES:,} of " * (roster.logged > MOST_ENTRIES)
        count = some + counted(roster.logged, "event")
        self.summary.setText(f"Alarms: {count}" if roster.logged else "Alarms: raised before the window came")


def _item(entry: Entry, named: bool) -> QListWidgetItem:
    alarm, stream = entry.alarm, entry.stream
    sign, what = (ALARM_SIGN, "raised") if alarm.raised else (_CLEARED_SIGN, "cleared")
    seconds = f"{figure(entry.seconds, stream.time_scale / 10)} s"
    where = f"{shortened(stream.name, 24)}: " * named
    head = f"{sign} {_clock(entry) or seconds}   {where}{alarm.name} {what}"
    item = QListWidgetItem(f"{printable(head)}\n    {printable(alarm.text)}")
    item.setToolTip(
        plain_tip(f"{stream.name}: {alarm.name} {what} at {seconds}", alarm.text, "Click to go there")
    )
    if alarm.raised:
        item.setForeground(tint(ALARM_COLOUR))
    return item


def _clock(entry: Entry) -> str:
    """The local time, with the date unless it is today, if the stream has a clock."""
    if not entry.stream.epoch:
        return ""
    try:
        moment = datetime.fromtimestamp(entry.stream.epoch + entry.seconds)
    except (OverflowError, OSError, ValueError):
        return ""
    return moment.strftime("%H:%M:%S" if moment.date() == date.today() else "%Y-%m-%d %H:%M:%S")
