"""Shifts, filters and decimates the input to the working rate, with time and phase kept true."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscr_stream._entries import entry
from tscr_stream.separation.arrays import Doubles
from tscr_stream.separation.plan import FILTER_REACH, TURN, Plan, mixer_angle

KAISER_BETA = 10.0  # about 100 dB of alias rejection


class Tuner:
    """Working sample `m` is centred on input sample `m * decimation`."""

    def __init__(self, plan: Plan, iq: bool) -> None:
        self._plan = plan
        self._reach = FILTER_REACH * plan.decimation if plan.decimation > 1 else 0
        self._taps = _design(plan, iq, self._reach)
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

    def take(self, count: int) -> NDArray[Any]:
        """The next working samples. Past either end, the input is mirrored so that a trend runs on."""
        held: NDArray[Any] = np.concatenate(self._blocks)
        before, after = self._reach if self._made == 0 else 0, max(0, self.inputs_needed(count))
        if before or after:
            held = np.pad(held, (before, after), mode="reflect", reflect_type="odd")
        self._blocks = [held[count * self._plan.decimation :]]
        first, self._made = self._made, self._made + count
        if not self._reach:
            return held[:count]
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
