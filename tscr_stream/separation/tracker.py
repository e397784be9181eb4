"""The default engine. It gathers samples, and makes a pass at fixed counts of them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscr_stream._entries import load_entries
from tscr_stream.mode import Mode
from tscr_stream.separation import engine
from tscr_stream.separation.effort import Effort
from tscr_stream.separation.frontend.samples import Samples
from tscr_stream.separation.plan import WIDTHS_PER_LATENCY, inputs_before_a_pass, make_plan
from tscr_stream.separation.render.emitter import Emitter
from tscr_stream.separation.request import Request, longest_default, make_request, shortest_latency
from tscr_stream.separation.step import Stages

# Times are doubles. By 2^40 samples their rounding would bend every chirp rate, so they are kept below this.
_LATEST = 2**26


@cache
def prepare() -> None:
    """Load or compile every kernel, so that no later block waits for one."""
    load_entries(__name__)


class Tracker:
    """See `Engine`. Nothing is made until the first pass, so a short run takes little memory."""

    def __init__(self, request: Request, origin: int, ids: Iterator[int]) -> None:
        prepare()
        self._request, self._origin, self._ids = request, origin, ids
        self._plan = make_plan(request)
        self._early: list[engine.Samples] = []
        self._awaited = inputs_before_a_pass(self._plan)
        self._stages: Stages | None = None
        self._effort = Effort()
        self._tachometer = None
        if request.pulses:
            from tscr_stream.separation.frontend.tachometer import Tachometer

            self._tachometer = Tachometer(request.pulses)

    @property
    def settled(self) -> int:
        if self._stages is None:
            return self._origin
        return self._emitter.origin + int(self._stages.space.delivered) * self._plan.decimation

    @property
    def capped_until(self) -> int:
        return self._stages.capped_until if self._stages else 0

    @property
    def shaft_found(self) -> bool:
        return bool(self._tachometer and self._tachometer.found)

    def push(
        self, block: engine.Samples, effort: Effort, tacho: NDArray[np.float64] | None = None
    ) -> list[Mode]:
        if tacho is not None:  # as one array they are cut in the same places
            block = np.column_stack([block.real, tacho])
        self._effort, pieces = effort, []
        if self._stages is None:
            self._awaited -= len(block)
            if self._awaited > 0:
                self._early.append(block.copy())
                return []
        stages = self._stages or self._begin()
        plan, samples = self._plan, self._samples
        # The first delivery is as late as it may be, so that a record within the latency is seen whole.
        while len(block) >= (
            needed := samples.tuner.inputs_needed(count := plan.step if samples.now else plan.lag)
        ):
            self._add(block[:needed])
            block = block[needed:]
            if (delivered := int(stages.space.delivered)) > _LATEST:
                # A whole history is left, or what follows would be taken for the start of a run.
                stages.rewind((delivered - plan.history - plan.lag) // (2 * plan.step) * 2 * plan.step)
            pieces += stages.step(count, False, effort)
            if self._tachometer:
                self._tachometer.forget(
                    self.settled - self._origin - (plan.history + plan.lag) * plan.decimation
                )
        self._add(block)
        return pieces

    def finish(self) -> list[Mode]:
        if self._stages is None:
            # Windows over a fifth of the run would see little but its ends.
            request, length = self._request, sum(map(len, self._early))
            enough = max(2 * length / request.rate, shortest_latency(request.band, request.rate))
            self._plan = make_plan(replace(request, latency=min(request.latency, enough)))
        stages = self._stages or self._begin()
        return stages.step(self._samples.tuner.remaining, True, self._effort)

    def _begin(self) -> Stages:
        self._samples = Samples(self._plan, self._request.iq)
        self._emitter = Emitter(self._plan, self._request.band, self._origin, self._row_spacing())
        shaft = self._tachometer.turns_at if self._tachometer else None
        self._stages = Stages(self._plan, self._samples, self._emitter, self._ids, shaft)
        if self._early:
            early: NDArray[Any] = np.concatenate(self._early)
            self._add(early)
            self._early.clear()
        return self._stages

    def _row_spacing(self) -> int:
        """A record's windows can be very long. Its rows of trust are kept as close as a live run's."""
        request = self._request
        held = request.latency * request.rate > 1.5 * sum(map(len, self._early)) and self._awaited > 0
        if not held and request.latency < 0.9 * longest_default(request):
            return 0
        live = make_request(request.rate, band=request.band, iq=request.iq).latency
        return max(round(live * request.rate / WIDTHS_PER_LATENCY), 1)

    def _add(self, block: engine.Samples) -> None:
        if self._tachometer:
            block, tacho = block.T
            self._tachometer.add(tacho)
        if (missing := np.isnan(block)).any():
            self._emitter.note_holes(missing, self._samples.tuner.received)
        self._samples.tuner.add(block)
