"""The hub's loop: starts the streams, passes on what they send, and starts them again when they fail."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

from tscr_stream import __version__
from tscr_stream.errors import UserError
from tscr_stream.events import Event, State, Stream
from tscr_stream.fleet.batch import Mark, unpack
from tscr_stream.fleet.echoes import Echoes
from tscr_stream.fleet.handles import allow_many_handles
from tscr_stream.fleet.launcher import Launcher
from tscr_stream.fleet.line import Header, Hub, Ticket
from tscr_stream.fleet.member import Member
from tscr_stream.fleet.pool import Pool, cores
from tscr_stream.fleet.roster import Entry, Roster
from tscr_stream.notices import about
from tscr_stream.runtime import tuner
from tscr_stream.runtime.pipeline import HEALTH_SECONDS
from tscr_stream.separation.separator import warm_up
from tscr_stream.settings import Settings
from tscr_stream.sinks.base import Sink
from tscr_stream.text import counted

_ROUND_SECONDS = 0.1
_RELAY_SECONDS = 0.005
_PROBE_SECONDS = 1.5  # of silence, after which the line is tried
_log = logging.getLogger(__name__)


class Fleet:
    """Like a `Pipeline`, for many streams. Close it, whether or not it has run.

    Attributes:
        wants: Gives those of `mode`, `ridge`, `residual` and `input` that the sinks need of a stream.
        changed: Is told when a stream goes on with other settings, and from which sample.
    """

    def __init__(self, settings: Settings) -> None:
        self.wants: Callable[[str], list[str]] = lambda _: ["mode", "family", "residual", "input"]
        self.changed: Callable[[Stream, int, Settings], None] = lambda *_: None
        self.members: dict[str, Member] = {}
        self._settings, self._roster = settings, Roster(settings)
        self._opened = ExitStack()
        self._sinks: Sequence[Sink] = ()
        self._codes: dict[str, Member] = {}
        self._peers: dict[bytes, Member] = {}
        self._echoes = Echoes()
        self._stopping = False
        self._reported = 0.0
        for relay in self._roster.relays.values():
            self._opened.callback(relay.close)

    @property
    def entries(self) -> list[Entry]:
        """The streams, which may not be known until `compile`."""
        return self._roster.entries

    def compile(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Learn the streams, and make sure that there is somewhere to run them."""
        self._roster.listen(should_stop)
        if self.entries:
            allow_many_handles()
            self._launcher = self._opened.enter_context(closing(self._new_launcher()))
            self._hub = self._opened.enter_context(closing(Hub(self._launcher.listen_on)))

    def run(
        self,
        sinks: Sequence[Sink],
        should_stop: Callable[[], bool] = lambda: False,
        between: Callable[[], None] = lambda: None,
    ) -> State:
        """Until every stream is over. The outcome is `failed` if that of any is."""
        self._sinks, now = sinks, time.monotonic()
        _log.info("running %s on %s", counted(len(self.entries), "stream"), self._launcher.where)
        self.members = {entry.name: Member(entry, self._emit, now) for entry in self.entries}
        try:
            for member in self.members.values():
                if member.entry.problem:
                    member.fail(member.entry.problem, now, last=True)
            self._pump(should_stop, between)
        except Exception:
            for member in self._active():
                with suppress(UserError):  # the output that failed may fail again
                    member.end("failed")
            raise
        states = {member.state for member in self.members.values()}
        return "failed" if "failed" in states else "stopped" if "stopped" in states else "finished"

    def change(self, name: str, settings: Settings) -> None:
        """Ask a stream to go on with another band, latency or sensitivity."""
        member = self.members.get(name)
        if not member or member.phase != "running":
            raise UserError(f"{name} is not running, so its settings cannot be changed")
        self._hub.send(member.peer, "change", settings=settings.as_given())

    def close(self) -> None:
        self._opened.close()

    def _new_launcher(self) -> Launcher:
        settings = self._settings
        if settings.cluster:
            from tscr_stream.fleet.cluster import Cluster

            return Cluster(settings.cluster.strip(), settings.hub, len(self.entries))
        for method in {entry.settings.method for entry in self.entries}:  # once, and not in every worker
            warm_up(method)
        tuner.warm_up()
        return Pool(min(settings.workers or cores(), len(self.entries)))

    def _active(self) -> list[Member]:
        return [member for member in self.members.values() if member.phase != "over"]

    def _pump(self, should_stop: Callable[[], bool], between: Callable[[], None]) -> None:
        relays, last = self._roster.relays.values(), time.monotonic() - _ROUND_SECONDS
        while True:
            if (now := time.monotonic()) - last >= _ROUND_SECONDS:
                self._stopping = should_stop() or self._stopping
                between()
                # A pause of our own is not held against the streams.
                self._round(now, min(now - last, 5 * _ROUND_SECONDS))
                last = now
                if not self._active():
                    return
            for message in self._hub.receive(_RELAY_SECONDS if relays else _ROUND_SECONDS / 2):
                self._hear(*message)
            for relay in relays:
                relay.serve(self._hub)

    def _round(self, now: float, passed: float) -> None:
        for code, reason in self._launcher.failures():
            if member := self._codes.get(code):
                self._fail(member, reason)
        if report := now - self._reported >= HEALTH_SECONDS:
            self._reported = now
        for member in self._active():
            member.quiet += passed
            if self._stopping and member.phase != "running":
                self._release(member)
                member.end("stopped")
            elif member.phase == "due" and now >= member.due:
                member.launch(now)
                self._codes[member.code] = member
                self._launcher.start(
                    Ticket(self._hub.endpoint, self._hub.key, member.code), member.entry.weight
                )
            elif member.hung:
                self._fail(member, f"its worker said nothing for {member.quiet:.0f} s", hung=True)
            elif member.peer and (self._stopping or (report and member.quiet > _PROBE_SECONDS)):
                connected = self._hub.send(member.peer, "stop" if self._stopping else "probe")
                if not connected and member.quiet > _PROBE_SECONDS:
                    self._fail(member, "its worker went away")
            if report and member.phase not in ("running", "over"):
                member.ledger.report("restarting")

    def _hear(self, peer: bytes, header: Header, data: bytes) -> None:
        if header["say"] == "hello" and (member := self._codes.get(header["code"])):
            self._admit(member, peer, header["version"])
        elif header["say"] == "batch" and (member := self._peers.get(peer)):
            self._take(member, header, data)
        elif header["say"] == "more" and (member := self._peers.get(header["owner"].encode())):
            assert member.entry.relay
            member.entry.relay.ask(member.name, peer, header["least"])
        else:
            self._hub.send(peer, "quit")

    def _admit(self, member: Member, peer: bytes, version: str) -> None:
        if member.peer or version != __version__:  # Dask runs a task again when its worker dies
            self._hub.send(peer, "quit")
            wrong = f"its worker has tscr_stream {version}, and needs {__version__}"
            self._fail(member, "its worker went away" if member.peer else wrong)
        else:
            self._peers[peer] = member
            greeting = member.greet(peer, time.monotonic())
            self._hub.send(
                peer, "start", wants=self.wants(member.name), streams=len(self.members), **greeting
            )

    def _take(self, member: Member, header: Header, data: bytes) -> None:
        now, ledger, mark = time.monotonic(), member.ledger, Mark(**header["mark"])
        self._hub.send(member.peer, "heard", wants=self.wants(member.name))
        member.quiet = 0.0
        for level, text in header["notices"]:
            if self._echoes.is_new((member.entry.settings.source, text), now):
                _log.log(level, "%s", text, extra=about(member.name))
        if header["items"]:
            member.phase = "running"
        if refusal := ledger.take(unpack(header["items"], data), mark, now):
            self._fail(member, refusal, mistake=True)
            return
        if member.entry.relay:
            member.entry.relay.settle(member.name, ledger.mark.settled * mark.decimation)
        if (change := header.get("changed")) and ledger.stream:
            values, start, band, latency = change
            member.changed = Settings.model_validate(values)
            self.changed(replace(ledger.stream, band=tuple(band), latency=latency), start, member.changed)
        match header.get("outcome"):
            case "failed":
                self._fail(member, header["reason"], mistake=header["mistake"])
            case "stopped" if not self._stopping:
                self._fail(member, "its worker was told to end")
            case "finished" | "stopped" as state:
                self._release(member)
                member.end(state)

    def _fail(self, member: Member, reason: str, *, mistake: bool = False, hung: bool = False) -> None:
        self._release(member, hung=hung)
        member.fail(reason, time.monotonic(), mistake=mistake, last=self._stopping)

    def _release(self, member: Member, *, hung: bool = False) -> None:
        self._peers.pop(member.peer, None)
        if self._codes.pop(member.code, None):
            self._launcher.release(member.code, hung=hung)

    def _emit(self, stream: Stream, event: Event) -> None:
        for sink in self._sinks:
            sink.write(stream, event)
