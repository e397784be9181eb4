"""One stream as the hub sees it: whether it runs, and when it is started again if it fails."""

import logging
import math
import os
import secrets
from collections.abc import Callable
from typing import Literal

from tscr_stream.events import Event, State, Stream
from tscr_stream.fleet.ledger import Ledger
from tscr_stream.fleet.line import Header
from tscr_stream.fleet.roster import Entry
from tscr_stream.notices import about
from tscr_stream.settings import Settings
from tscr_stream.sources.opening import kind_of

FIRST_WAIT, LONGEST_WAIT = 0.5, 60.0  # seconds
STEADY_SECONDS = 60.0  # a stream that has run this long is back to the first wait
MOST_TRIES = 5  # of a file or a pipe, with no progress

# How long a stream may say nothing: until it greets, while it compiles or surveys a file, and after that.
_PATIENCE = {"launched": 60.0, "opening": 900.0, "running": 15.0}
_SLOWEST_PASS = 2**13  # samples/s, in the one long step that a record's latency allows

Phase = Literal["due", "launched", "opening", "running", "over"]
_log = logging.getLogger(__name__)


class Member:
    """It has no clock and no socket: it is told the time.

    Attributes:
        code, peer: Those of its present start.
        quiet: The seconds for which it has said nothing.
        changed: Its settings, if they have been changed while it ran.
        state: How it ended.
    """

    def __init__(self, entry: Entry, emit: Callable[[Stream, Event], None], now: float) -> None:
        self.entry, self.name, self.ledger = entry, entry.name, Ledger(emit)
        self.phase: Phase = "due"
        self.state: State = "waiting"
        self.code, self.peer = "", b""
        self.due, self.quiet = now, 0.0
        self.changed: Settings | None = None
        self._first = self._launched = now
        self._failures = self._failed_at = 0

    @property
    def hung(self) -> bool:
        stream = self.ledger.stream
        extra = (stream.latency - stream.time_scale) * stream.rate / _SLOWEST_PASS if stream else 0.0
        return self.phase in _PATIENCE and self.quiet > _PATIENCE[self.phase] + extra

    def launch(self, now: float) -> None:
        self.phase, self.code, self.quiet, self._launched = "launched", secrets.token_hex(16), 0.0, now

    def greet(self, peer: bytes, now: float) -> Header:
        """What its worker needs to know."""
        self.phase, self.peer, self.quiet = "opening", peer, 0.0
        entry, ledger, mark = self.entry, self.ledger, self.ledger.mark
        settings = entry.settings.as_given()
        if kind_of(source := entry.settings.source) == "file":  # a Dask worker is in another folder
            settings["source"] = os.path.abspath(os.path.expanduser(source))
        position = mark.given if entry.live else mark.settled * mark.decimation
        return {
            "settings": settings,
            "changed": self.changed and self.changed.as_given(),
            "relayed": bool(entry.relay),
            "position": 0 if entry.relay else position,
            "away": now - ledger.timetable.due,
            "first_id": ledger.next_id,
            "raised": ledger.raised,
        }

    def fail(self, reason: str, now: float, *, mistake: bool = False, last: bool = False) -> None:
        """A `mistake` is one that a file would only repeat. After its `last` chance, none is retried."""
        entry, settled = self.entry, self.ledger.mark.settled
        recovered = now - self._launched > STEADY_SECONDS if entry.live else settled > self._failed_at
        self._failures = 1 if recovered and self.ledger.begun else self._failures + 1
        self._failed_at = settled
        if entry.live:
            last |= self._failures > 1 and now - self._first > (entry.settings.duration or math.inf)
        else:
            last |= mistake or self._failures > MOST_TRIES
        if last:
            _log.warning("failed: %s", reason, extra=about(self.name, kind="failure", retry=None))
            self.end("failed")
            return
        wait = min(FIRST_WAIT * 2 ** min(self._failures - 1, 16), LONGEST_WAIT)
        extra = about(self.name, kind="failure", retry=wait)
        _log.warning("failed, and starts again in %g s: %s", wait, reason, extra=extra)
        self._leave(for_good=False)
        self.phase, self.due = "due", now + wait
        self.ledger.restarts += 1
        self.ledger.report("restarting")

    def end(self, state: State) -> None:
        self._leave(for_good=True)
        self.phase, self.state = "over", state
        self.ledger.report(state)

    def _leave(self, *, for_good: bool) -> None:
        self.code, self.peer = "", b""
        self.ledger.interrupt()
        if self.entry.relay:
            self.entry.relay.away(self.name, for_good=for_good)
