"""A pipeline as the window hears it: the health and alarms of every stream, and all of one."""

import time
from collections.abc import Callable, Sequence
from typing import Literal

from tscr_gui.history import History
from tscr_gui.roster import Roster
from tscr_stream.curve import client_options
from tscr_stream.errors import UserError
from tscr_stream.events import Health
from tscr_stream.mode import Ridge
from tscr_stream.subscriber import Subscription
from tscr_stream.wire import Message

Connection = Literal["waiting", "connected", "silent", "disconnected", "ended"]

MOST_PARKED = 3  # histories of streams that were shown before

_KINDS = ("mode", "residual", "spectrum", "alarm")
_READING_SECONDS = 0.1  # the longest that a flood on one socket may hold up a frame
_REVIEW_SECONDS = 0.25
_SETTLING_SECONDS = 2.0  # in which a run's streams should all have been heard
_ABSENT_SECONDS = 1.0  # with no health, after which no run is taken to be going on


class Feed:
    """Starts afresh with each run. Given a `stream`, it waits for that one until another is picked.

    Each pick gets a new socket, so that no message that was queued for one stream reaches another.

    Attributes:
        picked: The name of the stream whose `history` is kept.
        problem: Why the endpoint cannot be read, if it cannot.
    """

    def __init__(self, endpoint: str, keys: Sequence[str | None], stream: str | None = None) -> None:
        self._options = client_options(*keys)
        self._overview = Subscription(endpoint, ["alarm"], keys=self._options)
        self.endpoint, self.keys = self._overview.endpoint, list(keys)
        self.roster = Roster()
        self.history: History | None = None
        self.picked: str | None = None
        self.problem = ""
        self._detail: Subscription | None = None
        self._wanted, self._insists = stream, stream is not None
        self._expected: list[str] = []
        self._parked: dict[str, History] = {}
        self._run = ""  # that of the history
        self._takes_any = False
        self._joining = False  # the history is from the roster, and its own socket has brought nothing yet
        self._review_due = 0.0
        self._choose()

    @property
    def missed(self) -> int:
        return self._overview.missed + (self._detail.missed if self._detail else 0)

    @property
    def connection(self) -> Connection:
        """Of the picked stream."""
        if self.history is None:
            return "waiting"
        if not self.history.growing:
            return "ended"
        if not self.roster.connected:
            return "disconnected"
        row = self.roster.rows.get(self.history.scene.stream.name)
        return "silent" if row and row.state == "silent" else "connected"

    def pick(self, name: str) -> None:
        self._wanted, self._insists = name, False
        self._choose()

    def expect(self, names: list[str], *, afresh: bool) -> None:
        """The streams of the window's own pipeline, which waits until one is subscribed to."""
        if afresh:
            self._wanted, self._insists = None, False
        if names != self._expected and not self.roster.run:
            self.roster = Roster(names)
        self._expected = names

    def read(self) -> None:
        if self._detail:
            self._drain(self._detail, self._take_detail)
        self._drain(self._overview, self._take_overview)
        if time.monotonic() >= self._review_due:
            self._review_due = time.monotonic() + _REVIEW_SECONDS
            self.roster.review(connected=self._overview.connected)
        self._choose()

    def close(self) -> None:
        self._overview.close()
        if self._detail:
            self._detail.close()

    def _drain(self, subscription: Subscription, take: Callable[[Message], None]) -> None:
        began = time.monotonic()
        try:
            while time.monotonic() - began < _READING_SECONDS and (message := subscription.receive(0)):
                take(message)
                self.problem = ""
        except UserError as error:
            self.problem = str(error)

    def _take_overview(self, message: Message) -> None:
        if (run := message.header["run"]) != self.roster.run:
            self.roster, self._parked, self._joining = Roster(self._expected, run), {}, False
            self._overview.missed = 0
            if run != self._run:
                self.history = None
        self.roster.take(message)
        stream, event = message.stream, message.event
        # A stream may end before its own socket is connected.
        if (
            self._joining
            and self.history
            and stream
            and stream.name == self.picked
            and isinstance(event, Health)
        ):
            self.history.add(stream, event)

    def _take_detail(self, message: Message) -> None:
        stream, event, run = message.stream, message.event, message.header["run"]
        if stream is None or event is None or isinstance(event, Ridge):
            return
        assert self._detail
        if self.history is None or run != self._run:
            self.history, self._run, self.picked = History(stream, event.start), run, stream.name
            self._detail.missed = 0
        self._joining = False
        if stream.name == self.picked:
            self.history.add(stream, event)

    def _choose(self) -> None:
        roster, now = self.roster, time.monotonic()
        if len(self._expected or roster.rows) <= 1 and not self._insists:
            if self._takes_any:
                return
            # A short file is over before its name could be heard and asked for.
            idle = roster.over or not (roster.run and roster.connected)
            if idle and not self._expected and now - roster.heard > _ABSENT_SECONDS:
                self._subscribe(None)
                return
        name = self._choice(settling=now - roster.since < _SETTLING_SECONDS)
        if name is not None and (name != self.picked or self._takes_any):
            self._turn_to(name)

    def _choice(self, *, settling: bool) -> str | None:
        rows, wanted = self.roster.rows, self._wanted
        if self._expected:
            return wanted if wanted in self._expected else self._expected[0]
        if wanted is not None and (wanted in rows or self._insists or settling):
            return wanted
        if self.picked in rows and not settling:
            return self.picked
        return min(rows.values(), key=lambda row: row.order).name if rows else None

    def _turn_to(self, name: str) -> None:
        self._subscribe(name)
        if self.history and self.picked is not None and self._run == self.roster.run:
            self.history.park()
            self._parked[self.picked] = self.history
        self.picked, self.history, self._run = name, self._parked.pop(name, None), self.roster.run
        self._parked = dict(list(self._parked.items())[-MOST_PARKED:])
        if (row := self.roster.rows.get(name)) and row.stream and row.health:
            self.history = self.history or History(row.stream, row.health.start)
            self.history.add(row.stream, row.health)
        self._joining = self.history is not None

    def _subscribe(self, stream: str | None) -> None:
        before, self._detail = self._detail, Subscription(self.endpoint, _KINDS, stream, self._options)
        self._takes_any = stream is None
        if before:
            before.close()
