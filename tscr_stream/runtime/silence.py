"""Says what is being waited for when a source gives nothing."""

import logging
import math
import time
from collections.abc import Callable

from tscr_stream.sources.base import Source

SILENT_SECONDS = 3.0

_log = logging.getLogger(__name__)


class Silence:
    """Warns once in each silence, and again if its cause changes."""

    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name = source, "standard input" if name == "-" else name
        self._patience = max(SILENT_SECONDS, 3 / (source.info.rate or math.inf))  # for a slow sensor
        self.end()

    def end(self) -> None:
        """Something came."""
        self._since = time.monotonic()
        self.mentioned = ""
        self._advice = self._source.advice

    def mention(self) -> None:
        """Nothing came."""
        now = time.monotonic()
        if self._source.advice != self._advice:  # it may be on its way back
            self._advice, self._since = self._source.advice, now
        if now - self._since > self._patience and self._advice != self.mentioned:
            self.mentioned = self._advice
            _log.warning("waiting for samples from %s: %s", self._name, self.mentioned)

    def listen(self, should_stop: Callable[[], bool]) -> bool:
        """Wait until the source's `info` is final, or return False if told to stop first."""
        try:
            while self._source.info.provisional and not should_stop():
                self.mention()
                self._source.listen()
        finally:
            if self._source.info.provisional:
                self._source.close()
        return not self._source.info.provisional
