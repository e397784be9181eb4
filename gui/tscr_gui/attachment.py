"""What the window is attached to: its own pipeline, another's, or a saved run. It needs no Qt."""

import queue
from collections.abc import Iterator

from tscr_gui.archive import Archive
from tscr_gui.feed import Feed
from tscr_gui.launch import Options
from tscr_gui.past import Past
from tscr_stream.control import Channel, Note


class Attachment:
    """`status` is that of the window's own pipeline, and empty while anything else is shown."""

    def __init__(self, options: Options, channel: Channel | None) -> None:
        self.feed: Feed | None = None
        self.archive: Archive | None = None
        self.status: Note = {}
        self._keys, self._channel = options.keys, channel
        self._notes: queue.SimpleQueue[Note] = queue.SimpleQueue()
        self._wants_own = options.steers and not options.offers
        if channel:
            channel.listen(self._notes.put)

    @property
    def past(self) -> Past | None:
        return self.feed.history if self.feed else self.archive

    @property
    def can_open(self) -> bool:
        """Whether there is a process to run sources."""
        return bool(self._channel and self._channel.open)

    @property
    def steers(self) -> bool:
        return self.can_open and bool(self.status)

    @property
    def preparing(self) -> str:
        """What its own pipeline is waiting for, before it runs."""
        if self.steers:
            return str(self.status["waiting"]) if self.status["phase"] == "preparing" else ""
        return "Starting" if self.can_open and self._wants_own and not (self.feed or self.archive) else ""

    def ask(self, do: str, **details: object) -> None:
        if self._channel:
            self._wants_own |= do == "open"
            self._channel.send(do=do, **details)

    def watch(self, endpoint: str) -> None:
        self._replace(Feed(endpoint, self._keys), None)

    def browse(self, folder: str) -> None:
        self._replace(None, Archive(folder))

    def poll(self) -> Iterator[Note]:
        """Read what has come, and yield the notes that are for the user."""
        while not self._notes.empty():
            if "status" not in (note := self._notes.get()):
                yield note
            elif self._wants_own:
                status, before = note["status"], self.status
                if not before or status["phase"] == "preparing" != before["phase"]:
                    self._attach(status["endpoint"], [status["key"]] * 2)
                    yield {"begun": True}
                self.status = status
        if self.feed:
            self.feed.read()

    def close(self) -> None:
        if self.feed:
            self.feed.close()

    def _attach(self, endpoint: str, keys: list[str | None]) -> None:
        # A feed that is already there must stay: the pipeline may have started on seeing it.
        if not self.feed or (self.feed.endpoint, self.feed.keys) != (endpoint, keys):
            self.close()
            self.feed, self.archive = Feed(endpoint, keys), None

    def _replace(self, feed: Feed | None, archive: Archive | None) -> None:
        self.close()
        if self._wants_own:
            self.ask("stop")
        self.feed, self.archive, self.status, self._wants_own = feed, archive, {}, False
