"""One waveform on disk, as 32-bit float WAV files named by the sample at which each starts."""

import errno
import os
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from tscr_stream.events import Stream

MOST_FRAMES = 2**28  # 2 GiB of IQ, safely under WAV's limit

_HIGHEST_RATE = 2**28  # its header also holds the bytes per second, in 32 bits


class Waveform:
    """Writes `<stem>_at_<start>.wav`, starting another file after a gap or when one is full."""

    def __init__(self, stem: Path, stream: Stream) -> None:
        self._stem, self._stream = stem, stream
        self._file: Any = None
        self._start = self._stop = 0

    def write(self, start: int, samples: NDArray[Any]) -> None:
        if not len(samples):
            return
        if self._stream.iq:
            frames = np.ascontiguousarray(samples, np.complex64).view(np.float32).reshape(-1, 2)
        else:
            frames = np.ascontiguousarray(samples.real, np.float32)
        try:
            if self._file is None or start != self._stop or start + len(frames) - self._start > MOST_FRAMES:
                self._open(start)
            self._file.write(frames)
        except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts on a short write
            raise OSError(errno.EIO, f"{self._stem.name} could not be written") from error
        self._stop = start + len(frames)

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def _open(self, start: int) -> None:
        self.close()
        path = f"{self._stem}_at_{start}.wav"
        self._file = soundfile.SoundFile(
            path if os.name == "nt" else os.fsencode(path),
            "w",
            samplerate=min(max(1, round(self._stream.rate)), _HIGHEST_RATE),
            channels=1 + self._stream.iq,
            format="WAV",
            subtype="FLOAT",
        )
        self._start = start
