"""Plays one mode or one family alone."""

import math
import queue
import threading

import numpy as np

from tscr_gui.past import Past, Samples
from tscr_gui.selection import Selection
from tscr_gui.view import View
from tscr_stream.errors import UserError
from tscr_stream.sound.speaker import LOWEST_RATE, Speaker

_VOLUME = 0.5  # of full scale, for the peak so far
_BLOCK_SECONDS = 0.25
_MOST_BLOCKS = 4  # that wait for the speaker
_PAUSE = 8  # latencies for which a family with no mode is still taken to be alive


class Listening:
    """What is alive in a scrolling view plays as it comes. Anything else plays its part in view, once.

    Attributes:
        over: Whether all has been played.
    """

    def __init__(self, past: Past, view: View, selection: Selection) -> None:
        self.selection, self.past, self.over = selection, past, False
        self._stream, self._members = past.scene.stream, selection.members(past.scene)
        rate, held = self._stream.rate, past.extent(self._members)
        if rate < LOWEST_RATE:
            raise UserError(
                f"nothing can be heard at {rate:g} samples/s: export the {selection.kind} instead"
            )
        self._live = past.growing and not view.paused and self._alive()
        self._position = (
            round(past.settled * rate) if self._live else max(held.start, math.floor(view.left * rate))
        )
        self._stop = min(held.stop, math.ceil(view.right * rate))
        if not self._live and self._position >= self._stop:
            raise UserError(f"no samples of {selection} are held in this view: scroll to a later part of it")
        self._peak = max(past.scene.traces[member.mode].peak for member in self._members)
        self._blocks: queue.SimpleQueue[Samples | None] = queue.SimpleQueue()
        self._speaker: Speaker | None = None
        self._error: UserError | None = None
        self._fed = self._cancelled = False
        threading.Thread(target=self._play, name="listening", daemon=True).start()

    def feed(self) -> None:
        """Call it at every frame. It raises `UserError` if the speaker has failed."""
        if self._error:
            raise self._error
        stream, past = self._stream, self.past
        stop = round(past.settled * stream.rate) if self._live else self._stop
        if self._live:  # a speaker that has stalled skips ahead
            self._position = max(self._position, stop - math.ceil((stream.latency + 1) * stream.rate))
            self._members = self.selection.members(past.scene)
        while self._position < stop and self._blocks.qsize() < _MOST_BLOCKS:
            start, self._position = (
                self._position,
                min(stop, self._position + math.ceil(_BLOCK_SECONDS * stream.rate)),
            )
            block = past.mix(self._members, start, self._position)
            self._peak = max(self._peak, float(np.abs(block).max()))
            self._blocks.put(block * (_VOLUME / (self._peak or 1)))
        if self._position >= stop and not self._fed and not (self._live and past.growing and self._alive()):
            self._fed = True
            self._blocks.put(None)

    def cancel(self) -> None:
        self._cancelled = True
        self._blocks.put(None)
        if self._speaker:
            self._speaker.abandon()

    def _alive(self) -> bool:
        past = self.past
        if self.selection.kind == "mode":
            return not all(past.scene.traces[member.mode].ended for member in self._members)
        return any(member.stop > past.settled - _PAUSE * self._stream.latency for member in self._members)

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
