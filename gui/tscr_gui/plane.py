"""The TSC-R at one time, over the whole band. Plain FFTs, so that the window never waits for a compiler."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscr_gui.past import Past
from tscr_stream.display.picture import Floats

CHIRP_RATES = 81

_REACH = 4  # widths on each side
_WIDTHS_PER_LATENCY = 10  # the separator's widest window
_MOST_CYCLES = 100  # of the band in one width; with more, a peak is thinner than a pixel
_WIDEST = 2**16  # samples


class Plane(NamedTuple):
    """`magnitude[j, k]` is `|U|` at `low + j * step` Hz, centre included, and at `chirp_rates[k]`."""

    time: float
    width: float
    low: float
    step: float
    chirp_rates: Floats
    magnitude: NDArray[np.float32]


def plane_at(past: Past, time: float, band: tuple[float, float], reach: float) -> Plane | None:
    """With chirp rates up to `reach` at least, or None if there are no samples at that time."""
    stream = past.scene.stream_at(time)
    rate, low, high = stream.rate, band[0] - stream.center, band[1] - stream.center
    if high <= stream.band[0] or stream.band[1] <= low:
        return None
    width = min(stream.latency / _WIDTHS_PER_LATENCY, _MOST_CYCLES / (high - low), _WIDEST / rate)
    middle, side = round(time * rate), math.ceil(_REACH * width * rate)
    samples = past.signal(middle - side, middle + side + 1)
    if np.isnan(samples[side - 1 : side + 1]).all():
        return None
    reach = max(reach, 1.5 / width**2)  # a peak is about a sixth of that wide
    window = np.exp(-0.5 * (np.arange(-side, side + 1) / (width * rate)) ** 2)
    size = 2 ** math.ceil(math.log2(max(1.5 * len(window), min(256 * rate / (high - low), 2**18))))
    spectrum = np.fft.fft(np.roll(np.pad(np.nan_to_num(samples) * window, (0, size - len(window))), -side))

    # Only the band, and what a chirp can sweep into it, is dechirped: at a lower rate.
    step, margin = rate / size, _REACH * (reach * width + 1 / (2 * math.pi * width))
    first, last = math.floor(low / step), math.ceil(high / step)
    count = min(size, 2 ** math.ceil(math.log2(last - first + 1 + 2 * margin / step)))
    offsets = np.fft.fftfreq(count, 1 / count).round().astype(int)
    centre = (first + last) // 2
    narrow = np.fft.ifft(spectrum[(centre + offsets) % size] / window.sum()).astype(np.complex64)
    chirp_rates = np.linspace(-reach, reach, CHIRP_RATES)
    turns = np.outer(chirp_rates, 0.5 * (offsets / (count * step)) ** 2)
    angles = (-2 * np.pi * (turns - turns.round())).astype(np.float32)
    values = np.fft.fft(narrow * (np.cos(angles) + 1j * np.sin(angles)))
    magnitude = np.abs(values[:, (np.arange(first, last + 1) - centre) % count]).T
    return Plane(middle / rate, width, stream.center + first * step, step, chirp_rates, magnitude)
