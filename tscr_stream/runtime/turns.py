"""Lets the streams of one process work one at a time, in the order in which they ask.

Left to fight for the GIL, each would wait for all the others every time a kernel returns.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

_LOAD_SECONDS = 1.5  # the time constant of the load
_CALL_SECONDS = 1.0


class Queue:
    """The streams that are working or waiting to."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._members: deque[threading.Event] = deque()  # the first is working
        self._load, self._counted = 0.0, time.monotonic()

    @property
    def load(self) -> float:
        """The share of the time in which any has lately been working."""
        with self._guard:
            return self._count()

    def join(self, called: threading.Event) -> None:
        with self._guard:
            self._count()
            self._members.append(called)
            self._members[0].set()

    def leave(self, called: threading.Event) -> None:
        with self._guard:
            self._count()
            self._members.remove(called)
            called.clear()
            if self._members:
                self._members[0].set()

    def _count(self) -> float:
        now, busy = time.monotonic(), bool(self._members)
        self._load = busy + (self._load - busy) * math.exp((self._counted - now) / _LOAD_SECONDS)
        self._counted = now
        return self._load


class Turn:
    """One stream's place in a queue. `waiting` is called now and then during a long wait."""

    def __init__(self, queue: Queue, waiting: Callable[[], None] = lambda: None) -> None:
        self.queue, self._waiting = queue, waiting
        self._called = threading.Event()

    def __enter__(self) -> None:
        self.queue.join(self._called)
        try:
            while not self._called.wait(_CALL_SECONDS):
                self._waiting()
        except BaseException:
            self.queue.leave(self._called)
            raise

    def __exit__(self, *_: object) -> None:
        self.queue.leave(self._called)
