"""Hands out the admitted stretches of tracks as pieces of modes."""

import numpy as np
from numpy.typing import NDArray

from tscr_stream.mode import Mode
from tscr_stream.separation.associate.admit import Stretch
from tscr_stream.separation.model.tracks import Tracks
from tscr_stream.separation.numerics.arrays import Indices, Records
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.render.synthesise import render


class Emitter:
    """Renders the modes of one run.

    Attributes:
        origin: The sample of the stream that is at time 0. At first it is the run's first.
    """

    def __init__(self, plan: Plan, band: tuple[float, float], origin: int, row_spacing: int) -> None:
        self._row_spacing = row_spacing  # the most input samples between rows of trust, or 0 for no limit
        self._plan, self.origin, self._start = plan, origin, origin
        # Rounded inwards, so that the band holds in single precision too.
        low, high = np.float32(band[0]), np.float32(band[1])
        self._band = (
            low if float(low) >= band[0] else np.nextafter(low, high),
            high if float(high) <= band[1] else np.nextafter(high, low),
        )
        self._holes: list[Indices] = []  # the stream's samples at which holes begin and end, in turn

    @property
    def rewound(self) -> int:
        """Input samples of the run before time 0."""
        return self.origin - self._start

    def note_holes(self, missing: NDArray[np.bool_], received: int) -> None:
        """Take the marks of a block that comes `received` samples into the run."""
        self._holes.append(
            self._start + received + np.flatnonzero(np.diff(missing, prepend=False, append=False))
        )

    def rewind(self, by: int) -> None:
        """Take some working samples off the time."""
        self.origin += by * self._plan.decimation

    def emit(self, tracks: Tracks, stretches: list[Stretch], limit: int, scale: float) -> list[Mode]:
        """The pieces of one delivery, which runs up to `limit` input samples after time 0."""
        edges = np.concatenate(self._holes) if self._holes else None
        pieces = [self._piece(tracks, stretch, edges) for stretch in stretches]
        for piece in pieces if scale < 1 else ():
            piece.samples[:] *= scale
        if edges is not None:
            edges = edges[edges.searchsorted(self.origin + limit) // 2 * 2 :]
            self._holes = [edges] if len(edges) else []
        return pieces

    def _piece(self, tracks: Tracks, stretch: Stretch, edges: Indices | None) -> Mode:
        slot, id, start, stop, first, last = stretch
        if first:
            tracks.rows["seam"][slot] = 0
        samples, frequency, chirp_rate, trust = render(self._plan, tracks, slot, start, stop, self.rewound)
        trust = _filled(trust, stop, self._row_spacing) if self._row_spacing else trust
        trust["index"] += self.origin
        np.minimum(np.maximum(frequency, self._band[0], out=frequency), self._band[1], out=frequency)
        return Mode(
            id=id,
            start=self.origin + start,
            rate=self._plan.rate,
            samples=samples,
            frequency=frequency,
            chirp_rate=chirp_rate,
            trust=trust if edges is None else _coasting_in_holes(trust, edges, self.origin + stop),
            last=last,
            family=int(tracks.rows["family"][slot]),
            order=float(tracks.rows["order"][slot]),
        )


def _filled(trust: Records, stop: int, spacing: int) -> Records:
    """The rows, each repeated so that none stands for more than `spacing` samples."""
    lengths = np.diff(trust["index"], append=stop)
    counts = -(-lengths // spacing)
    rows: Records = trust.repeat(counts)
    ranks = np.arange(len(rows)) - (counts.cumsum() - counts).repeat(counts)
    rows["index"] += ranks * lengths.repeat(counts) // counts.repeat(counts)
    return rows


def _coasting_in_holes(trust: Records, edges: Indices, stop: int) -> Records:
    """The rows with one more where each hole begins and ends, and those in holes marked."""
    values, counts = np.unique(edges, return_counts=True)
    edges = values[counts == 1]  # a hole that two blocks shared is one
    index = np.union1d(trust["index"], edges[(trust["index"][0] < edges) & (edges < stop)])
    rows = trust[trust["index"].searchsorted(index, "right") - 1]
    rows["index"] = index
    rows["coasting"] |= edges.searchsorted(index, "right") % 2 == 1
    return rows
