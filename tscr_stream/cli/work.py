"""What a job runs: one stream in this process, or many in workers."""

from collections.abc import Callable
from pathlib import Path

from rich.console import Console, RenderableType

from tscr_stream.errors import UserError
from tscr_stream.events import State
from tscr_stream.fleet.fleet import Fleet
from tscr_stream.runtime.pipeline import Pipeline
from tscr_stream.settings import Settings
from tscr_stream.sinks.overview import Overview
from tscr_stream.sinks.plot import Plot, Plots
from tscr_stream.sinks.recording import Recording
from tscr_stream.sinks.terminal import TerminalView
from tscr_stream.sources.opening import open_source
from tscr_stream.text import counted

_MOST_NAMED = 5


class OneStream:
    """A pipeline.

    Attributes:
        settings: Those that would start the run as it now is.
        count: How many streams there are, as far as is known before `engine.compile`.
    """

    count = 1

    def __init__(self, settings: Settings, recording: Recording) -> None:
        self.settings, self._recording = settings, recording
        self.source = open_source(settings)
        self.engine = Pipeline(self.source, settings)

    @property
    def streams(self) -> dict[str, Settings]:
        """Those that are known yet, by name."""
        return {} if self.source.info.provisional else {self.engine.stream.name: self.settings}

    @property
    def has_end(self) -> bool:
        return bool(self.engine.capture.total)

    def center(self, name: str) -> float:
        """That of the stream's source."""
        return self.source.info.center

    def change(self, name: str, settings: Settings) -> None:
        """Go on with another band, latency or sensitivity."""
        start = self.engine.change(settings)
        self.settings = settings
        self._recording.note_change(self.engine.stream, start, settings)

    def want(self, wants: Callable[[str], list[str]]) -> None:
        """In one process, events cost nothing to pass on."""

    def plot(self, path: Path) -> Plot:
        stream, total = self.engine.stream, self.engine.capture.total
        return Plot(path, stream, total and total / stream.rate)

    def view(self, console: Console) -> TerminalView:
        stream, total, settings = self.engine.stream, self.engine.capture.total, self.settings
        self._view = TerminalView(console, stream, total, settings.sensitivity, rpm=settings.rpm)
        return self._view

    def summary(self) -> RenderableType:
        return self._view.summary()

    def check(self) -> None:
        """A pipeline that fails has raised already."""

    def close(self) -> None:
        if not self.engine.started:  # or else the source's own thread lets go
            self.source.close()


class ManyStreams:
    """A fleet, with the same face as `OneStream`."""

    def __init__(self, settings: Settings, recording: Recording) -> None:
        self._given = settings
        self.engine = Fleet(settings)
        self.engine.changed = recording.note_change

    @property
    def settings(self) -> Settings:
        if not any(member.changed for member in self.engine.members.values()):
            return self._given
        return self._given.of_the_run().model_copy(update={"streams": tuple(self.streams.values())})

    @property
    def count(self) -> int:
        return len(self.engine.entries)

    @property
    def streams(self) -> dict[str, Settings]:
        changed = {name: member.changed for name, member in self.engine.members.items() if member.changed}
        return {entry.name: entry.settings for entry in self.engine.entries} | changed

    @property
    def has_end(self) -> bool:
        return any(
            member.entry.seconds and member.state == "stopped" for member in self.engine.members.values()
        )

    @property
    def _lengths(self) -> dict[str, float | None]:
        return {entry.name: entry.seconds for entry in self.engine.entries}

    def center(self, name: str) -> float:
        return next(entry.center for entry in self.engine.entries if entry.name == name)

    def standing(self, name: str) -> tuple[State, int]:
        """The state and the restarts of a stream that has yet to report its health."""
        if not (member := self.engine.members.get(name)):
            return "waiting", 0
        restarts = member.ledger.restarts
        return "restarting" if restarts and member.phase != "over" else member.state, restarts

    def change(self, name: str, settings: Settings) -> None:
        self.engine.change(name, settings)

    def want(self, wants: Callable[[str], list[str]]) -> None:
        self.engine.wants = wants

    def plot(self, path: Path) -> Plots:
        return Plots(path, list(self.streams), self._lengths)

    def view(self, console: Console) -> Overview:
        self._view = Overview(console, self._lengths, self.standing)
        return self._view

    def summary(self) -> RenderableType:
        return self._view.summary()

    def check(self) -> None:
        """Raise `UserError` if a stream failed for good."""
        if names := [name for name, member in self.engine.members.items() if member.state == "failed"]:
            listed = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
            raise UserError(
                f"{len(names):,} of {counted(self.count, 'stream')} failed, as said above: {listed}"
            )

    def close(self) -> None:
        self.engine.close()
