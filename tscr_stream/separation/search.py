"""Finds peaks of the TSC-R in the residual, on a ladder of window widths.

At a fixed width `s`, a dechirp and an FFT give the operator at every frequency, with `σ = s f`.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from tscr_stream._jit import kernel, lean
from tscr_stream.separation.arrays import Doubles, Indices, Records, Singles, Span
from tscr_stream.separation.floor import LOG_BIAS, estimate_floor, make_memory
from tscr_stream.separation.plan import Plan

LADDER_RATIO = 3.5
REACH = 3.75  # widths each side of a frame's centre
CHIRPS = np.array([-7.5, -5.2, -3.2, -1.5, 0.0, 1.5, 3.2, 5.2, 7.5])  # 2π s² λ
_STILL = len(CHIRPS) // 2
_SEED_MARGIN = 3.0  # over the log of the cells searched: noise starts one track in twenty latencies
_MOST_SEEDS = 256  # per rung and pass
_NEWEST = 1.5  # widths from a frame's centre to the end of the residual, at least

SEED = np.dtype(
    [
        ("time", "f8"),
        ("width", "f8"),
        ("omega", "f8"),
        ("chirp", "f8"),
        ("amplitude", "f8"),
        ("noise", "f8"),
        ("quality", "f8"),
    ]
)


class Rung:
    """The search at one width."""

    def __init__(self, plan: Plan, width: float, hop: float) -> None:
        self._plan, self.width, self._hop = plan, width, max(1, round(hop * width))
        self.size = scipy.fft.next_fast_len(math.ceil(2 * REACH * width), real=True)
        u = (np.arange(self.size) - self.size // 2) / width
        self._window = np.exp(-(u**2) / 2) / (math.sqrt(2 * math.pi) * width)
        # For real input the negative frequencies of one chirp rate are the positive ones of its opposite.
        chirps = CHIRPS[_STILL:] if plan.real else CHIRPS
        self._atoms = (self._window * np.exp(-0.5j * chirps[:, None] * u**2)).astype(np.complex64)
        low, high = plan.low, plan.high
        if plan.real:
            low, high = max(low, (3.5 if width == plan.widest else 7.0) / width), min(high, math.pi - 2 / width)
        spacing = 2 * math.pi / self.size
        self.bins = np.arange(math.floor(low / spacing) - 1, math.ceil(high / spacing) + 2)
        self._memory = make_memory(len(self.bins))
        self._next_memory = self._memory.copy()
        self._next = round(0.5 * width)

    def centres(self, stop: int, final: bool) -> Indices:
        """The frames not searched yet, in a residual that ends at `stop`."""
        last = stop - round((0.5 if final else _NEWEST) * self.width)
        return np.arange(self._next, last + 1, self._hop)

    def spectra(self, span: Span, centres: Indices) -> NDArray[np.complex64]:
        """The operator as `[frame, chirp rate, bin]`, each bin's phase taken at the frame's first sample."""
        frames = np.empty((len(centres), *self._atoms.shape), np.complex64)
        _dechirp(span, centres, self._atoms, frames)
        spectra: NDArray[np.complex64] = scipy.fft.fft(frames, overwrite_x=True)
        return spectra

    def seeds(self, span: Span, centres: Indices, quietest: float) -> Records:
        """The peaks that clear the noise floor, which is taken to be `quietest` at least."""
        if not len(centres) or len(self.bins) < 4:
            return np.empty(0, SEED)
        self._next_memory = self._memory.copy()
        return _peaks(
            self._plan, self.spectra(span, centres), centres, span, self.width, self.bins, quietest, self._next_memory
        )

    def floor(self, omega: Doubles) -> Doubles:
        """The steady noise that the search has seen about these frequencies."""
        logs = self._next_memory[:-1]
        edges = np.linspace(self.bins[0], self.bins[-1], 2 * len(logs) + 1) * 2 * math.pi / self.size
        return np.exp(np.interp(omega, edges[1::2], logs) + LOG_BIAS)

    def done(self, centres: Indices) -> None:
        """Move on past these frames."""
        if len(centres):
            self._next, self._memory = int(centres[-1]) + self._hop, self._next_memory


def make_ladder(plan: Plan) -> list[Rung]:
    """Rungs from the widest window down. A mode lasts several widths, so narrow rungs can skip."""
    rungs, width = [Rung(plan, plan.widest, 0.85)], plan.widest / LADDER_RATIO
    while width >= plan.narrowest:
        rungs.append(Rung(plan, width, 3.0))
        width /= LADDER_RATIO
    return rungs


@kernel
def _dechirp(span: Span, centres: Indices, atoms: NDArray[np.complex64], frames: NDArray[np.complex64]) -> None:
    size = atoms.shape[1]
    for f, centre in enumerate(centres):
        start = centre - size // 2 - span.first
        low, high = max(0, -start), min(size, len(span.real) - start)
        x, y = span.real[start + low : start + high], span.imag[start + low : start + high]
        for c in range(len(atoms)):
            frames[f, c, :low] = 0
            frames[f, c, high:] = 0
            atom, frame = atoms[c, low:high], frames[f, c, low:high]
            for i in range(len(x)):
                frame[i] = atom[i] * np.complex64(complex(x[i], y[i]))


@lean
def _powers(spectrum: NDArray[np.complex64], first: int, sign: int, scale: float, out: Singles) -> None:
    """Scaled powers of the bins from `first` on, mirrored if `sign` is negative."""
    size, gain = len(spectrum), np.float32(scale)
    index = sign * first % size
    for i in range(len(out)):
        value = spectrum[index]
        out[i] = (value.real * gain) ** 2 + (value.imag * gain) ** 2
        index += sign
        index = 0 if index == size else size - 1 if index < 0 else index


@lean
def _cut_sums(span: Span, centre: int, width: float) -> tuple[float, float]:
    """The sums of the window and of its square over the samples that exist."""
    before, after = (centre - span.first + 0.5) / width, (span.first + len(span.real) - centre - 0.5) / width
    mass = (math.erf(before / math.sqrt(2)) + math.erf(after / math.sqrt(2))) / 2
    return mass, (math.erf(before) + math.erf(after)) / (4 * math.sqrt(math.pi) * width)


@kernel
def _peaks(
    plan: Plan,
    spectra: NDArray[np.complex64],
    centres: Indices,
    span: Span,
    width: float,
    bins: Indices,
    quietest: float,
    memory: Doubles,
) -> Records:
    # Powers are kept as multiples of `quietest`, as the input's own units could underflow.
    count, gain = len(bins), (2.0 if plan.real else 1.0) / math.sqrt(quietest)
    still = np.empty((len(centres), count), np.float32)
    for f in range(len(centres)):
        scale = gain / math.sqrt(_cut_sums(span, centres[f], width)[1])
        _powers(spectra[f, 0 if plan.real else _STILL], bins[0], 1, scale, still[f])
    floor = estimate_floor(still, math.log(quietest), memory)
    threshold = (plan.threshold + _SEED_MARGIN * plan.tune[14]) * plan.caution
    seeds, found = np.zeros(_MOST_SEEDS, SEED), 0
    plane = np.empty((len(CHIRPS), count), np.float32)
    for f in range(len(centres)):
        mass, noise_gain = _cut_sums(span, centres[f], width)
        for c in range(len(CHIRPS)):
            row, sign = (abs(c - _STILL), 1 if c >= _STILL else -1) if plan.real else (c, 1)
            _powers(spectra[f, row], bins[0], sign, gain / math.sqrt(noise_gain), plane[c])
        for c in range(len(CHIRPS)):
            for i in range(1, count - 1):
                if plane[c, i] > threshold * floor[f, i] and _is_peak(plane, c, i):
                    snr = plane[c, i] / floor[f, i]
                    seed = seeds[found if found < _MOST_SEEDS else _weakest(seeds)]
                    found += 1
                    if snr > seed.quality:
                        seed.time, seed.width, seed.quality = centres[f], width, snr
                        seed.omega = (bins[i] + _vertex(plane[c, i - 1 : i + 2])) * 2 * math.pi / spectra.shape[2]
                        seed.chirp = CHIRPS[c] / width**2
                        seed.amplitude = math.sqrt(plane[c, i] * quietest * noise_gain) / mass
                        seed.noise = floor[f, i] * quietest
    return seeds[: min(found, _MOST_SEEDS)]


@lean
def _is_peak(plane: Singles, row: int, column: int) -> bool:
    for c in range(max(row - 1, 0), min(row + 2, len(plane))):
        for i in range(max(column - 2, 0), min(column + 3, plane.shape[1])):
            if plane[c, i] > plane[row, column]:
                return False
    return True


@lean
def _vertex(powers: Singles) -> float:
    """Where, from the middle one of three, a Gaussian through them peaks."""
    left, middle, right = math.log(powers[0] + 1e-9), math.log(powers[1] + 1e-9), math.log(powers[2] + 1e-9)
    return 0.5 * (right - left) / max(2 * middle - left - right, 1e-6)


@lean
def _weakest(seeds: Records) -> int:
    weakest = 0
    for i in range(len(seeds)):
        if seeds[i].quality < seeds[weakest].quality:
            weakest = i
    return weakest
