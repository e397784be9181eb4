"""Receiving what a pipeline publishes."""

import logging
import time
from collections.abc import Generator, Iterable

import zmq
from zmq.utils.monitor import recv_monitor_message

from tscr_stream import wire
from tscr_stream.endpoints import DEFAULT_ENDPOINT, Socket, connect
from tscr_stream.errors import UserError
from tscr_stream.events import Gap, Health, Stream
from tscr_stream.mode import Mode
from tscr_stream.text import counted

# Health shows that a pipeline lives while it has no mode to send.
MODE_KINDS = ("health", "gap", "mode")

_QUEUED_MESSAGES = 4000
_log = logging.getLogger(__name__)


class Subscription:
    """The messages of some kinds from one endpoint, with a count of those that were missed."""

    def __init__(self, endpoint: str, kinds: Iterable[str], stream: str | None = None) -> None:
        self.missed = 0
        self._run = ""
        self._expected: dict[bytes, int] = {}
        self._socket: Socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.RCVHWM, _QUEUED_MESSAGES)
        self._monitor: Socket = self._socket.get_monitor_socket(zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
        self._connected = False
        try:
            self.endpoint = connect(self._socket, endpoint)
        except UserError:
            self.close()
            raise
        for topic in [wire.DONE, *(wire.topic(kind, stream) for kind in kinds)]:
            self._socket.subscribe(topic)

    def receive(self, timeout: float) -> wire.Message | None:
        """The next message, or None if there is none within `timeout` seconds."""
        while self._monitor.poll(0):
            self._connected = recv_monitor_message(self._monitor)["event"] == zmq.EVENT_CONNECTED
        if not self._socket.poll(round(1000 * timeout)):
            return None
        message = wire.decode(self._socket.recv_multipart())
        run, seq = message.header["run"], message.header["seq"]
        if run != self._run:
            self._run, self._expected = run, {}
        if message.topic == wire.DONE:
            for topic, total in message.header["sent"].items():
                self._reached(topic.encode(errors="replace"), total)
        self._reached(message.topic, seq)
        self._expected[message.topic] = seq + 1
        return message

    def modes(self, timeout: float | None = None) -> Generator[wire.Message, None, None]:
        """The pieces of modes up to the end of the run, with a warning for all that is lost on the way."""
        try:
            while (message := self._next(timeout)).topic != wire.DONE:
                match message.stream, message.event:
                    case _, Mode():
                        yield message
                    case Stream() as stream, Gap() as gap:
                        _log.warning("%s: %s", stream.name, gap.describe(stream))
                    case Stream() as stream, Health(state="failed"):
                        _log.warning("%s ended with an error: the pipeline's output says why", stream.name)
        finally:
            self.close()

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)
            self._socket.close()

    def _next(self, timeout: float | None) -> wire.Message:
        began, missed, run = time.monotonic(), self.missed, self._run
        # Short waits let Ctrl-C through on Windows.
        while (message := self.receive(min(0.2, timeout or 0.2))) is None:
            if run and not self._connected:
                break
            if timeout is not None and time.monotonic() - began >= timeout:
                raise TimeoutError(f"nothing came from {self.endpoint} for {timeout:g} s")
        if message is None or run not in ("", self._run):
            raise ConnectionError(
                f"the end of the run at {self.endpoint} never came: the pipeline was killed or cut off, "
                "or its messages were read too slowly"
            )
        if self.missed > missed:
            lost = counted(self.missed - missed, "message")
            _log.warning("missed %s from %s: read faster", lost, self.endpoint)
        return message

    def _reached(self, topic: bytes, seq: int) -> None:
        self.missed += max(0, seq - self._expected.get(topic, seq))


def subscribe(
    endpoint: str = DEFAULT_ENDPOINT, *, stream: str | None = None, timeout: float | None = None
) -> Generator[Mode, None, None]:
    """Yield the pieces of modes that a pipeline publishes, until its run ends.

    It connects at once, and may be called before the pipeline starts. Gaps in the input, and pieces
    that are dropped because they are read too slowly, are logged as warnings.

    Args:
        endpoint: Where the pipeline publishes.
        stream: The name of the stream to receive; by default all.
        timeout: Raise `TimeoutError` after this many seconds with no sign of a pipeline.

    Raises:
        ConnectionError: The pipeline went away and the end of its run did not arrive.
    """
    if timeout is not None and not timeout > 0:
        raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}")
    messages = Subscription(endpoint, MODE_KINDS, stream).modes(timeout)
    return (message.event for message in messages if isinstance(message.event, Mode))
