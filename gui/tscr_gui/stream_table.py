"""What the overview's table says of each stream, and in which order."""

from collections.abc import Callable
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QFont

from tscr_gui.pane import tint
from tscr_gui.roster import ENDS, TROUBLES, Row
from tscr_gui.ticks import brief
from tscr_gui.widgets import plain_tip
from tscr_stream.display.alarms import ALARM_COLOUR, ALARM_SIGN
from tscr_stream.text import printable

Index = QModelIndex | QPersistentModelIndex

TROUBLE_SIGN, TROUBLE_GROUND = "✖", "#4a2119"
HIGH_LOAD = 0.9

_STATES = (*TROUBLES, "shedding", "starting", "waiting", "running")
_ROLE = Qt.ItemDataRole
_ROOT = QModelIndex()


class Column(NamedTuple):
    """Its `key` puts the worst first. `widest` is a text that must fit, unless it shares the spare room."""

    heading: str
    tip: str
    widest: str
    text: Callable[[Row], str]
    key: Callable[[Row], Any]
    warns: Callable[[Row], object] = lambda _row: False


def _load(row: Row) -> float | None:
    return row.health.load if row.health and row.state not in (*ENDS, "ended") else None


def _alarms(row: Row) -> str:
    more = f" +{len(row.alarms) - 1}" * (len(row.alarms) > 1)
    return f"{ALARM_SIGN} {row.alarms[0]}{more}" if row.alarms else ""


def _short(count: int) -> str:
    return str(count) if count < 10_000 else brief(float(f"{count:.3g}"))


COLUMNS = (
    Column("Stream", "Its name", "", lambda row: row.name, lambda row: row.order),
    Column(
        "State",
        "Silent: it is not heard. No input: its source has stalled. Shedding: it gives up work to keep up",
        f"{TROUBLE_SIGN} restarting",
        lambda row: (
            f"{TROUBLE_SIGN} " * (row.state in TROUBLES) + row.state.replace("disconnected", "cut off")
        ),
        lambda row: (not row.troubled, _STATES.index(row.state) if row.state in _STATES else len(_STATES)),
        lambda row: row.state in (*TROUBLES, "shedding"),
    ),
    Column(
        "Alarms", "Those that are raised", "", _alarms, lambda row: -len(row.alarms), lambda row: row.alarms
    ),
    Column(
        "Modes",
        "How many are alive. With a +, max_modes is leaving more out",
        "000",
        lambda row: f"{row.health.modes}{'+' * row.health.capped}" if row.health else "",
        lambda row: -row.health.modes if row.health else 1,
    ),
    Column(
        "Load",
        "The time that processing takes, over the time that the samples last",
        "100%",
        lambda row: "" if (load := _load(row)) is None else f"{load:.0%}",
        lambda row: -(_load(row) or 0),
        lambda row: (_load(row) or 0) > HIGH_LOAD,
    ),
    Column(
        "Lost",
        "Samples that were not processed",
        "00.0M",
        lambda row: _short(row.lost),
        lambda row: -row.lost,
        lambda row: row.lost,
    ),
    Column(
        "Restarts",
        "How often it failed and was started again",
        "000",
        lambda row: _short(row.restarts),
        lambda row: -row.restarts,
        lambda row: row.restarts,
    ),
)
NAME, STATE, ALARMS, MODES, LOAD, LOST, RESTARTS = range(len(COLUMNS))


class StreamModel(QAbstractTableModel):
    """Works out only the cells that are in view."""

    def __init__(self, font: QFont) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.bold = QFont(font)
        self.bold.setBold(True)

    def show_rows(self, rows: list[Row]) -> None:
        if len(rows) != len(self.rows):
            self.beginResetModel()
            self.rows = rows
            self.endResetModel()
        else:
            self.rows = rows

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        column = COLUMNS[section]
        if role == _ROLE.TextAlignmentRole:
            return _alignment(section)
        if role == _ROLE.ToolTipRole:
            return f"{column.tip}. Click to sort"
        return column.heading if role == _ROLE.DisplayRole else None

    def data(self, index: Index, role: int = _ROLE.DisplayRole) -> Any:
        row, column = self.rows[index.row()], COLUMNS[index.column()]
        match role:
            case _ROLE.DisplayRole:
                return printable(column.text(row)[:200])
            case _ROLE.TextAlignmentRole:
                return _alignment(index.column())
            case _ROLE.FontRole if column.warns(row):
                return self.bold
            case _ROLE.ForegroundRole if column.warns(row):
                return tint(ALARM_COLOUR)
            case _ROLE.BackgroundRole if row.troubled:
                return tint(TROUBLE_GROUND)
            case _ROLE.ToolTipRole:
                return plain_tip(*_about(row))
        return None


def _alignment(column: int) -> Qt.AlignmentFlag:
    side = Qt.AlignmentFlag.AlignRight if column >= MODES else Qt.AlignmentFlag.AlignLeft
    return side | Qt.AlignmentFlag.AlignVCenter


def _about(row: Row) -> list[str]:
    lines = [row.name, f"State: {row.state}", *(f"{ALARM_SIGN} {name}" for name in row.alarms[:20])]
    if stream := row.stream:
        low, high = (stream.center + edge for edge in stream.band)
        lines.append(f"{stream.rate:.10g} samples/s{' IQ' * stream.iq}, latency {stream.latency:.3g} s")
        lines.append(f"Band: {low:.12g} to {high:.12g} Hz")
    if row.health and row.health.capped:
        lines.append("Capped: max_modes is leaving the weakest modes out")
    return [*lines, f"Samples lost: {row.lost:,}", f"Restarts: {row.restarts:,}"]
