"""The newest cycles of each recovered mode, in a lane of its own."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from tscr_gui.history import History
from tscr_gui.picture import AXIS_WIDTH

MOST_LANES = 8


class WaveformPlot:
    """Draws the strongest current modes, highest id at the bottom, each scaled to fill its lane."""

    def __init__(self, plot: Any) -> None:
        self.plot = plot
        plot.setLabel(
            "bottom", "Recovered waveforms, each at its own scale: time before the newest sample", "s"
        )
        plot.getAxis("left").setWidth(AXIS_WIDTH)
        plot.getAxis("left").setTicks([[]])
        plot.setMouseEnabled(x=False, y=False)
        plot.disableAutoRange()
        self.lanes = [pg.PlotCurveItem() for _ in range(MOST_LANES)]
        for lane in self.lanes:
            plot.addItem(lane)

    def draw(self, history: History) -> None:
        strongest = sorted(history.current(), key=lambda trace: trace.amplitude)[-MOST_LANES:]
        traces = sorted(strongest, key=lambda trace: trace.id)
        rate = history.stream.rate
        for row, (lane, trace) in enumerate(zip(self.lanes, traces, strict=False)):
            scale = max(trace.amplitude, float(np.abs(trace.waveform).max())) or 1.0
            times = np.arange(1 - len(trace.waveform), 1) / rate
            lane.setData(times, 0.42 * trace.waveform / scale - row, pen=trace.colour)
        for lane in self.lanes[len(traces) :]:
            lane.setData([], [])
        self.plot.getAxis("left").setTicks([[(-row, f"mode {trace.id}") for row, trace in enumerate(traces)]])
        self.plot.setRange(
            xRange=(-history.waveform_samples / rate, 0), yRange=(0.5 - max(len(traces), 3), 0.5), padding=0
        )
