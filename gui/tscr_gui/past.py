"""What the window shows: a live history or a saved run. It needs no Qt."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscr_gui.selection import Selection
from tscr_stream.display.picture import Floats
from tscr_stream.display.scene import Scene
from tscr_stream.display.traces import Membership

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

    def extent(self, members: Iterable[Membership]) -> range:
        """From the first to the last of the samples that `mix` can give of these."""
        spans = [span for span in map(self._span, members) if span]
        return (
            range(min(span.start for span in spans), max(span.stop for span in spans)) if spans else range(0)
        )

    def mix(self, members: Iterable[Membership], start: int, stop: int) -> Samples:
        """The sum of their waveforms, each for as long as it is a member."""
        samples = np.zeros(stop - start, np.complex64 if self.scene.stream.iq else np.float32)
        rate = self.scene.stream.rate
        for member in members:
            low, high = max(start, round(member.start * rate)), min(stop, round(member.stop * rate))
            if low < high:
                samples[low - start : high - start] += self.wave(member.mode, low, high)
        return samples

    def _span(self, member: Membership) -> range:
        held, rate = self.held(member.mode), self.scene.stream.rate
        return range(max(held.start, round(member.start * rate)), min(held.stop, round(member.stop * rate)))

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
    def ridges(self, selection: Selection) -> list[tuple[Membership, Floats]]:
        """All that there is of a mode or a family: its members, each with its rows of `Trace.points`."""
