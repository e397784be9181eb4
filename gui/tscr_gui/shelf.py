"""A saved run: the roster of its streams, and the one that is open."""

import heapq
import queue
import threading
from copy import copy
from typing import NamedTuple

from tscr_gui.archive import Archive
from tscr_gui.roster import MOST_ENTRIES, Entry, Roster
from tscr_stream.display.excerpt import saved_streams, stream_of
from tscr_stream.errors import UserError


class _Summary(NamedTuple):
    name: str
    restarts: int
    raised: list[str]
    latest: list[Entry]
    logged: int


class Shelf:
    """The alarms and restarts are in each stream's journal, and those are read in the background."""

    def __init__(self, folder: str, stream: str | None) -> None:
        self._streams = saved_streams(folder, stream)
        self.archive = Archive(self._streams[next(iter(self._streams)) if stream is None else stream])
        self.roster = Roster(self._streams, saved=True)
        for name, row in self.roster.rows.items():
            row.state, row.lost = self._streams[name].state, self._streams[name].lost
            row.stream = stream_of(self._streams[name])
        self._found: queue.SimpleQueue[_Summary | UserError] = queue.SimpleQueue()
        self._closed = False
        threading.Thread(target=self._summarise, name="journals", daemon=True).start()

    def pick(self, name: str) -> None:
        if name != self.archive.saved.name:
            self.archive = Archive(self._streams[name])

    def read(self) -> str:
        """Take in what has been found, and say what is wrong with a journal, if anything."""
        roster, problem = self.roster, ""
        for _ in range(self._found.qsize()):
            if isinstance(found := self._found.get(), UserError):
                problem = str(found)
                continue
            roster.rows[found.name].restarts = found.restarts
            roster.set_alarms(roster.rows[found.name], found.raised)
            if found.latest:
                merged = list(heapq.merge(roster.log, found.latest, key=_time))
                roster.log.clear()
                roster.log.extend(merged)
                roster.logged += found.logged
        return problem

    def close(self) -> None:
        self._closed = True

    def _summarise(self) -> None:
        for name, saved in self._streams.items():
            if self._closed:
                return
            saved = copy(saved)  # so that its journal is not kept
            try:
                alarms, stream = saved.alarms, stream_of(saved)
            except UserError as error:
                self._found.put(error)
                continue
            restarts = sum(gap.reason == "restart" for gap in saved.gaps)
            raised = [alarm.name for alarm in {each.name: each for each in alarms}.values() if alarm.raised]
            latest = [Entry(stream, alarm) for alarm in alarms[-MOST_ENTRIES:]]
            self._found.put(_Summary(name, restarts, raised, latest, len(alarms)))


def _time(entry: Entry) -> float:
    return entry.stream.epoch + entry.seconds
