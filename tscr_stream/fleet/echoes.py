"""Keeps the channels of one source from all giving the same notice."""

from collections.abc import Hashable

_SECONDS = 30.0


class Echoes:
    """Remembers what was said lately."""

    def __init__(self) -> None:
        self._said: dict[Hashable, float] = {}  # oldest first

    def is_new(self, notice: Hashable, now: float) -> bool:
        while self._said and now - self._said[oldest := next(iter(self._said))] > _SECONDS:
            del self._said[oldest]
        if notice in self._said:
            return False
        self._said[notice] = now
        return True
