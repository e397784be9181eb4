"""One run: its streams and its outputs, put together."""

import logging
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Protocol

from rich.console import Console

from tscr_stream.cli.process import StopRequest, show_summary
from tscr_stream.cli.work import ManyStreams, OneStream
from tscr_stream.curve import ServerKeys, server_keys
from tscr_stream.display.figure import plot_path
from tscr_stream.endpoints import ANY_LOCAL_PORT, DEFAULT_ENDPOINT, AddressInUseError
from tscr_stream.errors import UserError
from tscr_stream.settings import Settings
from tscr_stream.sinks.base import Sink
from tscr_stream.sinks.event_log import EventLog
from tscr_stream.sinks.publisher import Publisher
from tscr_stream.sinks.raw_mode import RawMode, open_outlet
from tscr_stream.sinks.recording import Recording
from tscr_stream.sinks.saved_run import check_unused
from tscr_stream.sources.base import SourceInfo

COMPILING = "Preparing the kernels (the first start compiles them, which can take a minute)"

_log = logging.getLogger(__name__)


class Watcher(Protocol):
    """A window, as a job sees it."""

    def announce(self, publisher: Publisher) -> None:
        """The job has a place to publish."""

    def await_listener(self, publisher: Publisher) -> None:
        """The job is about to take its first sample."""

    def serve(self) -> None:
        """The job is between two blocks."""

    def wants_stop(self) -> bool: ...


class Job:
    """Checks all that it can when made, and runs once."""

    def __init__(self, settings: Settings) -> None:
        _check_settings(settings)
        self._keys = server_keys(settings.curve_secret, settings.curve_allow)
        self.recording = Recording()
        self.work = (ManyStreams if settings.many else OneStream)(settings, self.recording)
        if settings.out:
            check_unused(Path(os.path.expanduser(settings.out)))
        self._plot = plot_path(settings.plot) if settings.plot else None

    @property
    def settings(self) -> Settings:
        return self.work.settings

    def run(self, console: Console, stop: StopRequest, watcher: Watcher | None = None) -> None:
        """Run until the sources end, the watcher has had enough, or a signal comes."""
        settings, work, raw = self.settings, self.work, None

        def should_stop() -> bool:
            return stop() or bool(watcher and watcher.wants_stop()) or bool(raw and raw.unwanted)

        def wants(name: str) -> list[str]:
            drawn = ["mode", "input"] if self._plot else []
            return [*drawn, *self.recording.wants, *(publisher.wants(name) if publisher else ())]

        with ExitStack() as last, ExitStack() as outputs:
            outputs.callback(work.close)
            sinks: list[Sink] = []
            # Bound before compiling, which gives waiting subscribers the time to connect.
            if publisher := _publisher(settings, self._keys, work.count, needed=watcher is not None):
                sinks.append(outputs.enter_context(closing(publisher)))
                if watcher:
                    watcher.announce(publisher)
            if settings.metrics:
                from tscr_stream.sinks.metrics import Metrics  # only now, for prometheus_client

                sinks.append(metrics := outputs.enter_context(closing(Metrics(settings.metrics))))
                if isinstance(work, ManyStreams):
                    metrics.standing = work.standing
            with stop.abandoning():
                if isinstance(work, OneStream) and (raw := _raw_mode(settings, work.source.info, stop)):
                    outputs.enter_context(closing(raw))
                with ExitStack() as shown:
                    if console.is_terminal:
                        shown.enter_context(console.status(COMPILING))
                    else:
                        _log.info(COMPILING)
                    work.engine.compile(should_stop)
            if watcher and publisher and not should_stop():
                watcher.await_listener(publisher)
            if should_stop():
                return
            plot = work.plot(self._plot) if self._plot else None
            for name, own in work.streams.items() if settings.metrics else ():
                metrics.expect(name, own.alarms)
            sinks.append(
                outputs.enter_context(closing(EventLog(gaps=settings.many or settings.log == "json")))
            )
            sinks.append(outputs.enter_context(closing(self.recording)))
            if settings.out:
                self.recording.start(settings.out, settings, work.streams, vital=True)
            if plot:  # drawn last, so that no other output waits for it
                plot.rpm = settings.rpm
                sinks.append(last.enter_context(closing(plot)))
            sinks += [outputs.enter_context(closing(work.view(console))), *([raw] if raw else [])]
            work.want(wants)
            state = work.engine.run(sinks, should_stop, watcher.serve if watcher else lambda: None)

        show_summary(work.summary(), stderr=settings.raw == "-")
        if state == "stopped" and work.has_end:
            _log.info("stopped before the end of the input")
        work.check()


def _check_settings(settings: Settings) -> None:
    if settings.save_input and not settings.out:
        raise UserError("--save-input needs a folder to save in: give --out DIR")
    if settings.raw_mode is not None and not settings.raw:
        raise UserError("--raw-mode needs somewhere to send the mode: give --raw -, speaker or an endpoint")
    if settings.raw and settings.many:
        raise UserError("--raw is for a single stream with no workers: subscribe to a stream's modes instead")
    if settings.hub and not settings.cluster:
        raise UserError("--hub is where a cluster's workers connect: give --cluster too, or leave it out")
    if settings.workers and settings.cluster:
        raise UserError("--workers counts processes on this machine: with --cluster, leave it out")


def _raw_mode(settings: Settings, info: SourceInfo, stop: StopRequest) -> RawMode | None:
    if not settings.raw:
        return None
    outlet = open_outlet(settings.raw, await_receiver=not (info.live or info.piped))
    choice = "strongest" if settings.raw_mode is None else settings.raw_mode
    return RawMode(outlet, choice, live=info.live, should_stop=stop)


def _publisher(
    settings: Settings, keys: ServerKeys | None, streams: int, *, needed: bool
) -> Publisher | None:
    if settings.publish and settings.publish.lower() == "off":
        return Publisher(ANY_LOCAL_PORT, keys, streams) if needed else None
    try:
        publisher = Publisher(settings.publish or DEFAULT_ENDPOINT, keys, streams)
    except AddressInUseError:
        if settings.publish:
            raise
        _log.warning("%s is in use, so another port is taken", DEFAULT_ENDPOINT)
        publisher = Publisher(ANY_LOCAL_PORT, keys, streams)
    _log.info("publishing on %s", publisher.endpoint)
    return publisher
