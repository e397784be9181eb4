"""Names the tracks that are sure, and hands out their settled parts as pieces of modes."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tscr_stream.mode import Mode
from tscr_stream.separation import lifecycle
from tscr_stream.separation.synthesise import render
from tscr_stream.separation.tracks import CLOSED, ENDED, FREE
from tscr_stream.separation.tuner import mixer_phase
from tscr_stream.separation.workspace import Workspace


class Courier:
    """Delivers the modes of one run, whose first sample is `origin` in the stream."""

    def __init__(self, space: Workspace, origin: int, ids: Iterator[int]) -> None:
        self._space, self._origin, self._ids = space, origin, ids
        self._unfinished: list[Mode] = []

    def deliver(self, until: int, received: int, final: bool) -> list[Mode]:
        """The pieces up to a working sample, and no further than the input samples `received`."""
        space = self._space
        limit = min(until * space.plan.decimation, received)
        self._name(limit)
        pieces = [self._piece(slot, limit, final) for slot in self._open()]
        names = {piece.id for piece in pieces}
        pieces += [_closing(piece) for piece in self._unfinished if piece.id not in names]
        self._unfinished = [piece for piece in pieces if not piece.last]
        space.delivered = float(until)
        return pieces

    def _open(self) -> list[int]:
        rows = self._space.rows
        slots: list[int] = ((rows["status"] != FREE) & (rows["id"] >= 0)).nonzero()[0].tolist()
        return slots

    def _extent(self, slot: int) -> tuple[int, int]:
        """A track's first input sample, and the one after its last."""
        times, decimation = self._space.tracks.nodes["time"][slot], self._space.plan.decimation
        return math.ceil(times[0] * decimation), math.ceil(
            times[self._space.rows["count"][slot] - 1] * decimation
        )

    def _name(self, limit: int) -> None:
        space = self._space
        if not len(slots := lifecycle.candidates(space.tracks)):
            return
        nodes, counts = space.tracks.nodes["amplitude"], space.rows["count"]
        power = np.array([np.square(nodes[slot, : counts[slot]]).mean() for slot in slots])
        taken = [self._extent(slot) for slot in self._open()]
        for slot in slots[(-power).argsort(kind="stable")].tolist():
            begin, end = self._extent(slot)
            begin = max(begin, int(space.delivered) * space.plan.decimation)
            rivals = sum(first < end and begin < stop for first, stop in taken)
            if (
                begin < min(limit, end)
                and rivals < space.plan.max_modes
                and lifecycle.is_mode(space.plan, space.tracks, slot)
            ):
                track = space.rows[slot]
                track["id"], track["delivered"], track["seam"] = next(self._ids), begin, 0
                taken.append((begin, end))

    def _piece(self, slot: int, limit: int, final: bool) -> Mode:
        plan, track = self._space.plan, self._space.rows[slot]
        name, start, end = int(track["id"]), int(track["delivered"]), self._extent(slot)[1]
        last = final or bool(track["status"] == ENDED and end <= limit + 3 * plan.decimation)
        stop = max(min(limit, end), start + 1)
        samples, frequency, chirp_rate, trust = render(
            plan, self._space.tracks, slot, stop, mixer_phase(plan, start), self._origin
        )
        if last:
            track["id"] = CLOSED
        return Mode(
            id=name,
            start=self._origin + start,
            rate=plan.rate,
            samples=samples,
            frequency=frequency,
            chirp_rate=chirp_rate,
            trust=trust,
            last=last,
        )


def _closing(piece: Mode) -> Mode:
    """One silent sample to end a mode whose track was lost after this piece."""
    trust = piece.trust[-1:].copy()
    trust["index"], trust["coasting"] = piece.stop, True
    return replace(
        piece,
        start=piece.stop,
        samples=np.zeros(1, np.complex64),
        frequency=piece.frequency[-1:].copy(),
        chirp_rate=piece.chirp_rate[-1:].copy(),
        trust=trust,
        last=True,
    )
