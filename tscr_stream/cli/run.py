"""`tscr run` and `tscr demo`: puts a pipeline and its outputs together."""

import logging
import os
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from rich.console import Console

from tscr_stream import wire
from tscr_stream.cli.process import StopRequest, show_notices
from tscr_stream.cli.window import WindowProcess, check_display
from tscr_stream.endpoints import ANY_LOCAL_PORT, DEFAULT_ENDPOINT, AddressInUseError, reachable
from tscr_stream.errors import UserError
from tscr_stream.runtime.pipeline import Pipeline
from tscr_stream.settings import Settings, load_settings
from tscr_stream.sinks.base import Sink
from tscr_stream.sinks.publisher import Publisher
from tscr_stream.sinks.saved_run import SavedRun, check_unused
from tscr_stream.sinks.terminal import TerminalView
from tscr_stream.sources.opening import open_source

_COMPILING = "Preparing the kernels (the first start compiles them, which can take a minute)"
_WINDOW_SECONDS = 60
_log = logging.getLogger(__name__)


def run_pipeline(
    flags: Mapping[str, object], *, config: Path | None = None, window_if_possible: bool = False
) -> None:
    """Run until the source ends, the window is closed, or a signal comes."""
    console = show_notices()
    settings = load_settings(flags, config)
    pipeline = Pipeline(open_source(settings), settings)
    folder = Path(os.path.expanduser(settings.out)) if settings.out else None
    if folder:
        check_unused(folder)
    if settings.gui:
        check_display()

    with StopRequest() as stop, ExitStack() as windows:
        with ExitStack() as outputs:
            sinks: list[Sink] = []
            window = None
            # Bound before compiling, which gives waiting subscribers the time to connect.
            if publisher := _publisher(settings, needed=settings.gui or window_if_possible):
                sinks.append(outputs.enter_context(closing(publisher)))
            with stop.abandoning():
                _compile(pipeline, console)
            if publisher and (settings.gui or window_if_possible) and not stop():
                window = _window(publisher, pipeline, windows, stop, required=settings.gui)
            if stop():
                return
            if folder:
                sinks.append(outputs.enter_context(closing(SavedRun(folder, settings))))
            stream = pipeline.stream
            _log.info(
                "%s: %.10g samples/s%s, %.10g to %.10g Hz, latency %.3g s",
                *(stream.name, stream.rate, " IQ" * stream.iq, *stream.band, stream.latency),
            )
            view = outputs.enter_context(closing(TerminalView(console, stream, pipeline.capture.total)))
            state = pipeline.run([*sinks, view], lambda: stop() or bool(window and window.dismissed))

        Console(highlight=False).print(view.summary(), soft_wrap=True)
        if state == "stopped" and pipeline.capture.total:
            _log.info("stopped before the end of the input")
        if folder:
            _log.info("saved in %s", folder)
        if window and window.running and not settings.duration and not stop():
            _log.info("close the window or press Ctrl-C to leave")
            window.wait(until=stop)


def _publisher(settings: Settings, *, needed: bool) -> Publisher | None:
    if settings.publish and settings.publish.lower() == "off":
        return Publisher(ANY_LOCAL_PORT) if needed else None
    try:
        publisher = Publisher(settings.publish or DEFAULT_ENDPOINT)
    except AddressInUseError:
        if settings.publish:
            raise
        _log.warning("%s is in use, so another port is taken", DEFAULT_ENDPOINT)
        publisher = Publisher(ANY_LOCAL_PORT)
    _log.info("publishing on %s", publisher.endpoint)
    return publisher


def _compile(pipeline: Pipeline, console: Console) -> None:
    if console.is_terminal:
        with console.status(_COMPILING):
            pipeline.compile()
    else:
        _log.info(_COMPILING)
        pipeline.compile()


def _window(
    publisher: Publisher, pipeline: Pipeline, windows: ExitStack, stop: StopRequest, *, required: bool
) -> WindowProcess | None:
    """Open the window and wait until it listens, so that it misses nothing."""
    picture = wire.topic("spectrum", pipeline.stream.name)
    deadline = time.monotonic() + _WINDOW_SECONDS
    try:
        window = windows.enter_context(closing(WindowProcess(reachable(publisher.endpoint))))
        window.wait(until=lambda: stop() or publisher.wanted(picture) or time.monotonic() > deadline)
    except UserError as error:
        if required:
            raise
        _log.info("showing the modes in the terminal, as %s", str(error).partition(": ")[0])
        return None
    return window
