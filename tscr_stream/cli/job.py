"""One run: a pipeline and its outputs, put together."""

import logging
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Protocol

from rich.console import Console

from tscr_stream.cli.process import StopRequest, show_summary
from tscr_stream.curve import ServerKeys, server_keys
from tscr_stream.display.figure import plot_path
from tscr_stream.endpoints import ANY_LOCAL_PORT, DEFAULT_ENDPOINT, AddressInUseError
from tscr_stream.errors import UserError
from tscr_stream.runtime.pipeline import Pipeline
from tscr_stream.settings import Settings
from tscr_stream.sinks.base import Sink
from tscr_stream.sinks.event_log import EventLog
from tscr_stream.sinks.plot import Plot
from tscr_stream.sinks.publisher import Publisher
from tscr_stream.sinks.raw_mode import RawMode, open_outlet
from tscr_stream.sinks.recording import Recording
from tscr_stream.sinks.saved_run import check_unused
from tscr_stream.sinks.terminal import TerminalView
from tscr_stream.sources.base import SourceInfo
from tscr_stream.sources.opening import open_source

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
        _check_outputs(settings)
        self.settings = settings
        self._keys = server_keys(settings.curve_secret, settings.curve_allow)
        self.source = open_source(settings)
        self.pipeline = Pipeline(self.source, settings)
        self.recording = Recording()
        if settings.out:
            check_unused(Path(os.path.expanduser(settings.out)))
        self._plot = plot_path(settings.plot) if settings.plot else None

    def run(self, console: Console, stop: StopRequest, watcher: Watcher | None = None) -> None:
        """Run until the source ends, the watcher has had enough, or a signal comes."""
        settings, pipeline, raw = self.settings, self.pipeline, None

        def should_stop() -> bool:
            return stop() or bool(watcher and watcher.wants_stop()) or bool(raw and raw.unwanted)

        with ExitStack() as last, ExitStack() as outputs:
            sinks: list[Sink] = []
            # Bound before compiling, which gives waiting subscribers the time to connect.
            if publisher := _publisher(settings, self._keys, needed=watcher is not None):
                sinks.append(outputs.enter_context(closing(publisher)))
                if watcher:
                    watcher.announce(publisher)
            if settings.metrics:
                from tscr_stream.sinks.metrics import Metrics  # only now, for prometheus_client

                sinks.append(metrics := outputs.enter_context(closing(Metrics(settings.metrics))))
            with stop.abandoning():
                if raw := _raw_mode(settings, self.source.info, stop):
                    outputs.enter_context(closing(raw))
                with ExitStack() as shown:
                    if console.is_terminal:
                        shown.enter_context(console.status(COMPILING))
                    else:
                        _log.info(COMPILING)
                    pipeline.compile(should_stop)
            if watcher and publisher and not should_stop():
                watcher.await_listener(publisher)
            if should_stop():
                self.source.close()
                return
            if settings.metrics:
                metrics.expect(pipeline.stream.name, settings.alarms)
            sinks.append(outputs.enter_context(closing(EventLog(gaps=settings.log == "json"))))
            sinks.append(outputs.enter_context(closing(self.recording)))
            if settings.out:
                self.recording.start(settings.out, settings, vital=True)
            if self._plot:  # drawn last, so that no other output waits for it
                sinks.append(last.enter_context(closing(Plot(self._plot, pipeline.stream))))
            view = TerminalView(console, pipeline.stream, pipeline.capture.total)
            sinks += [outputs.enter_context(closing(view)), *([raw] if raw else [])]
            state = pipeline.run(sinks, should_stop, watcher.serve if watcher else lambda: None)

        show_summary(view.summary(), stderr=settings.raw == "-")
        if state == "stopped" and pipeline.capture.total:
            _log.info("stopped before the end of the input")

    def change(self, settings: Settings) -> None:
        """Go on with another band, latency or sensitivity."""
        start = self.pipeline.change(settings)
        self.settings = settings
        self.recording.note_change(self.pipeline.stream, start, settings)


def _check_outputs(settings: Settings) -> None:
    if settings.save_input and not settings.out:
        raise UserError("--save-input needs a folder to save in: give --out DIR")
    if settings.raw_mode is not None and not settings.raw:
        raise UserError("--raw-mode needs somewhere to send the mode: give --raw -, speaker or an endpoint")


def _raw_mode(settings: Settings, info: SourceInfo, stop: StopRequest) -> RawMode | None:
    if not settings.raw:
        return None
    outlet = open_outlet(settings.raw, await_receiver=not (info.live or info.piped))
    choice = "strongest" if settings.raw_mode is None else settings.raw_mode
    return RawMode(outlet, choice, live=info.live, should_stop=stop)


def _publisher(settings: Settings, keys: ServerKeys | None, *, needed: bool) -> Publisher | None:
    if settings.publish and settings.publish.lower() == "off":
        return Publisher(ANY_LOCAL_PORT, keys) if needed else None
    try:
        publisher = Publisher(settings.publish or DEFAULT_ENDPOINT, keys)
    except AddressInUseError:
        if settings.publish:
            raise
        _log.warning("%s is in use, so another port is taken", DEFAULT_ENDPOINT)
        publisher = Publisher(ANY_LOCAL_PORT, keys)
    _log.info("publishing on %s", publisher.endpoint)
    return publisher
