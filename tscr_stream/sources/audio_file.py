"""Audio files: all that libsndfile reads."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import soundfile
from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.settings import Settings
from tscr_stream.sources.base import Channels, SourceInfo, StoredSource

_FRAMES = 4096  # a read that meets damage is lost whole, so reads are short
_UNKNOWN_LENGTH = 2**62
_STATED_SIZE = re.compile(r"^\s*(?:data|SSND|riff|Riff size|Data Size)\s*: (\d+) \(should be (\d+)\)", re.M)
_CUT_OFF = "%s is cut off or was not closed properly: what it has is read"
_log = logging.getLogger(__name__)


class _ForwardFile(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read, which makes the MP3 decoder lose its place.
        return False


class AudioFile(StoredSource):
    """One channel of an audio file, or two as I and Q."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path = path
        with self._open() as file:
            self._channels = Channels.choose(settings, file.channels)
            self.info = SourceInfo(
                name=path.stem,
                rate=settings.rate or float(file.samplerate),
                iq=settings.iq,
                channels=file.channels,
                samples=file.frames if file.frames < _UNKNOWN_LENGTH else None,
            )
            if _is_cut_off(file.extra_info):
                _log.warning(_CUT_OFF, path)
            if self.info.rate != file.samplerate:
                _log.info("%s states %g samples/s; using %g, as given", path, file.samplerate, self.info.rate)
        self._unchosen = self.info.channels > self._channels.needed and not settings.channel

    def blocks(self) -> Iterator[NDArray[Any]]:
        if self._unchosen:
            _log.info(
                "%s has %d channels: starting at the first (see --channel)", self._path, self.info.channels
            )
        with self._open() as file:
            count = 0
            try:
                while len(frames := file.read(_FRAMES, always_2d=True)):
                    count += len(frames)
                    yield self._channels.pick(frames)
            except soundfile.LibsndfileError as error:
                raise UserError(
                    f"{self._path} is damaged after {count / self.known_rate():.3f} s "
                    f"({error.error_string.rstrip('.')}): only the part before that was read"
                ) from None
        if count < (self.info.samples or 0):
            _log.warning(_CUT_OFF, self._path)

    def _open(self) -> Any:
        try:
            # As bytes, a name that is not valid UTF-8 still opens. Windows wants text.
            return _ForwardFile(str(self._path) if os.name == "nt" else os.fsencode(self._path))
        except soundfile.LibsndfileError as error:
            cause = error.error_string.rstrip(".")
        except TypeError:  # soundfile's answer to a name that ends in .raw
            cause = "It has no header"
        raise UserError(
            f"cannot read {self._path} as audio or text ({cause}): "
            "if it holds raw samples, give --format and --rate"
        )


def _is_cut_off(log: str) -> bool:
    """libsndfile shortens a cut-off file without complaint, and says so only in its log."""
    sizes = _STATED_SIZE.findall(log)
    return "lacks an end-of-stream bit" in log or any(int(stated) > int(found) for stated, found in sizes)
