"""The streaming separator and its one-shot form."""

import gc
import itertools
from collections import deque
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tscr_stream.errors import OutOfMemoryError
from tscr_stream.mode import Mode, join
from tscr_stream.operator._checks import one_channel
from tscr_stream.separation.effort import Effort
from tscr_stream.separation.engine import Engine, Samples
from tscr_stream.separation.request import (
    Method,
    Request,
    check_memory,
    for_record,
    make_request,
)

Missing = Literal["refuse", "bridge"]

LARGEST_VALUE = 1e30  # sums of such values still fit the 32-bit floats that modes are made of


class Separator:
    """Splits a stream of samples into its modes.

    Args:
        rate: Samples per second.
        band: The lowest and highest frequency of interest in Hz; by default all that the rate allows.
        iq: Whether samples are complex, with signed frequencies.
        latency: Seconds. When `process` returns, all of every mode older than this is delivered.
            By default it suits the band.
        max_modes: The most modes delivered at once. The strongest are kept: see `capped_until`. By default
            it is 32 lone modes, and up to 400 more that are orders of families.
        sigma: Fixes the window's width at this many cycles of each mode, instead of adapting it.
        sensitivity: Decibels by which to lower the detection threshold; negative raises it.
        method: `"track"`, or `"direct"` for the paper's Algorithm 1.
        residual: Whether to keep the input less the modes for `take_residual`.
        missing: `"bridge"` takes NaN and infinities as missing samples, and `"refuse"` as an error. A
            masked array's masked values are always missing. Modes coast through a short hole and keep
            their ids, and end in a long one.
        fundamental: The lowest and highest fundamental expected, in Hz. It only settles the octave.
        pulses: The pulses or cycles in a turn of a tachometer, whose samples `process` then takes. Its
            shaft is one family, with a mode for each whole order in the band.

    Raises:
        ValueError: If a setting is unusable. If the latency cannot fit in memory, it is a `MemoryError` too.
    """

    def __init__(
        self,
        rate: float,
        *,
        band: tuple[float, float] | None = None,
        iq: bool = False,
        latency: float | None = None,
        max_modes: int | None = None,
        sigma: float | None = None,
        sensitivity: float = 0.0,
        method: Method = "track",
        residual: bool = False,
        missing: Missing = "refuse",
        fundamental: tuple[float, float] | None = None,
        pulses: float | None = None,
    ) -> None:
        request = make_request(
            rate,
            band=band,
            iq=iq,
            latency=latency,
            max_modes=max_modes,
            sigma=sigma,
            sensitivity=sensitivity,
            method=method,
            fundamental=fundamental,
            pulses=pulses,
        )
        check_memory(request)
        self._begin(request, residual, missing)

    def _begin(self, request: Request, residual: bool, missing: Missing) -> None:
        if missing not in ("refuse", "bridge"):
            raise ValueError(f"missing must be 'refuse' or 'bridge', not {missing!r}")
        if request.pulses:  # now, so that no live block waits for it, and no other run does
            import tscr_stream.separation.frontend.tachometer  # noqa: F401
        self._request, self._bridges = request, missing == "bridge"
        self._ids = itertools.count()
        self._position = self._capped_until = 0
        self._shaft_found = False
        self._effort = Effort()
        self._engine: Engine | None = None
        self._residual: deque[tuple[int, Samples]] | None = deque() if residual else None

    @property
    def rate(self) -> float:
        """Samples per second."""
        return self._request.rate

    @property
    def band(self) -> tuple[float, float]:
        """The band in use, in Hz."""
        return self._request.band

    @property
    def iq(self) -> bool:
        """Whether samples are complex."""
        return self._request.iq

    @property
    def latency(self) -> float:
        """The latency in use, in seconds."""
        return self._request.latency

    @property
    def position(self) -> int:
        """Index of the next input sample, counting those skipped."""
        return self._position

    @property
    def settled(self) -> int:
        """Index of the input sample before which every mode has been delivered."""
        return self._position if self._engine is None else self._engine.settled

    @property
    def capped_until(self) -> int:
        """Index after the last input sample at which `max_modes` left a mode out, or 0 if it never has."""
        return max(self._capped_until, self._engine.capped_until if self._engine else 0)

    @property
    def shaft_found(self) -> bool:
        """Whether the tachometer has shown regular pulses yet. Without them, all sources are found blind."""
        return self._shaft_found or bool(self._engine and self._engine.shaft_found)

    def process(self, block: ArrayLike, *, tacho: ArrayLike | None = None) -> list[Mode]:
        """Take any number of samples, and return the pieces of modes that have become final.

        With `pulses`, `tacho` has the tachometer's samples at the same instants: pulses of any shape and
        level, or a sine. Those that are masked or not finite are missing.
        """
        try:
            samples = self._checked(block)
            reference = self._checked_tacho(tacho, len(samples))
            if not len(samples):
                return []
            if self._engine is None:
                self._engine = _start_engine(self._request, self._position, self._ids)
            if self._residual is not None:
                self._residual.append((self._position, samples.copy()))
            self._position += len(samples)
            return self._delivered(self._engine.push(samples, self._effort, reference))
        except MemoryError as error:
            raise OutOfMemoryError.of(error) from None

    def flush(self) -> list[Mode]:
        """End every mode and return what was still held. More samples may follow, as new modes."""
        engine, self._engine = self._engine, None
        if engine is None:
            return []
        try:
            pieces = self._delivered(engine.finish())
        except MemoryError as error:
            raise OutOfMemoryError.of(error) from None
        self._capped_until = max(self._capped_until, engine.capped_until)
        self._shaft_found |= engine.shaft_found
        return pieces

    def skip(self, count: int) -> list[Mode]:
        """Declare `count` samples lost: end every mode, and keep later positions true."""
        if not isinstance(count, Integral) or count < 0:
            raise ValueError(f"count must be a whole number of samples, not {count!r}")
        pieces = self.flush()
        self._position += int(count)
        return pieces

    def take_residual(self) -> list[tuple[int, Samples]]:
        """Hand over the settled input less its modes, as `(start, samples)` runs in order.

        It is NaN at missing samples, and has no run where samples were skipped.
        """
        if self._residual is None:
            raise RuntimeError("the residual is not kept: make the Separator with residual=True")
        runs, settled = [], self.settled
        while self._residual and self._residual[0][0] < settled:
            start, samples = self._residual.popleft()
            if start + len(samples) > settled:
                self._residual.appendleft((settled, samples[settled - start :]))
            runs.append((start, samples[: settled - start]))
        return runs

    def _delivered(self, pieces: list[Mode]) -> list[Mode]:
        if self._residual is not None and pieces:
            for start, samples in self._residual:
                _subtract(samples, start, pieces)
        return pieces

    def _checked_tacho(self, tacho: ArrayLike | None, count: int) -> NDArray[np.float64] | None:
        if self._request.pulses is None:
            if tacho is not None:
                raise ValueError("tacho is given: make the Separator with pulses=N, the pulses in a turn")
            return None
        if tacho is None:
            raise ValueError("pulses is set, so the tachometer's samples are needed: give them as tacho")
        given = np.asarray(tacho)
        if given.dtype.kind not in "biuf":
            raise TypeError(f"tacho must be real numbers, not {given.dtype}")
        if given.shape not in ((count,), (count, 1)):
            raise ValueError(
                f"tacho has the shape {given.shape}: give it one value for each of the {count} samples"
            )
        values = given.astype(np.float64).ravel()
        return _with_holes(values, _masked(tacho) | ~(np.abs(values) <= LARGEST_VALUE))

    def _checked(self, block: ArrayLike) -> Samples:
        """The samples, with NaN for those that are missing."""
        given = one_channel("samples", block)
        if given.dtype.kind == "c" and not self.iq:
            raise TypeError("the samples are complex: make the Separator with iq=True")
        samples: NDArray[Any] = np.ascontiguousarray(given, np.complex128 if self.iq else np.float64)
        parts = samples.view(np.float64)
        if not len(parts) or (np.abs(parts).max() <= LARGEST_VALUE and not np.ma.is_masked(block)):
            return samples
        missing = _masked(block) | (~np.isfinite(samples) & self._bridges)
        if (bad := ~(missing | (np.abs(samples) <= LARGEST_VALUE))).any():
            first = int(np.argmax(bad))
            cure = (
                "scale them down"
                if np.isfinite(samples[first])
                else 'if it is missing, give missing="bridge"'
            )
            raise ValueError(
                f"sample {self._position + first} is {samples[first]}: samples must be finite and under "
                f"{LARGEST_VALUE:g}; {cure}"
            )
        return _with_holes(samples, missing)


