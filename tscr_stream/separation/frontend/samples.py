"""Holds the working samples, and prepares them for each pass."""

import numpy as np

from tscr_stream.separation import parameters as P
from tscr_stream.separation.frontend.clicks import mask_clicks, peak_of
from tscr_stream.separation.frontend.trend import remove_trend
from tscr_stream.separation.frontend.tuner import Tuner
from tscr_stream.separation.numerics.arrays import Span
from tscr_stream.separation.plan import DYNAMIC_RANGE, Plan


class Samples:
    """The working samples from some time up to `now`."""

    def __init__(self, plan: Plan, iq: bool) -> None:
        self._plan, self.tuner, self.now = plan, Tuner(plan, iq), 0
        self._values = np.empty(0, np.float64 if plan.real else np.complex128)
        self._present = np.empty(0, np.float32)
        # The trend's knots are five widest windows apart, or four cycles of the band's lowest frequency.
        self._knots = max(64.0, min(5 * plan.widest, 25 / max(plan.low, 1e-9)))

    def advance(self, count: int, oldest: int) -> None:
        """Take `count` more from the tuner, and forget those before `oldest`."""
        values, present = self.tuner.take(count)
        self.now += count
        self._values = np.concatenate([self._values, values])[oldest - self.now :]
        self._present = np.concatenate([self._present, present])[oldest - self.now :]

    def signal(self) -> tuple[Span, float]:
        """The samples less their trend, with clicks masked, and the least noise that rounding leaves."""
        values, present = self._values, self._present.copy()
        real, imag = np.zeros((2, len(values)), np.float32)
        if self._plan.real:
            remove_trend(values.real, present, self._knots, real)
        else:
            real[:], imag[:] = values.real * present, values.imag * present
        span = Span(self.now - len(values), real, imag, present)
        mask_clicks(span, 2 * self._plan.widest)
        return span, max(peak_of(span) ** 2 * DYNAMIC_RANGE, 1e-60)

    def clean(self, residual: Span) -> None:
        """Judge the trend again, now that the modes no longer bend it."""
        if self._plan.real and self._plan.low * self._plan.widest < 5:
            knots = max(32.0, P.TREND_KNOTS * self._plan.widest)
            remove_trend(residual.real.astype(float), residual.present, knots, residual.real)
