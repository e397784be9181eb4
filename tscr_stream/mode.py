"""A mode, or one piece of it, as the separator delivers it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

TRUST = np.dtype(
    [
        ("index", "<i8"),
        ("snr_db", "<f4"),
        ("frequency_error", "<f4"),
        ("amplitude_error", "<f4"),
        ("coasting", "?"),
        ("ambiguous", "?"),
    ]
)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Mode:
    """An oscillating mode `A(t) exp(2πi φ(t))` over a run of input samples.

    Attributes:
        id: Names the mode for its whole life, and is never reused.
        start: Index of the first input sample covered.
        rate: The input's rate in Hz.
        samples: One complex value per input sample. For real input the waveform is `samples.real`.
        frequency: `φ'` in Hz, per sample.
        chirp_rate: `φ''` in Hz/s, per sample.
        trust: A record array with one row per hop, and one at the first sample of every piece.
            `index` is the input sample that the row describes, `snr_db` the mode's power over the
            noise in its own window, `frequency_error` (Hz) and `amplitude_error` are standard
            errors, `coasting` says that the mode has faded and its ridge is predicted, and
            `ambiguous` that it cannot be told from a neighbour. An unknown figure is NaN.
        last: Whether the mode ends with this piece.
        family: Names the source whose modes are locked in phase, as known when the piece was delivered.
            It is never reused, and outlives its modes. If it is not given, it is `id`.
        order: `frequency / order` is the family's fundamental. A lone mode has order 1.
    """

    id: int
    start: int
    rate: float
    samples: NDArray[np.complex64]
    frequency: NDArray[np.float32]
    chirp_rate: NDArray[np.float32]
    trust: NDArray[np.void]
    last: bool
    family: int = -1
    order: float = 1.0

    def __post_init__(self) -> None:
        _alone_by_default(self)

    @property
    def amplitude(self) -> NDArray[np.float32]:
        """`A` in the input's units, per sample."""
        return np.abs(self.samples)

    @property
    def stop(self) -> int:
        """Index of the input sample after the last one covered."""
        return self.start + len(self.samples)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Ridge:
    """A piece of a mode without its waveform: one value per row of `trust`, at `trust["index"]`.

    It covers the input samples from `start` up to `stop`. The other fields are as in `Mode`.
    """

    id: int
    start: int
    stop: int
    samples: NDArray[np.complex64]
    frequency: NDArray[np.float32]
    chirp_rate: NDArray[np.float32]
    trust: NDArray[np.void]
    last: bool
    family: int = -1
    order: float = 1.0

    def __post_init__(self) -> None:
        _alone_by_default(self)

    @property
    def amplitude(self) -> NDArray[np.float32]:
        """`A` in the input's units."""
        return np.abs(self.samples)


def _alone_by_default(piece: Mode | Ridge) -> None:
    if piece.family < 0:
        object.__setattr__(piece, "family", piece.id)


def ridge_of(piece: Mode) -> Ridge:
    """The piece at its hops."""
    at = piece.trust["index"] - piece.start
    return Ridge(
        id=piece.id,
        start=piece.start,
        stop=piece.stop,
        samples=piece.samples[at],
        frequency=piece.frequency[at],
        chirp_rate=piece.chirp_rate[at],
        trust=piece.trust,
        last=piece.last,
        family=piece.family,
        order=piece.order,
    )


def join(pieces: Iterable[Mode]) -> list[Mode]:
    """Join pieces, given in the order of delivery, into whole modes sorted by id.

    A mode takes the family that had most of its energy, and the order that had most of that.
    """
    runs: dict[int, list[Mode]] = {}
    for piece in pieces:
        run = runs.setdefault(piece.id, [])
        if run and run[-1].stop != piece.start:
            raise ValueError(
                f"mode {piece.id} has a piece that ends at sample {run[-1].stop} "
                f"and the next starts at {piece.start}: a piece is missing or repeated"
            )
        run.append(piece)
    return [
        replace(
            _representative(run),
            start=run[0].start,
            samples=np.concatenate([piece.samples for piece in run]),
            frequency=np.concatenate([piece.frequency for piece in run]),
            chirp_rate=np.concatenate([piece.chirp_rate for piece in run]),
            trust=np.concatenate([piece.trust for piece in run], dtype=TRUST),
            last=run[-1].last,
        )
        for _, run in sorted(runs.items())
    ]


def _representative(run: list[Mode]) -> Mode:
    if len({(piece.family, piece.order) for piece in run}) == 1:
        return run[0]
    energies: defaultdict[tuple[int, float | None], float] = defaultdict(float)
    for piece in run:
        energy = float(np.square(piece.amplitude, dtype=float).sum())
        energies[piece.family, None] += energy
        energies[piece.family, piece.order] += energy
    return max(run, key=lambda piece: (energies[piece.family, None], energies[piece.family, piece.order]))
