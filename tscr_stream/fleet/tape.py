"""What a relayed source has given, kept until its readers are done with it."""

import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from tscr_stream.sources.timetable import Timetable

MOST_HELD = 2**25  # values; beyond this the oldest go, and a reader that still needs them has a gap
MOST_UNREAD = 2**22  # values, before a pipe is held up

_OVERHEAD = 32  # what a stretch costs beside its samples, in values


class Stretch(NamedTuple):
    """Frames, or with a `reason` the lack of them."""

    start: int
    stop: int
    center: float
    frames: NDArray[Any] | None = None
    reason: str = ""

    @property
    def size(self) -> int:
        return _OVERHEAD + (0 if self.frames is None else self.frames.size)


class Tape:
    """A feed for one source's thread, read by the hub's.

    Attributes:
        head: How many frames have been given or lost.
        began: The Unix time of the first.
        timetable: When the last was due, on the monotonic clock.
        center: That of the next.
        waits: Whether a write waits for the readers.
    """

    def __init__(self) -> None:
        self.head = 0
        self.began = self.center = 0.0
        self.timetable = Timetable()
        self.rate, self.waits = 1.0, False
        self._stretches: dict[int, Stretch] = {}
        self._first = self._next = 0  # serial numbers
        self._held = self._read = 0
        self._changed = threading.Condition()
        self._closed = threading.Event()

    def write(self, samples: NDArray[Any]) -> None:
        if len(samples):
            frames = samples.reshape(len(samples), -1).copy()
            with self._changed:
                room = MOST_UNREAD // frames.shape[1]
                self._changed.wait_for(
                    lambda: not self.waits or self.head - self._read < room or self.stopped()
                )
                self._add(Stretch(self.head, self.head + len(frames), self.center, frames))

    def lose(self, count: int, reason: str) -> None:
        if count:
            with self._changed:
                self._add(Stretch(self.head, self.head + count, self.center, reason=reason))

    def retune(self, center: float) -> None:
        self.center = center

    def stopped(self, wait: float = 0.0) -> bool:
        return self._closed.wait(wait)

    def since(self, serial: int) -> Iterator[tuple[int, Stretch]]:
        """Those that are still held, from this serial number on."""
        for number in range(max(serial, self._first), self._next):
            if stretch := self._stretches.get(number):
                yield number, stretch

    def release(self, *, read: int, done: int) -> None:
        """Every reader that is there has `read` this many frames, and none needs those before `done`."""
        with self._changed:
            while self._stretches and self._stretches[self._first].stop <= done:
                self._drop()
            if read != self._read:
                self._read = read
                self._changed.notify()

    def close(self) -> None:
        self._closed.set()
        with self._changed:
            self._changed.notify()

    def _add(self, stretch: Stretch) -> None:
        self.began = self.began or time.time() - stretch.stop / self.rate
        self._stretches[self._next] = stretch
        self._next += 1
        self._held += stretch.size
        self.timetable.add((stretch.stop - stretch.start) / self.rate, time.monotonic())
        self.head = stretch.stop
        while self._held > MOST_HELD and len(self._stretches) > 1:
            self._drop()

    def _drop(self) -> None:
        self._held -= self._stretches.pop(self._first).size
        self._first += 1
