"""A stream's only sink in a worker: it sends the hub what is wanted there, and hears what it is told."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict

from tscr_stream.events import Event, FamilySummary, Gap, Input, Residual, Stream
from tscr_stream.fleet.batch import Batch, Mark
from tscr_stream.fleet.line import Header, Line, LineError
from tscr_stream.mode import Mode
from tscr_stream.sinks.splitting import ridges

WINDOW = 16  # batches that may await their answers; beyond it, the stream waits for the hub
PATIENCE_SECONDS = 30

_BEAT_SECONDS = 1.0
_WAIT = 0.1


class Uplink:
    """Events go in batches between blocks, so the hub never has a part of one.

    Attributes:
        notices: The level and text of those that are yet to be sent. Any thread may add one.
        changes: The settings that the hub has asked for, and that are yet to be made.
        progress: Gives the decimation and `Capture.progress`.
    """

    def __init__(self, line: Line) -> None:
        self.notices: deque[tuple[int, str]] = deque()
        self.changes: deque[Header] = deque()
        self.progress: Callable[[], tuple[int, int, float]] = lambda: (1, 0, 0.0)
        self.stop = False
        self._line, self._batch = line, Batch()
        self._stream: Stream | None = None
        self._wants: list[str] = []
        self._start: Header = {}
        self._stops: dict[int, int] = {}
        self._settled = self._unanswered = self._next_id = 0
        self._sent = 0.0

    def greet(self, code: str, version: str) -> Header:
        """What the hub says of the stream."""
        self._line.send("hello", code=code, version=version)
        self._unanswered += 1
        self._await(0)
        return self._start

    def write(self, stream: Stream, event: Event) -> None:
        if stream is not self._stream:
            self._stream = stream
            self._batch.add(stream)
        parts = [event]
        match event:
            case Mode():
                self._next_id = max(self._next_id, int(event.id) + 1, int(event.family) + 1)
                self._stops[event.id] = event.stop
                if event.last:
                    del self._stops[event.id]
                if "mode" not in self._wants:
                    parts = [*ridges(event)] if "ridge" in self._wants else []
            case FamilySummary():
                parts *= "family" in self._wants
            case Residual():
                self._settled = event.start + len(event.samples)
                parts *= "residual" in self._wants
            case Input():
                parts *= "input" in self._wants
            case Gap():
                self._settled = event.start + event.count
        for part in parts:
            self._batch.add(part)

    def exchange(self, **news: object) -> None:
        """Send what there is, and take the answers that have come."""
        now = time.monotonic()
        if news or self._batch.items or self.notices or now - self._sent > _BEAT_SECONDS:
            batch, self._batch, self._sent = self._batch, Batch(), now
            decimation, given, when = self.progress()
            stops = [(id, stop) for id, stop in self._stops.items() if stop != self._settled]
            mark = asdict(Mark(self._settled, decimation, given, now - when, stops, self._next_id))
            notices = [self.notices.popleft() for _ in range(len(self.notices))]
            self._line.send("batch", batch.data, items=batch.items, mark=mark, notices=notices, **news)
            self._unanswered += 1
        self._await(WINDOW)

    def finish(self, **outcome: object) -> None:
        """Say how the stream ended, and wait until that has been heard."""
        self.exchange(**outcome)
        self._await(0)

    def close(self) -> None:
        self._line.close()

    def _await(self, unanswered: int) -> None:
        # Counted in waits, not by the clock, so that a pause of our own is not held against the hub.
        waits = 0
        while (message := self._line.receive(_WAIT * (owed := self._unanswered > unanswered))) or owed:
            if message:
                self._hear(message[0])
            elif (waits := waits + 1) > PATIENCE_SECONDS / _WAIT:
                raise LineError(
                    f"the run did not answer for {PATIENCE_SECONDS} s: check --hub and the firewall"
                )

    def _hear(self, header: Header) -> None:
        match header["say"]:
            case "start" | "heard":
                self._unanswered -= 1
                self._wants, self._start = header["wants"], self._start or header
            case "change":
                self.changes.append(header["settings"])
            case "stop":
                self.stop = True
