"""The recent past of one live stream. It is bounded in time and in bytes."""

import math
from bisect import bisect_right
from copy import copy

import numpy as np

from tscr_gui.past import Past, Samples
from tscr_gui.roster import ENDS
from tscr_gui.selection import Selection
from tscr_stream.display.picture import Floats, Sheet
from tscr_stream.display.scene import UNWATCHED, Break, Scene
from tscr_stream.display.spectrogram import Follower
from tscr_stream.display.traces import Membership
from tscr_stream.events import Alarm, Event, Gap, Health, Residual, Spectrum, Stream
from tscr_stream.mode import Mode

TIME_SCALES_KEPT = 600
MOST_BYTES = 2**27  # of waveforms; the ridges and the pictures outlast them
MOST_SHEETS = 1000
PARKED_BYTES = 2**24  # of waveforms, while another stream is shown

_RESIDUAL = -1  # its place among the modes' ids
_SHORT_RUN = 2**10  # samples; shorter runs are joined, so that their overhead stays small


class History(Past):
    """Takes one stream's events, in the order of the wire."""

    def __init__(self, stream: Stream, start: int = 0) -> None:
        self.scene = Scene(stream, start / stream.rate)
        self.settled, self.growing = self.scene.start, True
        self.health: Health | None = None
        self.bytes = 0
        self._runs: dict[int, list[tuple[int, Samples]]] = {}
        self._type = np.complex64 if stream.iq else np.float32
        self._spectrogram = Follower()
        self._left_at: float | None = None

    def add(self, stream: Stream, event: Event) -> None:
        scene = self.scene
        if self._left_at is not None and isinstance(event, Health | Residual):
            self._mark_absence(self._left_at, event.start / stream.rate)
            if isinstance(event, Residual):  # health runs ahead of the modes, so it was only a first guess
                self._left_at = None
        scene.follow(stream, scene.breaks[-1].stop if scene.breaks else scene.start)
        match event:
            case Mode():
                scene.add_piece(event)
                self._keep(event.id, event.start, event.samples)
            case Residual():
                self._keep(_RESIDUAL, event.start, event.samples)
                self.settled = (event.start + len(event.samples)) / stream.rate
                if columns := self._spectrogram.push(stream, event):
                    scene.residual.add(Sheet.of(stream, columns))
            case Spectrum() if event.levels.size and event.hop > 0 and event.step > 0:
                scene.input.add(Sheet.of(stream, event))
            case Gap():
                scene.add_gap(event)
                if not event.bridged:
                    self._end_traces()  # a stream that failed could not say so itself
            case Alarm():
                scene.add_alarm(event)
            case Health():
                scene.alarms.agree(event.alarms, self.settled)
                self.health, self.growing = event, event.state not in ENDS
                self._forget()
        scene.end = max(scene.end, scene.input.end, self.settled)
        self.version += 1

    def park(self) -> None:
        """Another stream is shown for a while. What is missed is marked once events come again."""
        if self.growing and self._left_at is None:
            self._left_at = self.settled
        self._end_traces()
        self._shrink(PARKED_BYTES)

    def held(self, id: int) -> range:
        runs = self._runs.get(id)
        return range(runs[0][0], runs[-1][0] + len(runs[-1][1])) if runs else range(0)

    def wave(self, id: int, start: int, stop: int) -> Samples:
        return self._added(np.zeros(stop - start, self._type), id, start)

    def signal(self, start: int, stop: int) -> Samples:
        samples = self._added(np.zeros(stop - start, self._type), _RESIDUAL, start)
        for id in self._runs.keys() - {_RESIDUAL}:
            self._added(samples, id, start)
        held = self.held(_RESIDUAL)
        samples[: max(0, held.start - start)] = samples[max(0, held.stop - start) :] = math.nan
        return samples

    def ridges(self, selection: Selection) -> list[tuple[Membership, Floats]]:
        traces = self.scene.traces
        members = map(copy, selection.members(self.scene))  # they go on growing while this is used
        return [(member, trace.own(member)) for member in members if (trace := traces.get(member.mode))]

    def _mark_absence(self, start: float, stop: float) -> None:
        scene = self.scene
        scene.breaks = [gap for gap in scene.breaks if (gap.start, gap.reason) != (start, UNWATCHED)]
        if stop > start:
            scene.add_break(Break(start, stop, UNWATCHED))
            self.settled = stop

    def _added(self, samples: Samples, id: int, start: int) -> Samples:
        runs, stop = self._runs.get(id, []), start + len(samples)
        for index in range(max(0, bisect_right(runs, start, key=lambda run: run[0]) - 1), len(runs)):
            origin, run = runs[index]
            if origin >= stop:
                break
            if (low := max(start, origin)) < (high := min(stop, origin + len(run))):
                samples[low - start : high - start] += run[low - origin : high - origin]
        return samples

    def _keep(self, id: int, start: int, samples: Samples) -> None:
        if not len(samples):
            return
        kept = np.ascontiguousarray(samples if self.scene.stream.iq else samples.real, self._type)
        runs = self._runs.setdefault(id, [])
        if runs and len(runs[-1][1]) < _SHORT_RUN and self.held(id).stop == start:
            runs[-1] = runs[-1][0], np.concatenate([runs[-1][1], kept])
        else:
            runs.append((start, kept))
        self.bytes += kept.nbytes
        self._shrink(MOST_BYTES)

    def _shrink(self, most: int) -> None:
        while self.bytes > most:
            oldest = min(runs[0][0] for runs in self._runs.values())
            newest = max(runs[-1][0] for runs in self._runs.values())
            self._drop_samples(oldest + max(1, (newest - oldest) // 32), partly=True)

    def _end_traces(self) -> None:
        for trace in self.scene.traces.values():
            trace.ended = True

    def _drop_samples(self, before: int, *, partly: bool = False) -> None:
        for id, runs in list(self._runs.items()):
            old = bisect_right(runs, before, key=lambda run: run[0] + (0 if partly else len(run[1])))
            self.bytes -= sum(samples.nbytes for _, samples in runs[:old])
            if old == len(runs):
                del self._runs[id]
            elif old:  # a new list, as another thread may be reading the old one
                self._runs[id] = runs[old:]

    def _forget(self) -> None:
        scene = self.scene
        kept = max(TIME_SCALES_KEPT * scene.stream.time_scale, 2 * scene.stream.latency)  # modes lag by one
        start = scene.start = max(scene.start, scene.end - kept)
        for picture in (scene.input, scene.residual):
            picture.sheets = [sheet for sheet in picture.sheets[-MOST_SHEETS:] if sheet.end > start]
        scene.keep({id: trace for id, trace in scene.traces.items() if trace.stop > start})
        scene.breaks = [gap for gap in scene.breaks if gap.stop >= start]
        scene.alarms.forget(start)
        for trace in scene.traces.values():
            if trace.born < start:
                trace.forget(start)
        self._drop_samples(math.floor(start * scene.stream.rate))
