"""Shifts, filters and decimates the input to the working rate, with time and phase kept true."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscr_stream._entries import entry
from tscr_stream.separation.numerics.arrays import Doubles, Singles
from tscr_stream.separation.plan import FILTER_REACH, TURN, Plan, mixer_angle

KAISER_BETA = 10.0  # about 100 dB of alias rejection
_MOST_MISSING = 0.2  # of the input that a working sample is made of


class Tuner:
    """Working sample `m` is centred on input sample `m * decimation`."""

    def __init__(self, plan: Plan, iq: bool) -> None:
        self._plan = plan
        self._reach = FILTER_REACH * plan.decimation if plan.decimation > 1 else 0
        self._taps = _design(plan, iq, self._reach)
        self._lowpass = _design(plan._replace(mixer=0), iq, self._reach)[0]
        self._blocks: list[NDArray[Any]] = []
        self._received = 0
        self._made = 0

    def add(self, block: NDArray[Any]) -> None:
        """Queue input samples. The block is copied, as its owner may reuse it."""
        self._blocks.append(block.copy())
        self._received += len(block)

    @property
    def received(self) -> int:
        """Input samples so far."""
        return self._received

    def inputs_needed(self, count: int) -> int:
        """Further input samples that `take(count)` needs."""
        return (self._made + count - 1) * self._plan.decimation + self._reach + 1 - self._received

    @property
    def remaining(self) -> int:
        """Working samples still to take if the input ends here."""
        return -(-self._received // self._plan.decimation) - self._made

    def take(self, count: int) -> tuple[NDArray[Any], Singles]:
        """The next working samples and their weights."""
        held: NDArray[Any] = np.concatenate(self._blocks)
        pads = self._reach if self._made == 0 else 0, max(0, self.inputs_needed(count))
        missing, present = np.isnan(held), np.ones(count, np.float32)
        if holes := missing.any():
            # A straight line across each hole keeps an offset out of the filter.
            known = np.flatnonzero(~missing)
            held[missing] = np.interp(np.flatnonzero(missing), known, held[known]) if len(known) else 0
        if any(pads):  # mirrored, so that a trend runs on
            held, missing = np.pad(held, pads, "reflect", reflect_type="odd"), np.pad(missing, pads, "edge")
        used = count * self._plan.decimation
        self._blocks = [np.where(missing[used:], np.nan, held[used:])]
        if holes:
            share = np.empty(count)
            _decimate(missing.astype(float), self._lowpass, self._plan.decimation, share)
            present[share > _MOST_MISSING] = 0
        first, self._made = self._made, self._made + count
        return self._tuned(held, first, count) if self._reach else held[:count], present

    def _tuned(self, held: NDArray[Any], first: int, count: int) -> NDArray[Any]:
        tuned = self._filtered(held.real, count)
        if np.iscomplexobj(held):
            tuned = tuned + 1j * self._filtered(held.imag, count)
        if self._plan.mixer:
            turn = mixer_angle(self._plan.mixer, self._plan.decimation)
            start = mixer_angle(self._plan.mixer, first * self._plan.decimation)
            tuned = tuned * np.exp(-1j * (start + turn * np.arange(count)))
        return tuned

    def _filtered(self, samples: Doubles, count: int) -> NDArray[Any]:
        parts, samples = np.empty((len(self._taps), count)), np.ascontiguousarray(samples)
        for taps, part in zip(self._taps, parts, strict=True):
            _decimate(samples, taps, self._plan.decimation, part)
        filtered: NDArray[Any] = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
        return filtered


def _design(plan: Plan, iq: bool, reach: int) -> list[Doubles]:
    """The filter's real part and, if it mixes, its imaginary part."""
    lags = np.arange(-reach, reach + 1)
    window = np.kaiser(len(lags), KAISER_BETA)
    taps = np.sinc(lags / plan.decimation) * window
    taps /= taps.sum()
    if not plan.mixer:
        return [taps]
    shifted = taps * np.exp(-2j * np.pi * plan.mixer / TURN * lags) * (1 if iq else 2)
    if abs(plan.zero) > np.pi * 1.4:
        # An offset can exceed the modes by more than the stop band takes off.
        shifted -= window * shifted.sum() / window.sum()
    return [shifted.real.copy(), shifted.imag.copy()]


@entry
def _decimate(samples: Doubles, taps: Doubles, stride: int, out: Doubles) -> None:
    for m in range(len(out)):
        part = samples[m * stride : m * stride + len(taps)]
        total = 0.0
        for i in range(len(taps)):
            total += taps[i] * part[i]
        out[m] = total
