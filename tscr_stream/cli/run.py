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
from tscr_stream.curve import ServerKeys, server_keys
from tscr_stream.endpoints import ANY_LOCAL_PORT, DEFAULT_ENDPOINT, AddressInUseError, reachable
from tscr_stream.errors import UserError
from tscr_stream.runtime.pipeline import Pipeline
from tscr_stream.settings import Settings, load_settings
from tscr_stream.sinks.base import Sink
from tscr_stream.sinks.publisher import Publisher
from tscr_stream.sinks.raw_mode import RawMode, open_outlet
from tscr_stream.sinks.saved_run import SavedRun, check_unused
from tscr_stream.sinks.terminal import TerminalView
from tscr_stream.sources.base import SourceInfo
from tscr_stream.sources.opening import open_source

_COMPILING = "Preparing the kernels (the first start compiles them, which can take a minute)"
_WINDOW_SECONDS = 60
_log = logging.getLogger(__name__)


def run_pipeline(
    flags: Mapping[str, object], *, config: str | None = None, window_if_possible: bool = False
) -> None:
    """Run until the source ends, the window is closed, or a signal comes."""
    console = show_notices()
    settings = load_settings(flags, config)
    _check_outputs(settings)
    keys = server_keys(settings.curve_secret, settings.curve_allow)
    source = open_source(settings)
    pipeline = Pipeline(source, settings)
    folder = Path(os.path.expanduser(settings.out)) if settings.out else None
    if folder:
        check_unused(folder)
    if settings.gui:
        check_display()

    with StopRequest() as stop, ExitStack() as windows:
        with ExitStack() as outputs:
            sinks: list[Sink] = []
            window = raw = None
            # Bound before compiling, which gives waiting subscribers the time to connect.
            if publisher := _publisher(settings, keys, needed=settings.gui or window_if_possible):
                sinks.append(outputs.enter_context(closing(publisher)))
            with stop.abandoning():
                if raw := _raw_mode(settings, source.info, stop):
                    outputs.enter_context(closing(raw))
                _compile(pipeline, console, stop)
            if publisher and (settings.gui or window_if_possible) and not stop():
                window = _window(publisher, pipeline, settings, windows, stop)
            if stop():
                return
            if folder:
                sinks.append(outputs.enter_context(closing(SavedRun(folder, settings))))
            view = outputs.enter_context(
                closing(TerminalView(console, pipeline.stream, pipeline.capture.total))
            )
            state = pipeline.run(
                [*sinks, view, *([raw] if raw else [])],
                lambda: stop() or bool(window and window.dismissed) or bool(raw and raw.unwanted),
            )

        Console(highlight=False, stderr=settings.raw == "-").print(view.summary(), soft_wrap=True)
        if state == "stopped" and pipeline.capture.total:
            _log.info("stopped before the end of the input")
        if folder:
            _log.info("saved in %s", folder)
        if window and window.running and not settings.duration and not stop():
            _log.info("close the window or press Ctrl-C to leave")
            window.wait(until=stop)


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


def _compile(pipeline: Pipeline, console: Console, stop: StopRequest) -> None:
    if console.is_terminal:
        with console.status(_COMPILING):
            pipeline.compile(stop)
    else:
        _log.info(_COMPILING)
        pipeline.compile(stop)


def _window(
    publisher: Publisher, pipeline: Pipeline, settings: Settings, windows: ExitStack, stop: StopRequest
) -> WindowProcess | None:
    """Open the window and wait until it listens, so that it misses nothing."""
    topics = [wire.topic(kind, pipeline.stream.name) for kind in ("spectrum", "health")]
    deadline = time.monotonic() + _WINDOW_SECONDS
    own = settings.curve_secret  # the file holds both keys, and a publisher lets in its own
    try:
        window = windows.enter_context(closing(WindowProcess(reachable(publisher.endpoint), own, own)))
        window.wait(until=lambda: stop() or all(map(publisher.wanted, topics)) or time.monotonic() > deadline)
    except UserError as error:
        if settings.gui:
            raise
        _log.info("showing the modes in the terminal, as %s", str(error).partition(": ")[0])
        return None
    return window
