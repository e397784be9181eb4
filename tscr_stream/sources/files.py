"""From a file's path to the reader for its kind."""

import os
from pathlib import Path

from tscr_stream.errors import UserError
from tscr_stream.settings import Settings
from tscr_stream.sources.audio_file import AudioFile
from tscr_stream.sources.base import Source
from tscr_stream.sources.raw import RawFile
from tscr_stream.sources.text_file import TextFile
from tscr_stream.text import is_text


def open_file(settings: Settings) -> Source:
    """The file that the settings name, checked but not yet read."""
    path = Path(os.path.expanduser(settings.source))
    try:
        source = _reader(path, settings)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if source.info.samples == 0:
        raise UserError(f"{path} holds no samples: check that it was saved in full")
    return source


def _reader(path: Path, settings: Settings) -> Source:
    if not path.exists():
        raise UserError(
            f"there is no file {settings.source}: a source is a file, demo, mic, mic:NAME, "
            "zmq-sub:ENDPOINT or zmq-pull:ENDPOINT"
        )
    if not path.is_file():
        raise UserError(f"{path} is a {'folder' if path.is_dir() else 'pipe or device'}: name a file")
    if not path.stat().st_size:
        raise UserError(f"{path} is empty: check that it was saved in full")
    if settings.format not in (None, "text"):
        return RawFile(path, settings)
    # Text is tried first, since libsndfile takes a UTF-16 byte-order mark for the start of an MP3.
    if settings.format == "text" or is_text(path):
        return TextFile(path, settings)
    return AudioFile(path, settings)
