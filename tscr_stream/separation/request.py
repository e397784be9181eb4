"""What a user asks of the separator: checked once, with the defaults filled in."""

import math
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

Method = Literal["track", "direct"]

SLOWEST_RATE, FASTEST_RATE = 1e-9, 1e15  # chirp rates go as the square, and must fit 32-bit floats
MOST_MODES = 256
DEFAULT_MODES = 32
FEWEST_LATENCY_SAMPLES = 64
MOST_LATENCY_SAMPLES = 2**25
FEWEST_BAND_CYCLES = 8  # latency times bandwidth: below this no window can resolve the band


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """Valid settings. The band is in Hz, the latency in seconds and `sigma` in cycles."""

    rate: float
    band: tuple[float, float]
    iq: bool
    latency: float
    max_modes: int
    sigma: float | None
    sensitivity: float
    method: Method


def make_request(
    rate: float,
    *,
    band: tuple[float, float] | None = None,
    iq: bool = False,
    latency: float | None = None,
    max_modes: int = DEFAULT_MODES,
    sigma: float | None = None,
    sensitivity: float = 0.0,
    method: Method = "track",
) -> Request:
    """Check the settings, raising `ValueError` with the cause and the cure."""
    rate = _checked_rate(rate)
    band = _checked_band(band, rate, iq)
    latency = _default_latency(band, rate) if latency is None else _positive("latency", latency)
    shortest = max(FEWEST_LATENCY_SAMPLES / rate, FEWEST_BAND_CYCLES / (band[1] - band[0]))
    if latency < shortest:
        raise ValueError(
            f"a latency of {latency:g} s is too short to resolve {band[0]:g} to {band[1]:g} Hz "
            f"at {rate:g} samples/s: allow at least {shortest * 1.005:.3g} s"
        )
    if latency * rate > MOST_LATENCY_SAMPLES:
        raise ValueError(
            f"a latency of {latency:g} s holds over {MOST_LATENCY_SAMPLES:,} samples: "
            f"use at most {MOST_LATENCY_SAMPLES / rate * 0.995:.3g} s"
        )
    if not isinstance(max_modes, Integral) or not 1 <= max_modes <= MOST_MODES:
        raise ValueError(f"max_modes must be a whole number from 1 to {MOST_MODES}, not {max_modes!r}")
    if not isinstance(sensitivity, Real) or not -20 <= sensitivity <= 20:
        raise ValueError(f"sensitivity must be from -20 to 20 dB, not {sensitivity!r}")
    if sigma is not None and _positive("sigma", sigma) < 0.5:
        raise ValueError(f"sigma counts cycles and must be at least 0.5, not {sigma:g}: 6 is usual")
    if method not in ("track", "direct"):
        raise ValueError(f"method must be 'track' or 'direct', not {method!r}")
    return Request(
        rate=rate,
        band=band,
        iq=bool(iq),
        latency=latency,
        max_modes=int(max_modes),
        sigma=None if sigma is None else float(sigma),
        sensitivity=float(sensitivity),
        method=method,
    )


def _positive(name: str, value: object) -> float:
    with suppress(OverflowError):  # a whole number can be too large for a float
        if isinstance(value, Real) and 0 < float(value) < math.inf:
            return float(value)
    raise ValueError(f"{name} must be a positive number, not {value!r}")


def _checked_rate(value: object) -> float:
    rate = _positive("rate", value)
    if not SLOWEST_RATE <= rate <= FASTEST_RATE:
        raise ValueError(
            f"rate must be from {SLOWEST_RATE:g} to {FASTEST_RATE:g} samples/s, not {rate:g}: "
            "check it, or count time in another unit"
        )
    return rate


def _checked_band(band: tuple[float, float] | None, rate: float, iq: bool) -> tuple[float, float]:
    lowest, highest = -rate / 2 if iq else 0.0, rate / 2
    if band is None:
        return lowest, highest
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        raise ValueError(f"band must be two frequencies in Hz, low then high, not {band!r}") from None
    if not low < high:
        raise ValueError(f"band must be given low then high, not {low:g} to {high:g} Hz")
    if low < 0 and not iq:
        raise ValueError(f"the band starts at {low:g} Hz, but only IQ input has negative frequencies")
    if low < lowest or high > highest:
        raise ValueError(
            f"the band {low:g} to {high:g} Hz does not fit a rate of {rate:g} samples/s: "
            f"keep it within {lowest:g} to {highest:g} Hz"
        )
    if high - low < (narrowest := FEWEST_BAND_CYCLES * rate / MOST_LATENCY_SAMPLES):
        raise ValueError(
            f"a band of {high - low:g} Hz is too narrow for any latency at {rate:g} samples/s: "
            f"make it at least {narrowest * 1.005:.3g} Hz wide"
        )
    return low, high


def _default_latency(band: tuple[float, float], rate: float) -> float:
    """About 250 cycles of the band's typical frequency, and no less than 50 ms."""
    low, high = band
    typical = (high - low) / 2
    if low >= 0:
        typical = min(typical, math.sqrt(max(low, high / 500) * high))
    # A signed band has no typical frequency, and its width alone would leave too little for slow crossings.
    least = min(max(2000 / (high - low), 0.05), 0.25) if low < 0 else 0.05
    return min(max(250 / typical, least), MOST_LATENCY_SAMPLES / rate / 2)
