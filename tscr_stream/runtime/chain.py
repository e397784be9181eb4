"""Screen, tuner and separator: from what the ring holds to events. It has no threads or clocks."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from tscr_stream.errors import UserError
from tscr_stream.events import Birth, End, Event, Gap, Input, Residual, Stream
from tscr_stream.mode import Mode
from tscr_stream.runtime.alarms import Alarms
from tscr_stream.runtime.ring import Retune
from tscr_stream.runtime.screen import SHORTEST_RUN, Screen
from tscr_stream.runtime.tuner import Tuner
from tscr_stream.runtime.tuning import Tuning, TuningPlan
from tscr_stream.separation.request import DEFAULT_MODES
from tscr_stream.separation.separator import Separator
from tscr_stream.settings import LONGEST_NAME, Settings
from tscr_stream.sources.base import Source
from tscr_stream.text import printable


class Chain:
    """Checks the settings against the source when made. The alarms named in `raised` start as raised.

    Attributes:
        stream: What the next event belongs to.
        alive: The ids of the modes that have been born and have not ended.
        lost: How many samples were in gaps.
        alarms: Its `raised` names those that are.
    """

    def __init__(
        self,
        source: Source,
        settings: Settings,
        emit: Callable[[Event], None],
        raised: Iterable[str] = (),
        first_id: int = 0,
    ) -> None:
        info, self._source_rate = source.info, source.known_rate()
        self._info, self._emit = info, emit
        self.plan, tuning, self.separator = self._planned(settings)
        self._settings, self._tuner = settings, self._new_tuner(tuning)
        self.stream = Stream(
            name=settings.name or printable(info.name)[:LONGEST_NAME],
            rate=self.plan.rate,
            iq=info.iq,
            band=tuning.band,
            latency=self.plan.latency,
            center=tuning.center,
            epoch=info.epoch or 0.0,
        )
        self.alive: set[int] = set()
        self.lost = 0
        span = (-self._source_rate / 2 * info.iq, self._source_rate / 2)
        self.alarms = Alarms(settings.alarms, self.stream, span, tuning.shift, raised)
        self._screen = Screen(SHORTEST_RUN * self.plan.decimation)
        self._invalid: Gap | None = None
        self._first_id = self._next_id = first_id

    def take(self, item: Input | Gap | Retune) -> None:
        """Process what comes next from the source."""
        if isinstance(item, Input):
            self._separate(self._tuned(self._screen.push(item)))
            return
        self.flush()
        if isinstance(item, Gap):
            for gap in self._tuned([item]):
                assert isinstance(gap, Gap)
                self._skip(gap)
                self._emit(gap)
            return
        self._info = replace(self._info, center=item.center)
        tuning = self.plan.at(item.center)
        self._begin_again("retune", tuning, self._new_separator(self.plan, tuning, self._settings))

    def change(self, settings: Settings) -> None:
        """End every mode and go on with other settings, or raise `UserError` and change nothing."""
        plan, tuning, separator = self._planned(settings, self.plan.decimation)
        self.flush()
        self.plan, self._settings = plan, settings
        self._begin_again("settings", tuning, separator)

    def flush(self) -> None:
        """Deliver all that is held, and end every mode."""
        self._separate(self._tuned(self._screen.flush()))
        self._separate(self._tuner.flush() if self._tuner else ())
        self._close_invalid()
        self._break(0)

    def _planned(self, settings: Settings, kept: int | None = None) -> tuple[TuningPlan, Tuning, Separator]:
        try:
            plan = TuningPlan(self._info, self._source_rate, settings, kept)
            tuning = plan.at(self._info.center)
            return plan, tuning, self._new_separator(plan, tuning, settings)
        except UserError:
            raise
        except ValueError as error:
            raise UserError(str(error)) from None

    def _begin_again(self, reason: str, tuning: Tuning, separator: Separator) -> None:
        position = self.separator.position
        if position:  # before the first sample there is nothing to break
            self._emit(Gap(position, 0, reason))
        self.separator, self._tuner = separator, self._new_tuner(tuning)
        separator.skip(position)
        self._first_id = self._next_id
        self.stream = replace(self.stream, center=tuning.center, band=tuning.band, latency=self.plan.latency)
        self.alarms.tune(self.stream, tuning.shift)

    def _new_separator(self, plan: TuningPlan, tuning: Tuning, settings: Settings) -> Separator:
        return Separator(
            plan.rate,
            band=tuning.band,
            iq=self._info.iq,
            latency=plan.latency - plan.delay,
            max_modes=settings.max_modes or DEFAULT_MODES,
            sigma=settings.sigma,
            sensitivity=settings.sensitivity,
            method=settings.method,
            residual=True,
        )

    def _new_tuner(self, tuning: Tuning) -> Tuner | None:
        if self.plan.decimation == 1:
            return None
        return Tuner(self._source_rate, self.plan.decimation, tuning.shift, tuning.band)

    def _tuned(self, parts: Iterable[Input | Gap]) -> Iterable[Input | Gap]:
        return (tuned for part in parts for tuned in self._tuner.push(part)) if self._tuner else parts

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
                self._deliver(self.separator.process(part.samples))
                for alarm in self.alarms.advance(self.separator.settled):
                    self._emit(alarm)

    def _skip(self, gap: Gap) -> None:
        self.lost += gap.count
        self._break(gap.count)

    def _break(self, count: int) -> None:
        stop = self.separator.position
        self._deliver(self.separator.skip(count))
        for alarm in self.alarms.interrupt(stop, self.separator.position):
            self._emit(alarm)

    def _close_invalid(self) -> None:
        if self._invalid:
            self._emit(self._invalid)
            self._invalid = None

    def _deliver(self, pieces: list[Mode]) -> None:
        for piece in pieces:
            if self._first_id:  # the separator made after a break counts from 0 again
                piece = replace(piece, id=piece.id + self._first_id)
            self._next_id = max(self._next_id, int(piece.id) + 1)
            if piece.id not in self.alive and len(piece.samples):
                self.alive.add(piece.id)
                self._emit(Birth(int(piece.start), int(piece.id), float(piece.frequency[0])))
            self._emit(piece)
            self.alarms.add(piece)
            if piece.last:
                self.alive.discard(piece.id)
                self._emit(End(int(piece.stop), int(piece.id)))
        for start, samples in self.separator.take_residual():
            self._emit(Residual(start, samples))