def separate(
    signal: ArrayLike,
    rate: float,
    *,
    band: tuple[float, float] | None = None,
    iq: bool | None = None,
    latency: float | None = None,
    max_modes: int | None = None,
    sigma: float | None = None,
    sensitivity: float = 0.0,
    method: Method = "track",
    missing: Missing = "refuse",
    fundamental: tuple[float, float] | None = None,
    tacho: ArrayLike | None = None,
    pulses: float | None = None,
) -> list[Mode]:
    """Split a whole signal into whole modes. See `Separator`; a complex signal is taken as IQ.

    The default latency comes from the signal's length, so that all but a very long one is seen whole.
    `tacho` is a tachometer's signal of the same length, with `pulses` in a turn: by default 1.
    """
    signal = np.asanyarray(signal)
    request = make_request(
        rate,
        band=band,
        iq=bool(np.iscomplexobj(signal)) if iq is None else iq,
        latency=latency,
        max_modes=max_modes,
        sigma=sigma,
        sensitivity=sensitivity,
        method=method,
        fundamental=fundamental,
        pulses=1 if pulses is None and tacho is not None else pulses,
    )
    length = len(one_channel("samples", signal))
    request = for_record(request, length) if latency is None else request
    check_memory(request, length)
    separator = separator_for(request, residual=False, missing=missing)
    return join([*separator.process(signal, tacho=tacho), *separator.flush()])


