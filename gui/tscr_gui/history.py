"""The recent past of one stream, in the form in which it is drawn. It is bounded, and needs no Qt."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tscr_stream.events import Event, Gap, Health, Spectrum, Stream
from tscr_stream.mode import Mode

LATENCIES_SHOWN = 20
RIDGE_POINTS = 600  # across the whole span
MOST_COLUMNS = 2048
MOST_TRACES = 300
MOST_GAPS = 100

# Okabe and Ito's colours, which most colour-blind people can tell apart, then others that show on grey.
COLOURS = (
    *("#E69F00", "#56B4E9", "#00C08B", "#F0E442", "#E07BC0", "#F2542D"),
    *("#4D7CFF", "#A6E22E", "#B48CFF", "#FFFFFF", "#FF9DA7", "#C49A6C"),
)


@dataclass(slots=True, eq=False)
class Trace:
    """One mode: its ridge in seconds and Hz, and the last samples of its waveform."""

    id: int
    colour: str
    stop: int = 0
    ended: bool = False
    amplitude: float = 0.0
    times: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    frequencies: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    waveform: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))


class History:
    """What the window knows of one stream. Times are seconds from its first sample."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.span = LATENCIES_SHOWN * stream.latency
        self.now = 0.0
        self.traces: dict[int, Trace] = {}
        self.gaps: list[Gap] = []
        self.health: Health | None = None
        self.picture: Spectrum | None = None  # NaN where no column came
        # Enough for the highest frequency to make 60 cycles.
        cycles = 60 * stream.rate / max(map(abs, stream.band))
        self.waveform_samples = round(min(max(cycles, 256), 2**16))
        self._stride = max(1, round(self.span * stream.rate / RIDGE_POINTS))

    def add(self, event: Event) -> None:
        match event:
            case Mode() if len(event.samples):
                self._extend(event)
            case Mode() if event.id in self.traces:
                self.traces[event.id].ended = event.last
            case Spectrum() if event.levels.size and event.hop > 0:
                self._scroll(event)
            case Gap():
                self.gaps = [*self.gaps[1 - MOST_GAPS :], event]
            case Health():
                self.health = event
                self.now = max(self.now, event.start / self.stream.rate)
                self._forget()

    def current(self) -> list[Trace]:
        """The modes that reach the newest sample delivered."""
        newest = max((trace.stop for trace in self.traces.values()), default=0)
        if newest / self.stream.rate < self.now - 2 * self.stream.latency:
            return []
        slack = self.stream.latency * self.stream.rate
        return [t for t in self.traces.values() if t.stop >= newest - (0 if t.ended else slack)]

    def _extend(self, piece: Mode) -> None:
        rate = self.stream.rate
        if piece.id not in self.traces:
            self._forget()
            self.traces[piece.id] = Trace(piece.id, self._free_colour(), stop=piece.start)
        trace = self.traces[piece.id]
        at = np.arange(-piece.start % self._stride, len(piece.samples), self._stride)
        if not len(trace.times):
            at = np.union1d([0], at)
        times, frequencies = (piece.start + at) / rate, piece.frequency[at] + np.float64(self.stream.center)
        if piece.start != trace.stop:  # pieces were missed: break the line, and start the waveform afresh
            times, frequencies = np.r_[piece.start / rate, times], np.r_[math.nan, frequencies]
            trace.waveform = trace.waveform[:0]
        trace.times = np.concatenate([trace.times, times])[-RIDGE_POINTS - 2 :]
        trace.frequencies = np.concatenate([trace.frequencies, frequencies])[-RIDGE_POINTS - 2 :]
        keep = self.waveform_samples
        trace.waveform = np.concatenate([trace.waveform, piece.samples[-keep:].real])[-keep:]
        trace.amplitude = float(np.abs(piece.samples[-keep:]).max())
        trace.stop, trace.ended = piece.stop, piece.last
        self.now = max(self.now, piece.stop / rate)

    def _free_colour(self) -> str:
        """The colour with the fewest living modes, and of those the one unused for longest."""

        def use(colour: str) -> tuple[int, int]:
            wearers = [trace for trace in self.traces.values() if trace.colour == colour]
            return sum(not t.ended for t in wearers), max((t.stop for t in wearers), default=-1)

        return min(COLOURS, key=use)

    def _forget(self) -> None:
        oldest = (self.now - self.span) * self.stream.rate
        recent = sorted((t for t in self.traces.values() if t.stop >= oldest), key=lambda t: t.stop)
        self.traces = {trace.id: trace for trace in recent[1 - MOST_TRACES :]}
        self.gaps = [gap for gap in self.gaps if gap.start + gap.count >= oldest]

    def _scroll(self, new: Spectrum) -> None:
        columns = min(math.ceil(self.span * self.stream.rate / new.hop) + 1, MOST_COLUMNS)
        count, bins = new.levels.shape
        start = new.start + (count - columns) * new.hop
        levels = np.full((columns, bins), np.nan, np.float32)
        old = self.picture
        if (
            old
            and old.levels.shape == levels.shape
            and 0 < (shift := (start - old.start) // new.hop) < columns
        ):
            levels[:-shift] = old.levels[shift:]
        levels[-count:] = new.levels[-columns:]
        self.picture = Spectrum(start=start, hop=new.hop, low=new.low, step=new.step, levels=levels)
        self.now = max(self.now, (new.start + (count - 1) * new.hop) / self.stream.rate)
