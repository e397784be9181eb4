"""Publishes events on ZeroMQ."""

import uuid
from collections import Counter
from typing import cast

import zmq

from tscr_stream import wire
from tscr_stream.endpoints import Socket, bind
from tscr_stream.errors import UserError
from tscr_stream.events import Event, Input, Stream
from tscr_stream.sinks.spectrogram import Spectrogram

QUEUED_MESSAGES = 2000  # per subscriber; beyond this it misses messages, and `seq` shows it

_LINGER_MS = 3000
_READABLE = int(zmq.POLLIN)


class Publisher:
    """A PUB socket that never waits, and spends no time on topics that nobody has asked for."""

    def __init__(self, endpoint: str) -> None:
        self._context = zmq.Context()
        # XPUB is a PUB that shows its subscriptions.
        self._socket: Socket = self._context.socket(zmq.XPUB)
        self._socket.setsockopt(zmq.SNDHWM, QUEUED_MESSAGES)
        # Connections copy this at `bind`. Set any later, a subscriber that leaves can hang `close` for ever.
        self._socket.setsockopt(zmq.LINGER, _LINGER_MS)
        try:
            self.endpoint = bind(self._socket, endpoint)
        except UserError:
            self._context.destroy(linger=0)
            raise
        self._run = uuid.uuid4().hex[:12]
        self._sent: Counter[bytes] = Counter()
        self._prefixes: set[bytes] = set()
        self._spectrograms: dict[str, Spectrogram] = {}

    def wanted(self, topic: bytes) -> bool:
        """Whether anyone subscribes to the topic."""
        while cast(int, self._socket.getsockopt(zmq.EVENTS)) & _READABLE:
            change = self._socket.recv()
            if change.startswith(b"\x01"):
                self._prefixes.add(change[1:])
            elif change.startswith(b"\x00"):
                self._prefixes.discard(change[1:])
        return any(topic.startswith(prefix) for prefix in self._prefixes)

    def write(self, stream: Stream, event: Event) -> None:
        if isinstance(event, Input):
            self._draw(stream, event)
            return
        topic = wire.topic(wire.KINDS[type(event)], stream.name)
        if self.wanted(topic):
            self._socket.send_multipart(wire.encode(stream, event, run=self._run, seq=self._sent[topic]))
        self._sent[topic] += 1

    def close(self) -> None:
        self._socket.send_multipart(wire.encode_done(self._run, self._sent))
        self._context.destroy()

    def _draw(self, stream: Stream, block: Input) -> None:
        if not self.wanted(wire.topic("spectrum", stream.name)):
            return
        if stream.name not in self._spectrograms:
            self._spectrograms[stream.name] = Spectrogram(stream)
        if columns := self._spectrograms[stream.name].push(block):
            self.write(stream, columns)
