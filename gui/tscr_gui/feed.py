"""A subscription that fills a history."""

import time
from collections.abc import Sequence
from typing import Literal

from tscr_gui.history import History
from tscr_stream.curve import client_options
from tscr_stream.errors import UserError
from tscr_stream.mode import Ridge
from tscr_stream.subscriber import Subscription
from tscr_stream.wire import Message

Connection = Literal["waiting", "connected", "silent", "disconnected", "ended"]

_READING_SECONDS = 0.1  # the longest that a flood of messages may hold up a frame
_QUIET_SECONDS = 3.0


class Feed:
    """Keeps the first stream heard, and starts afresh with each run.

    Attributes:
        problem: Why the endpoint cannot be read, if it cannot.
    """

    def __init__(self, endpoint: str, keys: Sequence[str | None]) -> None:
        kinds = ["mode", "residual", "spectrum"]
        self._subscription = Subscription(endpoint, kinds, keys=client_options(*keys))
        self.endpoint, self.keys = self._subscription.endpoint, list(keys)
        self.history: History | None = None
        self.problem = ""
        self._run = ""
        self._heard = 0.0

    @property
    def missed(self) -> int:
        return self._subscription.missed

    @property
    def connection(self) -> Connection:
        if self.history is None:
            return "waiting"
        if not self.history.growing:
            return "ended"
        if not self._subscription.connected:
            return "disconnected"
        return "silent" if time.monotonic() - self._heard > _QUIET_SECONDS else "connected"

    def read(self) -> None:
        began = time.monotonic()
        try:
            while time.monotonic() - began < _READING_SECONDS and (message := self._subscription.receive(0)):
                self._take(message)
        except UserError as error:
            self.problem = str(error)

    def close(self) -> None:
        self._subscription.close()

    def _take(self, message: Message) -> None:
        stream, event = message.stream, message.event
        if stream is None or event is None or isinstance(event, Ridge):
            return
        if self.history is None or message.header["run"] != self._run:
            self.history, self._run = History(stream, event.start), message.header["run"]
            self._subscription.missed = 0
        if stream.name == self.history.scene.stream.name:
            self.history.add(stream, event)
            self._heard, self.problem = time.monotonic(), ""
