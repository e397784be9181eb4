"""What the window shows: a live history or a saved run. It needs no Qt."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from tscr_stream.display.picture import Floats
from tscr_stream.display.scene import Scene

Samples = NDArray[Any]


class Past(ABC):
    """Samples are counted as in the stream, and may be asked for from any thread.

    Attributes:
        scene: What is drawn.
        settled: The time before which every mode is known.
        growing: Whether more may come.
        version: Changes whenever there is something new to draw.
    """

    scene: Scene
    settled = 0.0
    growing = False
    version = 0

    def look(self, start: float, stop: float) -> None:  # noqa: B027
        """Say which times are in view."""

    def close(self) -> None:  # noqa: B027
        """Stop any work in the background."""

    @abstractmethod
    def held(self, id: int) -> range:
        """The samples of a mode that `wave` can give."""

    @abstractmethod
    def wave(self, id: int, start: int, stop: int) -> Samples:
        """A mode's waveform, real unless the stream is IQ, and 0 where none is held."""

    @abstractmethod
    def signal(self, start: int, stop: int) -> Samples:
        """The input, and NaN where none is held."""

    @abstractmethod
    def ridge(self, id: int) -> Floats:
        """All the points that there are of a mode, with the rows of `Trace.points`."""
