"""Plays one mode alone."""

import math
import queue
import threading

from tscr_gui.past import Past, Samples
from tscr_gui.view import View
from tscr_stream.errors import UserError
from tscr_stream.sound.speaker import LOWEST_RATE, Speaker

_VOLUME = 0.5  # of full scale, for the mode's peak
_BLOCK_SECONDS = 0.25
_MOST_BLOCKS = 4  # that wait for the speaker


class Listening:
    """A mode that is alive in a scrolling view plays as it comes. Any other plays its part in view, once.

    Attributes:
        over: Whether all has been played.
    """

    def __init__(self, past: Past, view: View, id: int) -> None:
        self.id, self.past, self.over = id, past, False
        self._trace, self._stream = past.scene.traces[id], past.scene.stream
        rate, held = self._stream.rate, past.held(id)
        if rate < LOWEST_RATE:
            raise UserError(f"nothing can be heard at {rate:g} samples/s: export the mode instead")
        self._live = past.growing and not view.paused and not self._trace.ended
        self._position = held.stop if self._live else max(held.start, math.floor(view.left * rate))
        self._stop = min(held.stop, math.ceil(view.right * rate))
        if not self._live and self._position >= self._stop:
            raise UserError(f"no samples of mode {id} are held in this view: scroll to a later part of it")
        self._blocks: queue.SimpleQueue[Samples | None] = queue.SimpleQueue()
        self._speaker: Speaker | None = None
        self._error: UserError | None = None
        self._fed = self._cancelled = False
        threading.Thread(target=self._play, name="listening", daemon=True).start()

    def feed(self) -> None:
        """Call it at every frame. It raises `UserError` if the speaker has failed."""
        if self._error:
            raise self._error
        stream = self._stream
        stop = self.past.held(self.id).stop if self._live else self._stop
        if self._live:  # a speaker that has stalled skips ahead
            self._position = max(self._position, stop - math.ceil((stream.latency + 1) * stream.rate))
        while self._position < stop and self._blocks.qsize() < _MOST_BLOCKS:
            start, self._position = (
                self._position,
                min(stop, self._position + math.ceil(_BLOCK_SECONDS * stream.rate)),
            )
            self._blocks.put(
                self.past.wave(self.id, start, self._position) * (_VOLUME / (self._trace.peak or 1))
            )
        if self._position >= stop and not self._fed and (self._trace.ended or not self._live):
            self._fed = True
            self._blocks.put(None)

    def cancel(self) -> None:
        self._cancelled = True
        self._blocks.put(None)
        if self._speaker:
            self._speaker.abandon()

    def _play(self) -> None:
        try:
            speaker = self._speaker = Speaker("")
            try:
                while (block := self._blocks.get()) is not None and not self._cancelled:
                    speaker.send(self._stream, block)
            finally:
                speaker.close()
            self.over = True
        except UserError as error:
            self._error = error