def residual(signal: ArrayLike, modes: Iterable[Mode]) -> Samples:
    """The signal less its modes: noise, trend, and all that lies outside the band.

    It has the signal's shape, and is NaN where the signal is masked, NaN or infinite.
    """
    samples = one_channel("samples", signal)
    samples = np.asarray(samples, np.complex128 if np.iscomplexobj(samples) else np.float64)
    rest = _with_holes(samples, _masked(signal) | ~np.isfinite(samples))
    _subtract(rest, 0, modes)
    return rest.reshape(np.shape(signal))


def separator_for(request: Request, *, residual: bool, missing: Missing) -> Separator:
    """For a caller that has checked the memory itself, as it knows how long the input is."""
    separator = Separator.__new__(Separator)
    separator._begin(request, residual, missing)
    return separator


def set_effort(separator: Separator, effort: Effort) -> None:
    """Change how hard a separator works. Not a method, as results then depend on when it is called."""
    separator._effort = effort


def warm_up(method: Method = "track") -> None:
    """Compile or load every kernel that `method` uses, so that no live block waits for one."""
    if method == "track":
        from tscr_stream.separation.tracker import prepare

        prepare()
    else:
        time = np.arange(1024) / 256
        chirp = np.exp(2j * np.pi * (20 + 4 * time) * time)
        for signal in (chirp, chirp.real):
            separate(signal, 256, band=(8, 100), latency=1.0, method=method)
    # Numba leaves so many objects that a full collection would stall a live stream, and the exit.
    if not gc.get_freeze_count():
        gc.freeze()


def _masked(signal: ArrayLike) -> NDArray[np.bool_]:
    """One flag for each sample, or one for all."""
    return np.ravel(np.ma.getmask(signal))


def _with_holes(samples: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[Any]:
    """A copy, which is NaN in both parts where a sample is missing."""
    return np.where(missing, complex(np.nan, np.nan) if np.iscomplexobj(samples) else np.nan, samples)


def _subtract(samples: NDArray[Any], start: int, modes: Iterable[Mode]) -> None:
    for mode in modes:
        low, high = max(start, mode.start), min(start + len(samples), mode.stop)
        if low < high:
            part = mode.samples[low - mode.start : high - mode.start]
            samples[low - start : high - start] -= part if np.iscomplexobj(samples) else part.real


def _start_engine(request: Request, origin: int, ids: "itertools.count[int]") -> Engine:
    # Imported late, so that each method compiles only its own kernels.
    if request.method == "direct":
        from tscr_stream.separation.direct import DirectEngine

        return DirectEngine(request, origin, ids)
    from tscr_stream.separation.tracker import Tracker

    return Tracker(request, origin, ids)
