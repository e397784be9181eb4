"""What the window is attached to: its own pipeline, another's, or a saved run. It needs no Qt."""

import queue
from collections.abc import Iterator

from tscr_gui.feed import Feed
from tscr_gui.launch import Options
from tscr_gui.past import Past
from tscr_gui.roster import Roster
from tscr_gui.shelf import Shelf
from tscr_stream.control import Channel, Note


class Attachment:
    """`status` is that of the window's own pipeline, and empty while anything else is shown."""

    def __init__(self, options: Options, channel: Channel | None) -> None:
        self.feed: Feed | None = None
        self.shelf: Shelf | None = None
        self.status: Note = {}
        self._keys, self._channel = options.keys, channel
        self._notes: queue.SimpleQueue[Note] = queue.SimpleQueue()
        self._wants_own = options.steers and not options.offers
        if channel:
            channel.listen(self._notes.put)

    @property
    def past(self) -> Past | None:
        return self.feed.history if self.feed else self.shelf.archive if self.shelf else None

    @property
    def roster(self) -> Roster | None:
        return self.feed.roster if self.feed else self.shelf.roster if self.shelf else None

    @property
    def picked(self) -> str | None:
        """The name of the stream that is shown."""
        return self.feed.picked if self.feed else self.shelf.archive.saved.name if self.shelf else None

    @property
    def sensitivity(self) -> float | None:
        """Of the stream that is shown, if its pipeline is the window's own."""
        value: float | None = self.status.get("streams", {}).get(self.picked)
        return value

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
        return "Starting" if self.can_open and self._wants_own and not (self.feed or self.shelf) else ""

    def ask(self, do: str, **details: object) -> None:
        if self._channel:
            self._wants_own |= do == "open"
            self._channel.send(do=do, **details)

    def change(self, changes: Note) -> None:
        """Change the settings of the stream that is shown."""
        self.ask("change", **changes, stream=self.picked)

    def pick(self, name: str) -> None:
        if self.shelf:
            self.shelf.pick(name)
        elif self.feed:
            self.feed.pick(name)

    def watch(self, endpoint: str, stream: str | None = None) -> None:
        self._replace(Feed(endpoint, self._keys, stream), None)

    def browse(self, folder: str, stream: str | None = None) -> None:
        self._replace(None, Shelf(folder, stream))

    def poll(self) -> Iterator[Note]:
        """Read what has come, and yield the notes that are for the user."""
        while not self._notes.empty():
            if "status" not in (note := self._notes.get()):
                yield note
            elif self._wants_own:
                status, before = note["status"], self.status
                if begun := not before or status["phase"] == "preparing" != before["phase"]:
                    self._attach(status["endpoint"], [status["key"]] * 2)
                    yield {"begun": True}
                self.status = status
                if self.feed:
                    self.feed.expect(list(status.get("streams", ())), afresh=begun)
        if self.feed:
            self.feed.read()
        if self.shelf and (problem := self.shelf.read()):
            yield {"notice": problem, "problem": True}

    def close(self) -> None:
        if self.feed:
            self.feed.close()
        if self.shelf:
            self.shelf.close()

    def _attach(self, endpoint: str, keys: list[str | None]) -> None:
        # A feed that is already there must stay: the pipeline may have started on seeing it.
        if not self.feed or (self.feed.endpoint, self.feed.keys) != (endpoint, keys):
            self.close()
            self.feed, self.shelf = Feed(endpoint, keys), None

    def _replace(self, feed: Feed | None, shelf: Shelf | None) -> None:
        self.close()
        if self._wants_own:
            self.ask("stop")
        self.feed, self.shelf, self.status, self._wants_own = feed, shelf, {}, False
