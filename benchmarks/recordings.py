"""Separate the public recordings, draw each one's ridges and residual, and say how much was explained."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import soundfile
from scipy import fft
from scipy.signal import ShortTimeFFT, get_window, resample_poly

import tscr_stream as tscr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANGE_DB = 70
_COLUMNS = 1500  # of a spectrogram, at most
Loaded = tuple[np.ndarray, float]


class Recording(NamedTuple):
    read: Callable[[Path], Loaded]
    band: tuple[float, float]
    latency: float


def _audio(path: Path) -> Loaded:
    frames, rate = soundfile.read(path, always_2d=True)
    return frames[:, 0], rate


def _radar(path: Path) -> Loaded:
    frames, rate = soundfile.read(path)
    return resample_poly(frames[:, 0] + 1j * frames[:, 1], 1, 24), rate / 24


def _text(rate: float) -> Callable[[Path], Loaded]:
    return lambda path: (np.loadtxt(path, usecols=0), rate)


def _radio(path: Path) -> Loaded:
    # The file does not store its rate, so 1 MS/s is nominal.
    return np.fromfile(path, "<i2").astype(float).view(complex), 1e6


RECORDINGS = {
    "bat.asc": Recording(_text(1 / 7e-6), (10_000, 70_000), 0.002),
    "dolphin_FB272.wav": Recording(_audio, (3000, 32_000), 0.05),
    "enf_001_ref.wav": Recording(_audio, (20, 180), 8.0),
    "radar_walk_iq.mp3": Recording(_radar, (-700, 700), 0.3),
    "robin.ogg": Recording(_audio, (1500, 10_000), 0.1),
    "runup_plateVib.txt": Recording(_text(1280), (5, 300), 5.0),
    "speech_female.wav": Recording(_audio, (80, 4000), 0.25),
    "train_doppler.wav": Recording(_audio, (250, 2000), 0.6),
    "urh_homematic.complex32s": Recording(_radio, (-100_000, 100_000), 0.005),
    "vocadito_1.wav": Recording(_audio, (80, 2000), 0.25),
    "wolf_chorus.wav": Recording(_audio, (150, 1200), 0.6),
}


def band_energy(signal: np.ndarray, rate: float, band: tuple[float, float]) -> float:
    frequencies = fft.fftfreq(len(signal), 1 / rate)
    inside = (band[0] <= frequencies) & (frequencies <= band[1])
    return float(np.sum(np.abs(fft.fft(signal)[inside]) ** 2))


def most_at_once(modes: list[tscr.Mode]) -> int:
    return max((sum(other.start <= mode.start < other.stop for other in modes) for mode in modes), default=0)


def draw(path: Path, signal: np.ndarray, rate: float, recording: Recording, modes: list[tscr.Mode]) -> None:
    """The ridges over the spectrogram, beside the residual's spectrogram on the same scale."""
    from matplotlib.figure import Figure  # late, so that its absence gets a plain message

    figure = Figure(figsize=(18, 7), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    loudest = _spectrogram(left, signal, rate, recording)
    _spectrogram(right, tscr.residual(signal, modes), rate, recording, loudest)
    for mode in modes:
        at = np.linspace(0, len(mode.samples) - 1, min(len(mode.samples), _COLUMNS)).astype(int)
        colour = f"C{(0, 1, 2, 3, 4, 6, 8, 9)[mode.id % 8]}"  # grey and brown would not show
        left.plot((mode.start + at) / rate, mode.frequency[at], color=colour, linewidth=1)
    left.set(title=f"{path.stem}: {len(modes)} modes", xlabel="time (s)", ylabel="frequency (Hz)")
    right.set(title="residual", xlabel="time (s)", xlim=(0, len(signal) / rate), ylim=recording.band)
    figure.savefig(path, dpi=100)


def _spectrogram(
    axes: "Axes", signal: np.ndarray, rate: float, recording: Recording, loudest: float | None = None
) -> float:
    """Draw the band, and return the level in dB that is shown as black."""
    size = max(48, round(recording.latency * rate / 5))
    hop = max(size // 8, len(signal) // _COLUMNS)
    stft = ShortTimeFFT(get_window("blackman", size), hop, rate, fft_mode="centered", mfft=2 * size)
    rows = (recording.band[0] <= stft.f) & (stft.f <= recording.band[1])
    levels = 20 * np.log10(np.abs(stft.stft(signal - signal.mean())[rows]) + np.finfo(float).tiny)
    top = float(levels.max()) if loudest is None else loudest
    axes.pcolormesh(stft.t(len(signal)), stft.f[rows], levels, cmap="gray_r", vmin=top - _RANGE_DB, vmax=top)
    return top


def report(path: Path, out: Path) -> str:
    """Separate and draw one recording, and return its row of the table."""
    recording = RECORDINGS[path.name]
    (signal, rate), band = recording.read(path), recording.band
    modes = tscr.separate(signal, rate, band=band, latency=recording.latency)
    draw(out / f"{path.stem}.png", signal, rate, recording, modes)
    explained = 1 - band_energy(tscr.residual(signal, modes), rate, band) / band_energy(signal, rate, band)
    return (
        f"| {path.name} | {len(signal) / rate:.3g} | {band[0]:g} to {band[1]:g} | {recording.latency:g} "
        f"| {len(modes)} | {most_at_once(modes)} | {explained:.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.recordings", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the recordings")
    parser.add_argument("out", type=Path, help="the folder for the pictures")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="files whose names hold this")
    options = parser.parse_args()
    names = [name for name in RECORDINGS if any(text in name for text in options.only)]
    paths = [path for name in names if (path := options.folder / name).is_file()]
    if not paths:
        parser.error(f"{options.folder} holds none of {', '.join(names or RECORDINGS)} that was asked for")
    options.out.mkdir(parents=True, exist_ok=True)
    print("| recording | seconds | band, Hz | latency, s | modes | most at once | in-band energy explained |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    try:
        for path in paths:
            print(report(path, options.out), flush=True)
    except ModuleNotFoundError as error:
        parser.exit(1, f"{error}: install the benchmark extra, with pip install '.[benchmark]'\n")


if __name__ == "__main__":
    main()
