"""How each of a run's streams is doing, and its latest alarms. It needs no Qt."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tscr_stream.display.names import natural
from tscr_stream.events import Alarm, Health, Stream
from tscr_stream.text import printable
from tscr_stream.wire import Message

MOST_ROWS = 4096  # as many as a run can have
MOST_ENTRIES = 1000
QUIET_SECONDS = 3.0
ENDS = ("finished", "stopped", "failed")
TROUBLES = ("failed", "disconnected", "silent", "restarting", "no input")  # the worst first

_LONGEST_TEXT = 500
_MOST_RAISED = 256  # of one stream


class Entry(NamedTuple):
    """An alarm was raised or cleared."""

    stream: Stream
    alarm: Alarm

    @property
    def seconds(self) -> float:
        return self.alarm.start / self.stream.rate


@dataclass(slots=True)
class Row:
    """`stream` and `health` are the last that were heard, and `alarms` names those that are raised."""

    name: str
    state: str = "starting"
    lost: int = 0
    restarts: int = 0
    alarms: tuple[str, ...] = ()
    stream: Stream | None = None
    health: Health | None = None
    heard: float = 0.0
    order: tuple[str, str] = field(init=False)

    def __post_init__(self) -> None:
        self.order = natural(self.name)

    @property
    def troubled(self) -> bool:
        return bool(self.alarms) or self.state in TROUBLES


class Roster:
    """Of one run.

    Attributes:
        run: Its mark on the wire, once it has been heard; `since` is when that was.
        log: The latest entries, oldest first. `logged` counts all that there have been.
        alarmed: The names of the streams that have an alarm raised. `ever_alarmed` stays true.
        over: Whether the run has ended, or is a `saved` one.
        connected, silent: Whether the pipeline was there at the last `review`, and had long said nothing.
    """

    def __init__(self, names: Iterable[str] = (), run: str = "", *, saved: bool = False) -> None:
        self.rows = {name: Row(name) for name in names}
        self.run, self.saved, self.over = run, saved, saved
        self.log: deque[Entry] = deque(maxlen=MOST_ENTRIES)
        self.logged = 0
        self.alarmed: set[str] = set()
        self.ever_alarmed = False
        self.connected, self.silent = True, False
        self.since = self.heard = time.monotonic()

    def take(self, message: Message) -> None:
        self.heard = time.monotonic()
        stream, event = message.stream, message.event
        if message.kind == "done":
            self.over = True
            for name in message.sent:
                self._row(name)
        elif stream and isinstance(event, Health | Alarm) and (row := self._row(stream.name)):
            row.stream, row.heard = stream, self.heard
            if isinstance(event, Health):
                row.health, row.lost, row.restarts = event, event.lost, event.restarts
                row.state = self._state(row)
                self.set_alarms(row, event.alarms)
            else:
                others = [name for name in row.alarms if name != event.name]
                self.set_alarms(row, others + [event.name] * event.raised)
                self.log.append(Entry(stream, replace(event, text=event.text[:_LONGEST_TEXT])))
                self.logged += 1

    def set_alarms(self, row: Row, names: Iterable[str]) -> None:
        row.alarms = tuple(sorted(names)[:_MOST_RAISED])
        (self.alarmed.add if row.alarms else self.alarmed.discard)(row.name)
        self.ever_alarmed |= bool(row.alarms)

    def review(self, *, connected: bool) -> None:
        """Notice what has stopped being heard."""
        self.connected, self.silent = connected, time.monotonic() - self.heard > QUIET_SECONDS
        for row in self.rows.values():
            row.state = self._state(row)

    def _state(self, row: Row) -> str:
        health = row.health
        if health and health.state in ENDS:
            return health.state
        if self.over:
            return "ended"
        if self.run and not self.connected:
            return "disconnected"
        if health is None:
            return "starting"
        # One that is being started again may have nobody to speak for it.
        if time.monotonic() - (self.heard if health.state == "restarting" else row.heard) > QUIET_SECONDS:
            return "silent"
        if health.state == "waiting" and health.start:
            return "no input"
        return "shedding" if health.state == "running" and health.shedding != "none" else health.state

    def _row(self, name: str) -> Row | None:
        # No pipeline has more, or has a name that could not be subscribed to.
        if name not in self.rows and len(self.rows) < MOST_ROWS and name == printable(name):
            self.rows[name] = Row(name)
        return self.rows.get(name)
