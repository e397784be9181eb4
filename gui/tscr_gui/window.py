"""The window: puts the parts together, and drives them from one timer."""

import math
import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow, QMenu, QStackedWidget, QToolBar, QVBoxLayout, QWidget

from tscr_gui import commands
from tscr_gui.alarms import AlarmList, Banner
from tscr_gui.attachment import Attachment
from tscr_gui.bars import LevelsBar, SettingsBar
from tscr_gui.board import Board
from tscr_gui.chooser import Chooser
from tscr_gui.health import HealthBar, explain
from tscr_gui.launch import Options
from tscr_gui.overview import Overview
from tscr_gui.roster import Entry
from tscr_gui.split import Split
from tscr_gui.tasks import Tasks
from tscr_gui.view import suits_log
from tscr_gui.widgets import STYLE, darken, plain_label, say
from tscr_stream.control import Channel, Note
from tscr_stream.display.alarms import ALARM_SIGN
from tscr_stream.errors import UserError
from tscr_stream.text import printable

FRAME_MS = 28

_SLOW_FRAMES = 4  # labels and buttons are brought up to date once in so many
_NOTICE_SECONDS = {False: 10, True: 30}  # by whether it is a problem


class Window(QMainWindow):
    """`channel` leads to the process that runs its pipelines, if any. `memory` keeps the layout."""

    def __init__(self, options: Options, channel: Channel | None, memory: QSettings) -> None:
        darken()
        super().__init__()
        self.attachment, self._memory = Attachment(options, channel), memory
        self.board, self.chooser, self.health = Board(), Chooser(), HealthBar()
        self.settings, self.levels = SettingsBar(), LevelsBar(self.board.view)
        self.notice, self.pages = plain_label(wrapped=True), QStackedWidget()
        self.overview, self.alarms, self.banner = Overview(), AlarmList(), Banner()
        self.main = Split(self.overview, self.alarms, self.board, memory)
        self.menus: dict[str, QMenu] = {}
        self.tasks = Tasks(self.board, self.attachment, self.tell)
        self.toolbar = QToolBar("Commands")
        self.commands = commands.install(self, self.toolbar)
        self._frames, self._notice_ends, self._greeting = 0, math.inf, options.offers
        self._lay_out()
        self._recall()

        self.chooser.opened.connect(lambda flags: self.attachment.ask("open", **flags))
        self.chooser.watched.connect(partial(self._attach, self.attachment.watch))
        self.chooser.browsed.connect(partial(self._attach, self.attachment.browse))
        self.settings.applied.connect(self._apply)
        self.overview.picked.connect(self.pick)
        self.banner.picked.connect(self.pick)
        self.alarms.chosen.connect(self._go_to)
        if options.folder:
            self._attach(partial(self.attachment.browse, stream=options.stream), options.folder)
        elif options.endpoint:
            self._attach(partial(self.attachment.watch, stream=options.stream), options.endpoint)
        if options.offers:
            self.offer()
        else:
            self.board.setFocus()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(FRAME_MS)
        self._describe()

    def tell(self, text: str, problem: bool = False) -> None:
        self.notice.setProperty("problem", problem)
        self.notice.style().polish(self.notice)
        say(self.notice, text)
        self._notice_ends = time.monotonic() + _NOTICE_SECONDS[problem]

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something, and show the user's mistake if it fails."""
        try:
            action()
        except UserError as error:
            self.tell(str(error), True)

    def pick(self, name: str) -> None:
        """Show another stream."""
        self.attempt(partial(self.attachment.pick, name))
        self._follow()
        self._turn_to(self.main)
        self._describe()

    def arrange(self) -> None:
        """Give each part its usual share."""
        self.main.arrange()
        self.board.arrange()

    def offer(self) -> None:
        self.attachment.ask("devices")
        self._turn_to(self.chooser)

    def escape(self) -> None:
        self.tell("")
        self.settings.revert()
        self.overview.filter.clear()
        if self.pages.currentWidget() is self.main:
            self.board.view.selected = self.board.view.pinned = None
        self._turn_to(self.main)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self._memory.setValue("geometry", self.saveGeometry())
        self._memory.setValue("log", int(self.board.view.wants_log))
        if self.board.past:  # otherwise the panes may never have been laid out
            for name, splitter in self.board.splitters.items():
                self._memory.setValue(name, splitter.saveState())
        self._memory.setValue("order", self.overview.order)
        self._memory.sync()
        self.tasks.close()
        self.board.release()
        self.attachment.close()
        super().closeEvent(event)

    def _lay_out(self) -> None:
        self.notice.setObjectName("notice")
        self.notice.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.notice.hide()
        bars = self.toolbar, self.settings, self.levels
        for part in (self.notice, self.banner, self.board.message, self.chooser, self.health, *bars):
            part.setStyleSheet(STYLE)
        self.pages.addWidget(self.main)
        self.pages.addWidget(self.chooser)
        column = QVBoxLayout(central := QWidget())
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.banner)
        column.addWidget(self.notice)
        column.addWidget(self.pages, 1)
        self.setCentralWidget(central)
        self.setStatusBar(self.health)
        for bar in bars:
            bar.setMovable(False)
            self.addToolBar(bar)
        self.insertToolBarBreak(self.settings)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)

    def _recall(self) -> None:
        room = self.screen().availableSize()
        self.resize((room * 0.85).expandedTo(QSize(1280, 800)).boundedTo(room))
        self.overview.order = str(self._memory.value("order"))
        restorers = {name: splitter.restoreState for name, splitter in self.board.splitters.items()}
        for name, restore in (restorers | {"geometry": self.restoreGeometry}).items():
            if isinstance(state := self._memory.value(name), QByteArray):
                restore(state)
        self.board.view.wants_log = str(self._memory.value("log")) == "1"

    def _turn_to(self, page: QWidget) -> None:
        self.pages.setCurrentWidget(page)
        page.setFocus()

    def _attach(self, attach: Callable[[str], None], target: str) -> None:
        def switch() -> None:
            attach(target)
            self.escape()

        self.attempt(switch)

    def _apply(self, changes: Note) -> None:
        self.board.setFocus()
        if changes:
            self.tell("")
            self.attachment.change(changes)

    def _go_to(self, entry: Entry) -> None:
        self.pick(entry.stream.name)
        if self.attachment.picked == entry.stream.name:
            held = self.board.go_to(entry.seconds, entry.alarm.mode)
            self.tell("" if held else "The window does not hold this stream at the time of that alarm")

    def _follow(self) -> None:
        """Give the board the stream that is picked."""
        past, before = self.attachment.past, self.board.past
        if past is before:
            return
        self.board.show_past(past, whole=self.attachment.shelf is not None)
        if self.overview.isVisible():  # what was typed was meant for another stream
            self.settings.revert()
            self.levels.automatic.setChecked(True)
        if past and self._greeting:  # a pipeline was found before any source was chosen
            self._greeting = False
            self._turn_to(self.main)

    def _refresh(self) -> None:
        for note in self.attachment.poll():
            if "notice" in note:
                self.tell(note["notice"], note["problem"])
            elif "devices" in note:
                self.chooser.show_devices(note["devices"], note["absent"])
            elif "begun" in note:
                self._turn_to(self.main)
        self._follow()
        if self.board.isVisible() and not self.isMinimized():
            self.attempt(self.board.refresh)
        self.attempt(self.tasks.advance)
        self._frames += 1
        if not self._frames % _SLOW_FRAMES:
            self._describe()

    def _describe_streams(self) -> None:
        roster, picked = self.attachment.roster, self.attachment.picked
        # Also if the only stream is not the one that was asked for.
        many = bool(roster and roster.rows and (len(roster.rows) > 1 or picked not in (None, *roster.rows)))
        alarmed = bool(roster and (roster.log or roster.ever_alarmed))
        for part, shown in (
            (self.overview, many),
            (self.alarms, alarmed),
            (self.main.lists, many or alarmed),
        ):
            part.setVisible(shown)
        self.banner.setVisible(alarmed)  # it stays, so that an alarm that comes and goes moves nothing
        self.menus[commands.STREAM_MENU].menuAction().setVisible(many)
        for action in self.menus[commands.STREAM_MENU].actions():
            action.setEnabled(many)
        if roster:
            self.overview.show_streams(roster, picked)
            self.alarms.show_log(roster, named=many)
            self.banner.show_alarms(roster, picked, named=many)

    def _describe(self) -> None:
        self._describe_streams()
        attachment, past, view = self.attachment, self.board.past, self.board.view
        stream, status = past and view.stream(past), attachment.status
        has_modes = bool(past and past.scene.during(view.left, view.right))
        why = explain(attachment.feed, past, has_modes=has_modes, sensitivity=attachment.sensitivity or 0.0)
        say(self.board.message, attachment.preparing or why)
        self.health.show_health(attachment.feed, past, status.get("recording") if attachment.steers else None)
        self.health.readout.setText(self.board.readout())
        self.levels.show_levels(self.board.picture.levels)
        title = f"{printable(stream.name).replace('[*]', '[*][*]')} - tscr" if stream else "tscr"
        self.setWindowTitle(
            f"{ALARM_SIGN} {title}" if attachment.roster and attachment.roster.alarmed else title
        )
        if past:
            self.settings.show_settings(past.scene.stream, attachment.sensitivity, editable=attachment.steers)
        self.settings.setEnabled(past is not None)
        if time.monotonic() > self._notice_ends:
            self.notice.hide()
        for name, enabled, checked in (
            ("Open…", attachment.can_open, False),
            ("Record", attachment.steers and status["phase"] == "running", status.get("recording")),
            ("Apply", attachment.steers, False),
            ("Save config…", attachment.steers, False),
            ("Save picture…", past, False),
            ("Pause", past and past.growing, past and past.growing and view.paused),
            ("Residual", past, view.residual),
            ("Log frequency", stream and suits_log(stream), view.log),
            ("Offsets", stream and stream.center, view.offsets),
            ("Orders", past, view.orders),
            ("Auto levels", True, view.levels is None),
            ("Listen", past, self.tasks.listening),
            ("Export…", past, False),
        ):
            self.commands[name].setEnabled(bool(enabled))
            self.commands[name].setChecked(bool(checked))
