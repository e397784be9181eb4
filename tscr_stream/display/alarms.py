"""When each of a stream's alarms was raised, as it is drawn. Times are seconds from its first sample."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

ALARM_COLOUR = "#FFB454"
ALARM_SIGN = "▲"
LANES = 4  # further names share them
MOST_SPELLS = 500
MOST_LINES = 30  # in view, where alarms were raised; more would hide the picture


@dataclass(slots=True)
class Spell:
    """An alarm was raised from `start` to `stop`, which is infinite while it still is."""

    name: str
    start: float
    stop: float = math.inf


class Spells:
    """In the order of their starts."""

    def __init__(self) -> None:
        self.all: list[Spell] = []
        self._raised: dict[str, Spell] = {}

    def note(self, name: str, time: float, *, raised: bool) -> None:
        if not raised:
            if spell := self._raised.pop(name, None):
                spell.stop = max(spell.start, time)
        elif name not in self._raised:
            self.all.append(self._raised.setdefault(name, Spell(name, time)))
            if len(self.all) > MOST_SPELLS:
                self._merge()

    def agree(self, raised: Collection[str], time: float) -> None:
        """Make up for alarms that were raised or cleared unheard."""
        for name in sorted(self._raised.keys() ^ set(raised)):
            self.note(name, time, raised=name in raised)

    def forget(self, before: float) -> None:
        self.all = [spell for spell in self.all if spell.stop >= before]

    def during(self, start: float, stop: float) -> list[tuple[int, Spell]]:
        """Each with its lane, so that alarms of different names do not hide one another."""
        lanes = {name: at % LANES for at, name in enumerate(dict.fromkeys(spell.name for spell in self.all))}
        return [(lanes[each.name], each) for each in self.all if each.start <= stop and start <= each.stop]

    def _merge(self) -> None:
        """Join the closest of one name, so that no time in alarm goes unmarked."""
        by_name = sorted(self.all, key=lambda spell: spell.name)
        pairs = [(first, second) for first, second in pairwise(by_name) if first.name == second.name]
        pairs.sort(key=lambda pair: pair[1].stop - pair[0].start)
        gone = set()
        for first, second in sorted(pairs[: MOST_SPELLS // 5], key=lambda pair: pair[0].start):
            second.start = first.start
            gone.add(id(first))
        kept = sorted((spell for spell in self.all if id(spell) not in gone), key=lambda spell: spell.start)
        self.all = kept[-MOST_SPELLS:]
        self._raised = {spell.name: spell for spell in self.all if spell.stop == math.inf}
