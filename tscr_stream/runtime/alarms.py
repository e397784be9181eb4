"""Decides when alarms are raised and cleared."""

from collections.abc import Iterable


class Alarms:
    def __init__(self, raised: Iterable[str] = ()) -> None:
        self.raised = tuple(raised)
