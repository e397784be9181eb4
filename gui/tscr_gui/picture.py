"""The scrolling time-frequency picture, with the ridges over it."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray

from tscr_gui.history import History
from tscr_stream.events import Spectrum

AXIS_WIDTH = 90  # fixed, so that the plots line up

_DEEPEST_DB = 70
_SHALLOWEST_DB = 25
# Grey that stops short of white, so that every ridge's colour stands out on it.
_GREYS = np.linspace(0, 135, 256).astype(np.uint8).repeat(3).reshape(256, 3)


class PicturePlot:
    """Draws a `History`. The mouse zooms and pans in frequency."""

    def __init__(self, plot: Any) -> None:
        self.plot = plot
        plot.setLabel("left", "Frequency", units="Hz")
        plot.setLabel("bottom", "Time (s)")
        plot.getAxis("bottom").enableAutoSIPrefix(False)
        plot.getAxis("left").setWidth(AXIS_WIDTH)
        plot.setMouseEnabled(x=False, y=True)
        plot.disableAutoRange()
        self._image = pg.ImageItem(axisOrder="col-major")
        self._image.setLookupTable(_GREYS)
        plot.addItem(self._image)
        self.ridges: dict[int, Any] = {}
        self._drawn_to: dict[int, int] = {}
        self._gaps: list[Any] = []
        self._history: History | None = None
        self._levels: NDArray[Any] | None = None

    def draw(self, history: History) -> None:
        if history is not self._history:
            self._begin(history)
        right = max(history.now, history.span)
        self.plot.setXRange(right - history.span, right, padding=0)
        if history.picture:
            self._draw_picture(history, history.picture)
        self._draw_ridges(history)
        self._draw_gaps(history)

    def _begin(self, history: History) -> None:
        self._history, self._levels = history, None
        self._image.clear()
        for ridge in self.ridges.values():
            self.plot.removeItem(ridge)
        self.ridges, self._drawn_to = {}, {}
        low, high = (history.stream.center + edge for edge in history.stream.band)
        self.plot.setLimits(yMin=low, yMax=high)
        self.plot.setYRange(low, high, padding=0)

    def _draw_picture(self, history: History, picture: Spectrum) -> None:
        known = picture.levels[::-8]
        known = known[np.isfinite(known)]
        if not len(known):
            return
        floor, top = np.median(known), known.max()
        wanted = np.array([np.clip(floor, top - _DEEPEST_DB, top - _SHALLOWEST_DB), top])
        # Eased, so that the picture does not flicker.
        self._levels = wanted if self._levels is None else 0.8 * self._levels + 0.2 * wanted
        black, white = self._levels.tolist()
        shades = np.fmin(np.fmax((picture.levels - black) * (255 / (white - black)), 0), 255)
        self._image.setImage(shades.astype(np.uint8), autoLevels=False, levels=None)
        columns, bins = picture.levels.shape
        rate, center = history.stream.rate, history.stream.center
        self._image.setRect(
            (picture.start - picture.hop / 2) / rate,
            center + picture.low - picture.step / 2,
            columns * picture.hop / rate,
            bins * picture.step,
        )

    def _draw_ridges(self, history: History) -> None:
        for gone in self.ridges.keys() - history.traces.keys():
            self.plot.removeItem(self.ridges.pop(gone))
            del self._drawn_to[gone]
        for trace in history.traces.values():
            if trace.id not in self.ridges:
                self.ridges[trace.id] = pg.PlotCurveItem(pen=pg.mkPen(trace.colour, width=2))
                self.plot.addItem(self.ridges[trace.id])
            if self._drawn_to.get(trace.id) != trace.stop:
                self.ridges[trace.id].setData(trace.times, trace.frequencies, connect="finite")
                self._drawn_to[trace.id] = trace.stop

    def _draw_gaps(self, history: History) -> None:
        while len(self._gaps) > len(history.gaps):
            self.plot.removeItem(self._gaps.pop())
        while len(self._gaps) < len(history.gaps):
            self._gaps.append(pg.LinearRegionItem(movable=False, brush=(200, 40, 40, 70), pen=(200, 40, 40)))
            self.plot.addItem(self._gaps[-1])
        rate = history.stream.rate
        for region, gap in zip(self._gaps, history.gaps, strict=True):
            region.setRegion((gap.start / rate, (gap.start + gap.count) / rate))
