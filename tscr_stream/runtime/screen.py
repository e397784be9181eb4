"""Turns the samples that the separator would refuse into gaps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tscr_stream.events import Gap, Input
from tscr_stream.separation.separator import LARGEST_VALUE

# Fewer samples than this between two bad ones join the gap. Otherwise bytes in the wrong format would
# restart the separator, and start a file in the saved run, every few samples.
SHORTEST_RUN = 64


class Screen:
    """Passes on each sample once and in order, as input or in a gap, however the blocks were cut."""

    def __init__(self, shortest_run: int = SHORTEST_RUN) -> None:
        self._shortest_run = shortest_run
        self._after_bad = False
        self._held: Input | None = None

    def push(self, block: Input) -> Iterator[Input | Gap]:
        """The block's parts. A short run after a bad sample waits until it is known to be long enough."""
        if self._held:
            block = Input(self._held.start, np.concatenate([self._held.samples, block.samples]))
            self._held = None
        values = block.samples.view(block.samples.real.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            # The usual case, made cheap for radio rates.
            clean = (
                not self._after_bad and -LARGEST_VALUE / 2 < values.min() <= values.max() < LARGEST_VALUE / 2
            )
            valid = None if clean else np.abs(block.samples) <= np.float64(LARGEST_VALUE)
        if valid is None:
            yield block
            return
        edges = (np.flatnonzero(valid[1:] != valid[:-1]) + 1).tolist()
        for low, high in pairwise([0, *edges, len(valid)]):
            run = Input(block.start + low, block.samples[low:high])
            if valid[low] and (not self._after_bad or high - low >= self._shortest_run):
                self._after_bad = False
                yield run
            elif valid[low] and high == len(valid):
                self._held = run
            else:
                self._after_bad = True
                yield Gap(run.start, high - low, "invalid")

    def flush(self) -> Iterator[Input]:
        """What is held, for when the stream ends or breaks."""
        held, self._held, self._after_bad = self._held, None, False
        if held:
            yield held
