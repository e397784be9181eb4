"""Shares the window between the board and the lists of streams and alarms."""

from PySide6.QtCore import QByteArray, QSettings, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QWidget

_WIDE_LETTERS = 210  # from which the board has room beside the lists
_STRIP_LINES = 11


class Split(QSplitter):
    """The `lists` are beside the board in a wide window, and above it in a narrow one.

    Each way has its own sizes in `memory`.
    """

    def __init__(self, streams: QWidget, alarms: QWidget, board: QWidget, memory: QSettings) -> None:
        super().__init__()
        self.lists, self._streams, self._memory = QSplitter(), streams, memory
        self._way = ""
        for splitter, widget in (
            (self.lists, streams),
            (self.lists, alarms),
            (self, self.lists),
            (self, board),
        ):
            splitter.addWidget(widget)
        self.setStretchFactor(1, 1)
        self.setCollapsible(1, False)
        self.setFocusProxy(board)
        self.splitterMoved.connect(lambda: memory.setValue(f"lists_{self._way}", self.saveState()))
        self.lists.splitterMoved.connect(
            lambda: memory.setValue(f"alarms_{self._way}", self.lists.saveState())
        )

    def arrange(self) -> None:
        """Give each part its usual share."""
        for name in ("lists", "alarms"):
            self._memory.remove(f"{name}_{self._way}")
        self._lay_out()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        wide = self.width() >= _WIDE_LETTERS * self.fontMetrics().horizontalAdvance("0")
        if (way := "beside" if wide else "above") != self._way:
            self._way = way
            self._lay_out()

    def _lay_out(self) -> None:
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        if beside := self._way == "beside":
            size, whole = self._streams.sizeHint().width(), self.width()
        else:
            size, whole = _STRIP_LINES * self.fontMetrics().height(), self.height()
        self.setOrientation(across if beside else down)
        self.lists.setOrientation(down if beside else across)
        self.setSizes([size, max(size, whole - size)])
        self.lists.setSizes([6500, 3500] if beside else [5000, 5000])
        for name, splitter in (("lists", self), ("alarms", self.lists)):
            if isinstance(state := self._memory.value(f"{name}_{self._way}"), QByteArray):
                splitter.restoreState(state)
