"""Tells when a live source's samples were due, from when they came."""

import math

_MEMORY_SECONDS = 0.5  # longer than a burst, and too short for the sender's clock to drift


class Timetable:
    """Samples come late but never early, so the promptest of the recent ones dates the rest.

    An outage that is measured from the last arrival is short by that arrival's delay, and such errors add up.

    Attributes:
        due: When the newest sample was due, on the clock that `add` is given.
    """

    def __init__(self, due: float = math.inf) -> None:
        self.due = due
        self._by_these = self._by_earlier = math.inf
        self._began = -math.inf

    def add(self, seconds: float, now: float, age: float = 0.0) -> None:
        """So many seconds of samples have come or been lost, and the last is known to be `age` old."""
        # Only an arrival makes it forget, so the burst after a stall is dated by what came before that.
        if now - self._began > _MEMORY_SECONDS:
            self._by_earlier, self._by_these, self._began = self._by_these, math.inf, now
        self._by_earlier += seconds
        self._by_these = min(self._by_these + seconds, now - age)
        self.due = min(self._by_earlier, self._by_these)
