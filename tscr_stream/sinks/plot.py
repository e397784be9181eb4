"""`--plot`: gathers a run of any length in bounded memory, and draws it at the end."""

import math
from pathlib import Path

from tscr_stream.display.figure import draw
from tscr_stream.display.picture import Sheet
from tscr_stream.display.scene import Scene
from tscr_stream.display.spectrogram import Follower
from tscr_stream.events import Event, Gap, Input, Stream
from tscr_stream.mode import Mode

COLUMNS = 4096  # at most, once merged

_MOST_SHEETS = 256


class Plot:
    """Halves its detail whenever the run's length doubles."""

    def __init__(self, path: Path, stream: Stream) -> None:
        self.scene = Scene(stream)
        self._path = path
        self._spectrogram = Follower()

    def write(self, stream: Stream, event: Event) -> None:
        scene = self.scene
        scene.follow(stream, event.start / stream.rate)
        match event:
            case Input():
                scene.end = (event.start + len(event.samples)) / stream.rate
                if columns := self._spectrogram.push(stream, event):
                    scene.input.add(Sheet.of(stream, columns))
                if scene.input.columns > 2 * COLUMNS or len(scene.input.sheets) > _MOST_SHEETS:
                    self._coarsen()
            case Mode():
                scene.add_piece(event)
            case Gap():
                scene.add_gap(event)

    def close(self) -> None:
        draw(self.scene, self._path)

    def _coarsen(self) -> None:
        scene = self.scene
        # Powers of two, so that old columns merge in pairs and none drifts.
        step = 2.0 ** math.ceil(math.log2(scene.end / COLUMNS))
        scene.input.merge(step, scene.end, scene.band)
        scene.thin(step)
