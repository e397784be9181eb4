"""For many streams, the live table with a row for each, and the summary at the end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from tscr_stream.events import Alarm, Birth, Event, Gap, Health, State, Stream
from tscr_stream.sinks.terminal import alarm_summary, new_table
from tscr_stream.text import counted

SUMMARY_ROWS = 100

_NO_NEWS = Health(start=0, state="waiting", modes=0, lost=0, backlog=0.0, load=0.0)


@dataclass(slots=True)
class _Row:
    name: str
    reported: Health | None = None
    unreported: Health = _NO_NEWS
    seconds: float = 0.0
    births: int = 0
    gaps: int = 0

    @property
    def health(self) -> Health:
        return self.reported or self.unreported

    @property
    def trouble(self) -> tuple[bool, ...]:
        health = self.health
        down = health.state in ("failed", "restarting")
        return (
            down,
            bool(health.alarms),
            health.shedding != "none",
            health.capped,
            bool(health.lost),
            health.state != "finished",
        )


class Overview:
    """Where not all streams fit, those in trouble are shown.

    `lengths` has each one's seconds, if known. `standing` gives the state and the restarts of one that has
    never started, and so could not report them.
    """

    def __init__(
        self,
        console: Console,
        lengths: Mapping[str, float | None],
        standing: Callable[[str], tuple[State, int]],
    ) -> None:
        self._console, self._standing = console, standing
        self._rows = {name: _Row(name) for name in lengths}
        self._alarms = 0
        self._total = sum(length or 0 for length in lengths.values()) * all(lengths.values())
        self._live = Live(console=console, get_renderable=self._table, transient=True, refresh_per_second=2)
        if console.is_terminal:
            self._live.start()

    def write(self, stream: Stream, event: Event) -> None:
        row = self._rows[stream.name]
        match event:
            case Health():
                row.reported, row.seconds = event, event.start / stream.rate
            case Birth():
                row.births += 1
            case Gap():
                row.gaps += 1
            case Alarm():
                self._alarms += event.raised

    def close(self) -> None:
        self._live.stop()

    def summary(self) -> RenderableType:
        self._ask()
        births = sum(row.births for row in self._rows.values())
        line = f"{counted(len(self._rows), 'stream')}: {counted(births, 'mode')}"
        if len(self._rows) > SUMMARY_ROWS:
            line += f". These are {SUMMARY_ROWS} of them, with any in trouble; --out DIR saves all"
        table = new_table("stream", "state", "seconds", "modes", "lost", "gaps", "restarts")
        for row in self._shown(SUMMARY_ROWS):
            counts = (row.births, row.health.lost, row.gaps, row.health.restarts)
            table.add_row(Text(row.name), row.health.state, f"{row.seconds:.6g}", *(f"{n:,}" for n in counts))
        standing = [f"{alarm} ({name})" for name, row in self._rows.items() for alarm in row.health.alarms]
        return Group(Text(line), table, *alarm_summary(self._alarms, standing))

    def _ask(self) -> None:
        for row in self._rows.values():
            if not row.reported:
                state, restarts = self._standing(row.name)
                row.unreported = replace(_NO_NEWS, state=state, restarts=restarts)

    def _shown(self, most: int) -> list[_Row]:
        worst = sorted(self._rows.values(), key=lambda row: row.trouble, reverse=True)
        names = {row.name for row in worst[:most]}
        return [row for row in self._rows.values() if row.name in names]

    def _table(self) -> RenderableType:
        self._ask()
        rows = self._rows.values()
        table = new_table("stream", "state", "seconds", "modes", "load", "lost", "restarts", "alarms")
        for row in self._shown(max(1, self._console.height - 6)):
            health = row.health
            table.add_row(
                Text(row.name, no_wrap=True),
                "shedding" if health.shedding != "none" else health.state,
                f"{row.seconds:.1f}",
                f"{health.modes}{' (capped)' * health.capped}",
                f"{health.load:.1%}",
                f"{health.lost:,}",
                str(health.restarts),
                Text(", ".join(health.alarms), "yellow", no_wrap=True),
            )
        running = sum(row.health.state == "running" for row in rows)
        status = f"{running:,} of {counted(len(rows), 'stream')} running"
        status += f"  modes {sum(row.health.modes for row in rows):,}"
        status += f"  alarms {sum(len(row.health.alarms) for row in rows):,}"
        bar = [ProgressBar(self._total, sum(row.seconds for row in rows), width=60)] if self._total else []
        return Group(Text(status), table, *bar)
