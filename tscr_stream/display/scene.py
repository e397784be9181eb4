"""All that is drawn of one stream. Times are seconds from its first sample."""

import heapq
from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tscr_stream.display.alarms import Spells
from tscr_stream.display.picture import Picture
from tscr_stream.display.traces import FREQUENCY, Trace, free_colour
from tscr_stream.events import Alarm, Gap, Stream
from tscr_stream.mode import Mode, ridge_of

MOST_TRACES = 2000
MOST_BREAKS = 500
UNWATCHED = "not watched"  # the reason of a break while the window showed another stream

_STRONG = 0.01  # of the highest amplitude: the modes that a zoom must show
_ZOOMS = 3, 64  # the least that is worth making, and the most
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


class Break(NamedTuple):
    start: float
    stop: float
    reason: str

    @property
    def is_loss(self) -> bool:
        return self.reason not in ("retune", "settings", UNWATCHED)


class Scene:
    """Covers `start` to `end`.

    Attributes:
        stream: As it is at the end.
        tunings: The stream from each time on.
        left_out: How many weak modes were dropped, to keep to `MOST_TRACES`.
        zoom: The part of the band that is drawn, centre included, if it is not all.
    """

    def __init__(self, stream: Stream, start: float = 0.0) -> None:
        self.stream, self.tunings = stream, [(start, stream)]
        self.start = self.end = start
        self.input, self.residual = Picture(), Picture()
        self.traces: dict[int, Trace] = {}
        self.breaks: list[Break] = []
        self.alarms = Spells()
        self.left_out = 0
        self.zoom: tuple[float, float] | None = None

    @property
    def band(self) -> tuple[float, float]:
        """All the frequencies covered, centre included."""
        edges = [stream.center + edge for _, stream in self.tunings for edge in stream.band]
        return min(edges), max(edges)

    @property
    def shown(self) -> tuple[float, float]:
        """The frequencies that a picture of it has."""
        return self.zoom or self.band

    def zoom_in(self) -> Stream | None:
        """If no band was chosen and the strong modes take little of it, set `zoom` and return its stream."""
        stream, (low, high) = self.stream, self.band
        traces = [trace for trace in self.traces.values() if trace.points.size]
        if not traces or len(self.tunings) > 1 or high - low < 0.999 * stream.rate / (1 if stream.iq else 2):
            return None
        least = _STRONG * max(trace.peak for trace in traces)
        ridges = np.concatenate([trace.points[FREQUENCY] for trace in traces if trace.peak >= least])
        first, last = float(np.nanmin(ridges)) if stream.iq else low, float(np.nanmax(ridges))
        margin = max((last - first) / 4, (high - low) / _ZOOMS[1] / 2)
        first, last = max(low, first - margin), min(high, last + margin)
        if not 0 < last - first < (high - low) / _ZOOMS[0]:
            return None
        self.zoom = first, last
        return replace(stream, band=(first - stream.center, last - stream.center))

    def stream_at(self, time: float) -> Stream:
        tunings = self.tunings
        return tunings[max(0, bisect_right(tunings, time, key=lambda tuning: tuning[0]) - 1)][1]

    def during(self, start: float, stop: float) -> list[Trace]:
        return [trace for trace in list(self.traces.values()) if trace.born <= stop and start < trace.stop]

    def follow(self, stream: Stream, time: float) -> None:
        """Note the stream of an event at `time`."""
        old, self.stream = self.stream, stream
        if (stream.center, stream.band, stream.latency) != (old.center, old.band, old.latency):
            earlier = self.tunings[1 - MOST_BREAKS :] if self.end > self.start else []
            self.tunings = [*earlier, (time, stream)]

    def add_piece(self, piece: Mode) -> None:
        rate, trust = self.stream.rate, piece.trust
        if len(trust):
            ridge, start = ridge_of(piece), piece.start / rate
            figures = ridge.chirp_rate, ridge.amplitude, trust["snr_db"], trust["coasting"]
            frequency = ridge.frequency + np.float64(self.stream.center)
            points = np.array([trust["index"] / rate, frequency, *figures])
            trace = self.traces.get(piece.id) or self.begin_trace(piece.id, start, frequency[0])
            trace.extend(points, piece.stop / rate, joined=start == trace.stop)
        if piece.id in self.traces:
            self.traces[piece.id].ended = piece.last

    def begin_trace(self, id: int, born: float, frequency: float) -> Trace:
        if len(self.traces) >= MOST_TRACES:
            for trace in heapq.nsmallest(MOST_TRACES // 10, self.traces.values(), key=self._worth):
                del self.traces[trace.id]
                self.left_out += 1
        trace = self.traces[id] = Trace(id, free_colour(self.traces.values(), born, frequency), born)
        return trace

    def add_gap(self, gap: Gap) -> None:
        rate = self.stream.rate
        self.add_break(Break(gap.start / rate, (gap.start + gap.count) / rate, gap.reason))

    def add_break(self, new: Break) -> None:
        breaks = self.breaks
        breaks.append(new)
        self.end = max(self.end, breaks[-1].stop)
        if len(breaks) > MOST_BREAKS:  # the closest two become one, so that no loss goes unmarked
            at = min(range(len(breaks) - 1), key=lambda at: breaks[at + 1].stop - breaks[at].start)
            first, second = breaks[at : at + 2]
            breaks[at : at + 2] = [
                Break(first.start, second.stop, (first if first.is_loss else second).reason)
            ]

    def add_alarm(self, alarm: Alarm) -> None:
        self.alarms.note(alarm.name, alarm.start / self.stream.rate, raised=alarm.raised)

    def thin(self, step: float) -> None:
        for trace in self.traces.values():
            trace.thin(step)

    def _worth(self, trace: Trace) -> tuple[bool, float]:
        return not trace.ended, trace.energy


def hertz_unit(largest: float) -> tuple[float, str]:
    """The unit in which frequencies up to `largest` read best, and its name."""
    return next(((size, f"{prefix}Hz") for size, prefix in _PREFIXES if largest >= 10 * size), (1.0, "Hz"))
