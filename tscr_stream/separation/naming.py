"""Keeps each mode's id on its own ridge, whichever track carries that ridge."""

import math
from dataclasses import replace

from tscr_stream.mode import Mode, join
from tscr_stream.separation.arrays import Indices
from tscr_stream.separation.handover import hand_over
from tscr_stream.separation.pieces import exchange_pasts, silence
from tscr_stream.separation.sketch import COLUMNS_PER_STEP, make_sketch
from tscr_stream.separation.workspace import Workspace

Exchange = tuple[int, int, int]


class Names:
    """Turns pieces that bear their tracks' ids into pieces of modes. At first a mode has its track's id."""

    def __init__(self, space: Workspace, origin: int) -> None:
        self._space, self._origin = space, origin
        self._sketch = make_sketch(len(space.rows))
        self._hop = space.plan.step / COLUMNS_PER_STEP
        self._column = 0
        self._names: dict[int, int] = {}  # by track, where they differ
        self._unfinished: dict[int, Mode] = {}  # each track's last piece

    @property
    def in_use(self) -> int:
        """How many modes have begun and not ended."""
        return len(self._unfinished)

    def rewind(self, by: int) -> None:
        """Take whole steps off the time."""
        plan = self._space.plan
        self._origin += by * plan.decimation
        self._column -= by // plan.step * COLUMNS_PER_STEP

    def judge(self, slots: Indices, until: int) -> list[Exchange]:
        """Look at the tracks that are or will be published, and return the exchanges due before `until`."""
        space, hop = self._space, self._hop
        before, self._column = self._column, math.ceil(space.delivered / hop)
        due = math.ceil(until / hop) - self._column
        seam, moved = self._column * hop, self._column - before
        return hand_over(self._sketch, space.tracks, slots, seam, hop, moved, due)

    def apply(self, rendered: list[Mode], exchanges: list[Exchange], limit: int, final: bool) -> list[Mode]:
        """Name the pieces of one delivery, which runs up to `limit` input samples after time 0."""
        pieces = {piece.id: piece for piece in rendered}
        for track, before in self._unfinished.items():
            if track not in pieces:
                pieces[track] = silence(before, before.stop + 1, last=True)
        lines, stop = self._sketch.lines, self._origin + limit
        room = len(pieces) <= self._space.plan.max_modes  # for a mode to go on through a silence
        for one, other, column in exchanges:
            if one in pieces and other in pieces and (room or pieces[one].stop >= pieces[other].start):
                self._exchange(pieces, one, other, column, stop)
        for track in lines["id"][lines["waits"]].tolist() if room and not final else []:
            if (piece := pieces.get(track)) and piece.last and piece.stop < stop:
                pieces[track] = join([piece, silence(piece, stop)])[0]
        named = [
            replace(piece, id=self._names[track]) if track in self._names else piece
            for track, piece in pieces.items()
        ]
        self._unfinished = {track: piece for track, piece in pieces.items() if not piece.last}
        self._names = {track: name for track, name in self._names.items() if track in self._unfinished}
        return named

    def _exchange(self, pieces: dict[int, Mode], one: int, other: int, column: int, stop: int) -> None:
        hop = self._hop * self._space.plan.decimation
        at = min(self._origin + math.ceil((self._column + column) * hop), stop - 1)
        # A name that is in use keeps one sample at least, or it would vanish with no last piece.
        at = max(at, *(pieces[track].start + 1 if track in self._unfinished else 0 for track in (one, other)))
        names = self._names
        names[one], names[other] = names.get(other, other), names.get(one, one)
        for piece in exchange_pasts(pieces.pop(one), pieces.pop(other), at, round(hop)):
            pieces[piece.id] = piece
