"""Cuts and joins the pieces of modes, for when a name passes from one track to another."""

from dataclasses import replace

import numpy as np

from tscr_stream.mode import Mode, join

_FIELDS = ("samples", "frequency", "chirp_rate")


def silence(before: Mode, stop: int, towards: float | None = None, last: bool = False) -> Mode:
    """A piece that coasts on from another with no amplitude, gliding `towards` a frequency if given."""
    count, frequency = stop - before.stop, float(before.frequency[-1])
    glide = 0.0 if towards is None else (towards - frequency) / count
    trust = before.trust[-1:].copy()
    trust["index"], trust["coasting"] = before.stop, True
    trust["snr_db"] = trust["frequency_error"] = trust["amplitude_error"] = np.nan
    return replace(
        before,
        start=before.stop,
        samples=np.zeros(count, np.complex64),
        frequency=(frequency + glide * np.arange(count)).astype(np.float32),
        chirp_rate=np.full(count, glide * before.rate, np.float32),
        trust=trust,
        last=last,
    )


def exchange_pasts(one: Mode, other: Mode, at: int, fade: int) -> list[Mode]:
    """Give each piece what the other has before a sample. The two add up to the same as before.

    Where both are present they are cross-faded, over up to `fade` samples on each side.
    """
    low, high = max(one.start, other.start, at - fade), min(one.stop, other.stop, at + fade)
    if low < at < high:
        share = (np.arange(low, high) - (low - 0.5)) / (high - low)
        share[at - low :] = 1 - share[at - low :]
        for field in _FIELDS:
            ours, theirs = (
                getattr(each, field)[low - each.start : high - each.start] for each in (one, other)
            )
            change = share * (theirs - ours)
            ours += change
            theirs -= change
    for piece in (one, other):
        piece.trust["ambiguous"] |= abs(piece.trust["index"] - at) <= 2 * fade
    return [piece for piece in (_spliced(other, one, at), _spliced(one, other, at)) if piece]


def _spliced(head: Mode, tail: Mode, at: int) -> Mode | None:
    parts = [_part(head, head.start, at)] if head.start < at else []
    if tail.stop > at:
        rest = _part(tail, at, tail.stop)
        if parts and parts[0].stop < rest.start:
            parts.append(silence(parts[0], rest.start, float(rest.frequency[0])))
        parts.append(rest)
    if not parts:
        return None
    return replace(join(replace(part, id=tail.id) for part in parts)[0], last=tail.last)


def _part(piece: Mode, start: int, stop: int) -> Mode:
    start, stop, index = max(start, piece.start), min(stop, piece.stop), piece.trust["index"]
    trust = piece.trust[index.searchsorted(start, "right") - 1 : index.searchsorted(stop)].copy()
    trust["index"][0] = start
    cut = slice(start - piece.start, stop - piece.start)
    return replace(piece, start=start, trust=trust, **{name: getattr(piece, name)[cut] for name in _FIELDS})
