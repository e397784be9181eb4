"""The share of voiced frames whose pitch is within 50 cents of the published one.

Ours is the fundamental of the strongest family in each frame, streamed with a band of 60 to 4000 Hz and a
latency of 0.25 s. Praat's is its autocorrelation method from 60 to 600 Hz, which sees the whole record: as
it comes, and with its voicing and silence thresholds at 0, since a pitch in an unvoiced frame costs nothing
here. The noise is white up to half the rate, and is set against the whole record's power.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import tscr_stream as tscr

FILES = ("speech/*.f0ref", "recordings/vocadito_1.wav", "recordings/vocadito_1_f0.csv")
COLUMNS = ("voice", "SNR", "frames", "ours", "Praat", "Praat, always voiced")

_SNRS = (np.inf, 10, 0, -5)  # dB
_SPEECH_HOP = 0.015  # seconds
_BLOCK_SECONDS = 0.02


class Clip(NamedTuple):
    """`pitch` is in Hz, at the `times` of the voiced frames."""

    signal: np.ndarray
    rate: float
    times: np.ndarray
    pitch: np.ndarray


def rows(folder: Path) -> Iterator[list[str]]:
    speech = [_speech(path) for path in sorted(folder.glob(FILES[0]))]
    singing = [_clip(folder / FILES[1], *np.loadtxt(folder / FILES[2], delimiter=",", unpack=True))]
    methods = ours, praat, partial(praat, voicing_threshold=0.0, silence_threshold=0.0)
    for name, clips in {"speech": speech, "singing": singing}.items():
        truth = np.concatenate([clip.pitch for clip in clips])
        for snr in _SNRS:
            heard = [noisy(clip, snr, seed) for seed, clip in enumerate(clips)]
            shares = [share_right(np.concatenate([*map(method, heard)]), truth) for method in methods]
            label = f"{snr} dB" if np.isfinite(snr) else "clean"
            yield [name, label, str(len(truth)), *(f"{share:.1%}" for share in shares)]


def share_right(found: np.ndarray, truth: np.ndarray) -> float:
    """A frame with no pitch is wrong."""
    return float(np.mean((found > truth * 2 ** (-50 / 1200)) & (found < truth * 2 ** (50 / 1200))))


def noisy(clip: Clip, snr: float, seed: int) -> Clip:
    level = clip.signal.std() * 10 ** (-snr / 20)
    return clip._replace(signal=clip.signal + np.random.default_rng(seed).normal(0, level, len(clip.signal)))


def ours(clip: Clip) -> np.ndarray:
    separator = tscr.Separator(clip.rate, band=(60, 4000), latency=0.25)
    blocks = np.array_split(clip.signal, len(clip.signal) // round(_BLOCK_SECONDS * clip.rate))
    pieces = [piece for block in blocks for piece in separator.process(block)] + separator.flush()
    frames = np.rint(clip.times * clip.rate).astype(int)
    pitch, strongest = np.full(len(frames), np.nan), np.zeros(len(frames))
    for family in tscr.families(pieces):
        covered = np.flatnonzero((family.start <= frames) & (frames < family.stop))
        leads = covered[family.amplitude[frames[covered] - family.start] > strongest[covered]]
        at = frames[leads] - family.start
        pitch[leads], strongest[leads] = family.fundamental[at], family.amplitude[at]
    return pitch


def praat(clip: Clip, **options: float) -> np.ndarray:
    try:
        import parselmouth
    except ImportError:
        raise SystemExit("Praat is not installed: pip install praat-parselmouth") from None
    sound = parselmouth.Sound(clip.signal, clip.rate)
    track = sound.to_pitch_ac(time_step=0.005, pitch_floor=60, pitch_ceiling=600, **options)
    return np.array([track.get_value_at_time(time) for time in clip.times])


def _speech(path: Path) -> Clip:
    pitch = np.loadtxt(path)
    return _clip(path.with_suffix(".wav"), _SPEECH_HOP * np.arange(len(pitch)), pitch)


def _clip(path: Path, times: np.ndarray, pitch: np.ndarray) -> Clip:
    return Clip(*soundfile.read(path), times[pitch > 0], pitch[pitch > 0])
