"""Source, ring buffer, separator, sinks: one stream from end to end."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from tscr_stream.errors import UserError
from tscr_stream.events import Birth, End, Event, Gap, Health, Input, Residual, State, Stream
from tscr_stream.mode import Mode
from tscr_stream.runtime.capture import Capture
from tscr_stream.runtime.screen import Screen
from tscr_stream.separation.request import DEFAULT_MODES
from tscr_stream.separation.separator import Separator, warm_up
from tscr_stream.settings import LONGEST_NAME, Settings
from tscr_stream.sinks.base import Sink
from tscr_stream.sources.base import Source
from tscr_stream.text import printable

HEALTH_SECONDS = 0.5
SILENT_SECONDS = 3.0

_log = logging.getLogger(__name__)


class Pipeline:
    """Checks the settings against the source when made. It runs once, on the thread that calls `run`."""

    def __init__(self, source: Source, settings: Settings) -> None:
        info, rate = source.info, source.known_rate()
        self._settings = settings
        try:
            self._separator = Separator(
                rate,
                band=settings.band or info.band,
                iq=info.iq,
                latency=settings.latency or info.latency,
                max_modes=settings.max_modes or DEFAULT_MODES,
                sigma=settings.sigma,
                sensitivity=settings.sensitivity,
                method=settings.method,
                residual=True,
            )
        except ValueError as error:
            raise UserError(str(error)) from None
        self.capture = Capture(source, realtime=settings.realtime, duration=settings.duration)
        self.stream = Stream(
            name=settings.name or printable(info.name)[:LONGEST_NAME],
            rate=rate,
            iq=info.iq,
            band=self._separator.band,
            latency=self._separator.latency,
            center=info.center,
        )
        self._sinks: Sequence[Sink] = ()
        self._alive: set[int] = set()
        self._screen = Screen()
        self._invalid: Gap | None = None
        self._lost = 0
        self._load = 0.0
        self._busy_seconds = 0.0
        self._busy_samples = 0

    def compile(self) -> None:
        """Compile or load the kernels. Call it before `run`, so that no sample waits for them."""
        warm_up(self._settings.method)

    def run(self, sinks: Sequence[Sink], should_stop: Callable[[], bool] = lambda: False) -> State:
        """Process until the source ends or `should_stop`, flush, and say which it was."""
        self._sinks = sinks
        try:
            self._report("waiting")
            with self.capture:
                state = self._pump(should_stop)
            self._break_off()
            self._deliver(self._separator.flush())
            if self.capture.error:
                raise self.capture.error
        except Exception:
            with suppress(UserError):  # the output that failed may fail again
                self._report("failed")
            raise
        self._report(state)
        return state

    def _pump(self, should_stop: Callable[[], bool]) -> State:
        outcome: State = "finished"
        heard = reported = time.monotonic()
        silent = False
        while not self.capture.ring.drained:
            if should_stop():
                outcome = "stopped"
                self.capture.stop()
                # What a live source has delivered exists nowhere else, but a file's read-ahead does.
                if not self.capture.live:
                    break
            item = self.capture.read(timeout=0.1)
            now = time.monotonic()
            if item is not None:
                heard, silent = now, False
                self._take(item)
                self._busy_seconds += time.monotonic() - now
            elif self.capture.live and not silent and now - heard > SILENT_SECONDS:
                silent = True
                _log.warning("waiting for samples from %s: check that it is sending", self._settings.source)
            if now - reported >= HEALTH_SECONDS:
                reported = now
                self._report("waiting" if silent or not self._separator.position else "running")
        return outcome

    def _take(self, item: Input | Gap) -> None:
        if self.stream.epoch != self.capture.epoch:
            self.stream = replace(self.stream, epoch=self.capture.epoch)
        if isinstance(item, Gap):
            self._break_off()
            self._skip(item)
            self._emit(item)
        else:
            self._separate(self._screen.push(item))
            self._busy_samples += len(item.samples)

    def _break_off(self) -> None:
        self._separate(self._screen.flush())
        self._close_invalid()

    def _separate(self, parts: Iterable[Input | Gap]) -> None:
        for part in parts:
            if isinstance(part, Gap):
                self._skip(part)
                # Held until it ends, so that a long run of NaN is one gap however it was cut up.
                held = self._invalid
                self._invalid = replace(held, count=held.count + part.count) if held else part
            else:
                self._close_invalid()
                self._emit(part)
                self._deliver(self._separator.process(part.samples))

    def _skip(self, gap: Gap) -> None:
        self._lost += gap.count
        self._deliver(self._separator.skip(gap.count))

    def _close_invalid(self) -> None:
        if self._invalid:
            self._emit(self._invalid)
            self._invalid = None

    def _deliver(self, pieces: list[Mode]) -> None:
        for piece in pieces:
            if piece.id not in self._alive and len(piece.samples):
                self._alive.add(piece.id)
                self._emit(Birth(int(piece.start), int(piece.id), float(piece.frequency[0])))
            self._emit(piece)
            if piece.last:
                self._alive.discard(piece.id)
                self._emit(End(int(piece.stop), int(piece.id)))
        for start, samples in self._separator.take_residual():
            self._emit(Residual(start, samples))

    def _report(self, state: State) -> None:
        if self._busy_samples:
            self._load = self._busy_seconds * self.stream.rate / self._busy_samples
            self._busy_seconds, self._busy_samples = 0.0, 0
        self._emit(
            Health(
                start=self._separator.position,
                state=state,
                modes=len(self._alive),
                lost=self._lost,
                backlog=self.capture.ring.backlog / self.stream.rate,
                load=self._load,
            )
        )

    def _emit(self, event: Event) -> None:
        for sink in self._sinks:
            sink.write(self.stream, event)
