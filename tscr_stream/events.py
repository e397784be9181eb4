"""What a pipeline tells its sinks. Every `start` is an absolute count of the stream's samples."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tscr_stream.mode import Mode, Ridge
from tscr_stream.text import counted

State = Literal["waiting", "running", "restarting", "finished", "stopped", "failed"]
Shedding = Literal["none", "search", "modes"]

_CAUSES = {
    "overrun": "processing fell behind; narrow --band or lower --max-modes",
    "device": "the device overflowed; close other busy programs",
    "invalid": "values were missing, NaN, infinite or over 1e30; if that is unexpected, check --format",
    "missing": "the source has no samples there",
    "dropped": "the sender's count or clock skipped them; raise its high-water mark or lower its rate",
    "interrupted": "the source stalled or was away; the length is estimated from the clock",
    "restart": "the stream failed and was started again; the pipeline's output says why",
    "oversize": "a message was over the size limit; send smaller ones",
    "malformed": "a message was of the wrong size or could not be read; check the sender and --format",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Stream:
    """The stream that an event belongs to.

    `epoch` is the Unix time of sample 0, or 0 for a source with no clock. `band`, and the frequencies in
    events, are offsets from `center`: add it in float64 to show them. `rate` never changes within a run;
    `center`, `band`, `latency` and `time_scale` may, after a `retune` or `settings` gap.

    `time_scale` is the seconds over which modes are drawn, compared and remembered. It is the latency,
    unless that is long only so that a record is seen whole.
    """

    name: str
    rate: float
    iq: bool
    band: tuple[float, float]
    latency: float
    center: float = 0.0
    epoch: float = 0.0
    time_scale: float = 0.0

    def __post_init__(self) -> None:
        if not self.time_scale:
            object.__setattr__(self, "time_scale", self.latency)

    @property
    def longest_bridge(self) -> int:
        """The most samples in a gap that modes are carried across."""
        return round(self.time_scale * self.rate / 2)


@dataclass(frozen=True, slots=True, eq=False)
class Input:
    """Samples as they came from the source or, for a radio, from the tuner."""

    start: int
    samples: NDArray[Any]


@dataclass(frozen=True, slots=True, eq=False)
class Residual:
    """The input less its modes."""

    start: int
    samples: NDArray[Any]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class FamilySummary:
    """A family in one delivery, without its waveform. It comes after that delivery's pieces.

    Value `k` of `fundamental` and `amplitude` is at the sample `start + k * hop`. These ticks are multiples
    of `hop`, so all families share them. There is at least one, and the first is not in a pause.

    Attributes:
        fundamental, amplitude: As in `Family`: NaN and 0 in a pause.
        modes, orders, levels: For each mode, from the lowest order: its id, its order, and its mean power
            at the ticks that it covers, in dB over an amplitude of 1.
    """

    id: int
    start: int
    hop: int
    fundamental: NDArray[np.float32]
    amplitude: NDArray[np.float32]
    modes: NDArray[np.int64]
    orders: NDArray[np.float64]
    levels: NDArray[np.float32]

    @property
    def stop(self) -> int:
        """The tick after the last, at which the next summary starts unless the family pauses."""
        return self.start + self.hop * len(self.fundamental)


@dataclass(frozen=True, slots=True)
class Birth:
    """Comes before the first piece of a mode."""

    start: int
    id: int
    frequency: float


@dataclass(frozen=True, slots=True)
class End:
    """Comes after the last piece of a mode; `start` is the first sample without it."""

    start: int
    id: int


@dataclass(frozen=True, slots=True)
class Gap:
    """Samples that were not processed. It comes in its place among the residual's.

    Modes coast through one that is `bridged`, and any other ends them all.

    `reason` is `retune`, `settings` or one of `_CAUSES`. After the first two, events come with a new
    `Stream`. `count` may be 0 there, where a file is taken up again, and where a loss falls between two
    samples of a tuned stream.
    """

    start: int
    count: int
    reason: str
    bridged: bool = False

    def describe(self, stream: Stream) -> str:
        """Where it is, why, and what to do about it."""
        if self.reason == "retune":
            return f"the source was retuned at {self.start / stream.rate:.9g} s, which ends every mode"
        if self.reason == "settings":
            return f"the settings were changed at {self.start / stream.rate:.9g} s, which ends every mode"
        if self.reason == "restart" and not self.count:
            return f"the stream was started again at {self.start / stream.rate:.9g} s, which ends every mode"
        cause = _CAUSES.get(self.reason, self.reason)
        lost = counted(self.count, "sample") if self.count else "less than a sample"
        return f"lost {lost} at {self.start / stream.rate:.9g} s{' (bridged)' * self.bridged}: {cause}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Health:
    """How the pipeline is doing; `start` is the next sample that it will process.

    `lost` counts all samples in gaps, `backlog` is the seconds of input waiting in the ring buffer,
    and `load` is the share of the input's duration that processing it has lately taken. `shedding`
    is the work given up to keep up, `alarms` names those that are raised, and `restarts` counts the
    stream's failures. `capped` says that `max_modes` has lately left a mode out.
    """

    start: int
    state: State
    modes: int
    lost: int
    backlog: float
    load: float
    shedding: Shedding = "none"
    alarms: tuple[str, ...] = ()
    restarts: int = 0
    capped: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Alarm:
    """The rule called `name` was raised or cleared at the sample `start`.

    `mode` is the id of the mode that raised it and `value` is what passed the limit, where there are such.
    `family` is the id of the family that raised it or holds that mode, and `order` is the mode's there.
    `text` says it in words.
    """

    start: int
    name: str
    raised: bool
    text: str
    mode: int | None = None
    value: float | None = None
    family: int | None = None
    order: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Spectrum:
    """Columns of the time-frequency picture: `levels[column, bin]` in dB.

    Column `k` is centred on sample `start + k * hop`, and bin `j` on `low + j * step` Hz.
    """

    start: int
    hop: int
    low: float
    step: float
    levels: NDArray[Any]


Event = Input | Mode | Ridge | FamilySummary | Residual | Birth | End | Gap | Health | Alarm | Spectrum
