"""The window: a subscriber that draws."""

import time
from collections.abc import Mapping

import pyqtgraph as pg
from PySide6 import QtCore, QtGui, QtWidgets

from tscr_gui.history import History
from tscr_gui.picture import PicturePlot
from tscr_gui.waveforms import WaveformPlot
from tscr_stream.errors import UserError
from tscr_stream.mode import Ridge
from tscr_stream.subscriber import Subscription
from tscr_stream.text import printable
from tscr_stream.wire import Message

_FRAME_MS = 40
_READING_SECONDS = 0.1  # the longest that a flood of messages may hold up a frame
_QUIET_SECONDS = 3.0


class Window(QtWidgets.QMainWindow):
    """Shows the first stream heard at an endpoint, and starts afresh when the pipeline does or retunes."""

    def __init__(self, endpoint: str, keys: Mapping[int, bytes] | None = None) -> None:
        super().__init__()
        self.history: History | None = None
        self._run = ""
        self._heard = 0.0
        self._problem = ""

        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground("#101214")
        canvas.ci.setContentsMargins(6, 14, 18, 6)
        self.picture = PicturePlot(canvas.addPlot(row=0, col=0))
        self.waveforms = WaveformPlot(canvas.addPlot(row=1, col=0))
        for row, (plot, share) in enumerate([(self.picture.plot, 7), (self.waveforms.plot, 3)]):
            canvas.ci.layout.setRowStretchFactor(row, share)
            plot.setMenuEnabled(False)
            plot.hideButtons()
            for side in ("left", "bottom"):
                plot.getAxis(side).setTextPen("#d0d0d0")
        self.setCentralWidget(canvas)
        self.status = QtWidgets.QLabel()
        self.status.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.status.setMinimumWidth(1)  # a long line must not widen the window
        self.statusBar().addWidget(self.status, 1)
        self.setWindowTitle("tscr")
        self.resize(QtCore.QSize(1280, 800).boundedTo(self.screen().availableSize()))

        self._subscription = Subscription(endpoint, ["mode", "gap", "health", "spectrum"], keys=keys)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_FRAME_MS)
        self._refresh()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        self._timer.stop()
        self._subscription.close()
        super().closeEvent(event)

    def _refresh(self) -> None:
        began = time.monotonic()
        try:
            while time.monotonic() - began < _READING_SECONDS and (message := self._subscription.receive(0)):
                self._take(message)
        except UserError as error:
            self._problem = str(error)
        if self.history and self._heard >= began:
            self.picture.draw(self.history)
            self.waveforms.draw(self.history)
        self.status.setText(printable(self._problem or self._describe()))

    def _take(self, message: Message) -> None:
        if message.stream is None or message.event is None or isinstance(message.event, Ridge):
            return
        if self.history is None or message.header["run"] != self._run:
            self.history, self._run = History(message.stream), message.header["run"]
            self.setWindowTitle(f"{printable(message.stream.name)} - tscr")
        if message.stream.name == self.history.stream.name:
            if message.stream.center != self.history.stream.center:
                self.history = History(message.stream)
            self.history.add(message.event)
            self._heard, self._problem = time.monotonic(), ""

    def _describe(self) -> str:
        endpoint = self._subscription.endpoint
        if self.history is None or self.history.health is None:
            return f"Waiting for a pipeline at {endpoint}"
        stream, health = self.history.stream, self.history.health
        state = "waiting for samples" if health.state == "waiting" else str(health.state)
        if health.state in ("waiting", "running") and time.monotonic() - self._heard > _QUIET_SECONDS:
            state = f"nothing is coming from {endpoint}"
        parts = [
            stream.name,
            state,
            f"{stream.rate:.10g} samples/s{' IQ' * stream.iq}",
            f"latency {stream.latency:.3g} s",
            f"modes {health.modes}",
            f"load {health.load:.0%}",
            f"samples lost {health.lost:,}",
        ]
        if self._subscription.missed:
            parts.append(f"messages missed by this window {self._subscription.missed:,}")
        return "   |   ".join(parts)
