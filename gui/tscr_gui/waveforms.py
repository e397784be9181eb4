"""The recovered waveforms, a lane each: cycles where they can be told apart, and otherwise envelopes."""

import math

import numpy as np

from tscr_gui.frame import Frame
from tscr_gui.pane import Pane, tint
from tscr_stream.display.traces import AMPLITUDE, FREQUENCY, PART, TIME, Trace

_HALF_LANE = 0.42
_PIXELS_PER_CYCLE = 4
_MOST_SAMPLES = 2**17  # read for one lane


class WaveformPane(Pane):
    """`lanes` maps the id in each lane, from the top, to whether its cycles are drawn."""

    def __init__(self) -> None:
        super().__init__("The strongest modes in view, each at its own scale. Zoom in to see their cycles.")
        self.lanes: dict[int, bool] = {}

    def draw(self, frame: Frame) -> None:
        traces = sorted(frame.strongest(max(1, self.size[1] // self.line)), key=lambda trace: trace.id)
        count = max(len(traces), 2)
        middles = [1 - (row + 0.5) / count for row in range(len(traces))]
        self.clear()
        self.lanes = {
            trace.id: self._lane(frame, trace, middle, _HALF_LANE / count)
            for trace, middle in zip(traces, middles, strict=True)
        }
        frame.draw_marks(self)
        some = f"{len(traces)} of {len(frame.traces)}" if len(traces) < len(frame.traces) else "by id"
        names = [(middle, str(trace.id)) for trace, middle in zip(traces, middles, strict=True)]
        self.set_axis("left", names, f"Waveform<br>({some})")

    def _lane(self, frame: Frame, trace: Trace, middle: float, half: float) -> bool:
        view, points = frame.view, frame.points[trace.id]
        stream, opacity = frame.past.scene.stream_at(trace.born), frame.opacity(trace.id == view.selected)
        scale = half / (float(points[AMPLITUDE].max()) or 1.0)
        cycles = max(float(np.abs(points[FREQUENCY] - stream.center).max()) * view.span, 1.0)
        if cycles * _PIXELS_PER_CYCLE < self.size[0] and view.span * stream.rate < _MOST_SAMPLES:
            held = frame.past.held(trace.id)
            start = max(held.start, math.floor(view.left * stream.rate))
            stop = min(held.stop, math.ceil(view.right * stream.rate) + 1)
            if stop - start > 1:
                stride = max(1, (stop - start) // (4 * self.size[0]))
                wave = frame.past.wave(trace.id, start, stop)[::stride].real
                across = (np.arange(start, stop, stride) / stream.rate - view.left) / view.span
                self.lines(across, middle + scale * wave, tint(trace.colour, opacity))
                return True
        for part in np.split(points, np.flatnonzero(np.diff(points[PART])) + 1, axis=1):
            across, size = (part[TIME] - view.left) / view.span, scale * part[AMPLITUDE] + 0.5 / self.size[1]
            outline = np.concatenate([across, across[::-1]]), middle + np.concatenate([size, -size[::-1]])
            self.fill(*outline, tint(trace.colour, 0.8 * opacity))
        return False
