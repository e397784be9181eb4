"""Where a chosen mode's samples can go, apart from the speaker."""

import logging
import os
import sys
from collections.abc import Callable
from typing import Any, Protocol

import zmq
from numpy.typing import NDArray

from tscr_stream.endpoints import Socket, bind
from tscr_stream.errors import UserError
from tscr_stream.events import Stream

_QUEUED_MESSAGES = 200
_LINGER_MS = 3000
_log = logging.getLogger(__name__)


class Outlet(Protocol):
    """Checks its target when made. It is then used from one thread, which may wait in it."""

    name: str
    fills_gaps: bool  # whether a gap is sent as zeros, so that positions stay true

    def send(self, stream: Stream, samples: NDArray[Any], abandoned: Callable[[], bool]) -> None:
        """Pass samples on, raising `BrokenPipeError` if no more are wanted."""

    def close(self) -> None:
        """Release the target."""


class StandardOutput:
    name = "standard output"
    fills_gaps = True

    def __init__(self) -> None:
        if sys.stdout.isatty():
            raise UserError("--raw - would write samples to the terminal: pipe them to a program or a file")

    def send(self, stream: Stream, samples: NDArray[Any], abandoned: Callable[[], bool]) -> None:
        # Not through Python's buffer, whose lock a stuck write would hold while the process exits.
        rest = memoryview(samples.tobytes())
        while rest:
            rest = rest[os.write(sys.stdout.fileno(), rest) :]

    def close(self) -> None:
        """It is the process's to close."""


class RawSocket:
    """A PUB socket whose messages are one frame of samples, as GNU Radio's `sub_source` expects."""

    fills_gaps = True

    def __init__(self, endpoint: str, *, await_receiver: bool) -> None:
        self._awaiting = await_receiver
        self._context = zmq.Context()
        self._socket: Socket = self._context.socket(zmq.XPUB)
        self._socket.setsockopt(zmq.LINGER, _LINGER_MS)
        self._socket.setsockopt(zmq.SNDHWM, _QUEUED_MESSAGES)
        self._socket.setsockopt(zmq.SNDTIMEO, 100)
        self._socket.setsockopt(zmq.MAXMSGSIZE, 2**12)
        # Bare samples have no number, so only this side can tell that some were dropped.
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        try:
            self.name = bind(self._socket, endpoint)
        except UserError:
            self.close()
            raise

    def send(self, stream: Stream, samples: NDArray[Any], abandoned: Callable[[], bool]) -> None:
        if self._awaiting and not self._socket.poll(0):
            _log.info("waiting for a receiver on %s", self.name)
            while not abandoned() and not self._socket.poll(100):
                pass
        self._awaiting = False
        while self._socket.poll(0):  # subscriptions would pile up
            self._socket.recv()
        while not abandoned():
            try:
                self._socket.send(samples.tobytes())
            except zmq.Again:
                continue
            return

    def close(self) -> None:
        self._context.destroy()
