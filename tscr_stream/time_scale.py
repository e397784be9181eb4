"""What a latency can resolve, and the time scale that suits a whole record."""

import math

RESOLVING_CYCLES = 8  # latency times a real mode's frequency, or times the distance between two modes


def record_scale(seconds: float, band: tuple[float, float]) -> float:
    """The time scale at which a picture of the whole record is about as sharp in time as in frequency.

    A window of width `s` blurs `s / seconds` of the one axis and `1 / (2π s B)` of the other, for a band of
    `B` Hz. So it goes as `√(seconds / B)`.
    """
    return 6 * math.sqrt(seconds / (band[1] - band[0]))
