"""Runs a source on its own thread, into a ring buffer."""

import math
import threading
import time
from typing import Any

from numpy.typing import NDArray

from tscr_stream.events import Gap, Input
from tscr_stream.runtime.ring import Ring
from tscr_stream.sources.base import Source

RING_SECONDS = 10
SMALLEST_RING = 2**19
LARGEST_RING = 2**23

_PACE_SECONDS = 0.02
_CLOSE_SECONDS = 2.0  # a frozen audio server never lets its stream close, so the thread is then abandoned


class Capture:
    """The feed that a source writes to, and the place from which its samples are read.

    Attributes:
        epoch: Unix time of sample 0 once a live source has delivered it, otherwise 0.
        total: How many samples there will be, if that is known.
        error: What ended the source, if it failed.
    """

    def __init__(self, source: Source, *, realtime: bool = False, duration: float | None = None) -> None:
        info = source.info
        self._source = source
        self._rate = source.known_rate()
        self.live = info.live
        self._paced = (realtime or info.paced) and not info.live
        self._limit = 2**62 if duration is None else max(1, round(min(duration * self._rate, 2**62)))
        self._offered = 0
        self._began = 0.0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="source", daemon=True)
        self._block = round(min(max(self._rate / 10, 1024), 2**16))
        capacity = round(min(max(RING_SECONDS * self._rate, SMALLEST_RING), LARGEST_RING))
        self.ring = Ring(capacity if info.live else 4 * self._block, complex if info.iq else float)
        self.epoch = 0.0
        self.total = info.samples if duration is None else min(self._limit, info.samples or self._limit)
        self.error: Exception | None = None

    def __enter__(self) -> "Capture":
        self._began = time.monotonic()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join(_CLOSE_SECONDS)

    def read(self, timeout: float) -> Input | Gap | None:
        """What comes next. A file read at full speed is always cut in the same places."""
        least = 1 if self.live or self._paced else self._block
        return self.ring.read(self._block, least=least, timeout=timeout)

    def stop(self) -> None:
        """Take no more from the source."""
        self._stop.set()
        self.ring.close()

    def stopped(self, wait: float = 0.0) -> bool:
        return self._stop.wait(wait)

    def write(self, samples: NDArray[Any]) -> None:
        if self.live and not self._offered and len(samples):
            self.epoch = time.time() - len(samples) / self._rate
        samples = samples[: self._limit - self._offered]
        if self.live:
            self.ring.write(samples)
        elif self._paced:
            self._play(samples)
        else:
            self.ring.write_all(samples)
        self._advance(len(samples))

    def lose(self, count: int, reason: str) -> None:
        count = min(count, self._limit - self._offered)
        self.ring.skip(count, reason)
        self._advance(count)

    def _play(self, samples: NDArray[Any]) -> None:
        step = math.ceil(self._rate * _PACE_SECONDS)
        for offset in range(0, len(samples), step):
            part = samples[offset : offset + step]
            due = self._began + (self._offered + offset + len(part)) / self._rate
            if self.stopped(wait=min(max(0.0, due - time.monotonic()), threading.TIMEOUT_MAX)):
                return
            self.ring.write_all(part)

    def _advance(self, count: int) -> None:
        self._offered += count
        if self._offered >= self._limit:
            self.stop()

    def _run(self) -> None:
        try:
            self._source.run(self)
        except Exception as error:  # raised again by the reader, once it has flushed its outputs
            self.error = error
        finally:
            self.ring.close()
