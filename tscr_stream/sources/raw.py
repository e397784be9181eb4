"""Headerless little-endian samples: their decoding, and files of them."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.settings import Settings
from tscr_stream.sources.base import BLOCK, Channels, SourceInfo, StoredSource

_log = logging.getLogger(__name__)


class _Layout(NamedTuple):
    dtype: str
    iq: bool
    zero: float = 0.0
    full_scale: float = 1.0


_LAYOUTS = {
    "f32": _Layout("<f4", iq=False),
    "s16": _Layout("<i2", iq=False, full_scale=2**15),
    "cf32": _Layout("<f4", iq=True),
    "cs16": _Layout("<i2", iq=True, full_scale=2**15),
    "cs8": _Layout("i1", iq=True, full_scale=2**7),
    "cu8": _Layout("u1", iq=True, zero=127.5, full_scale=127.5),
}


class Decoder:
    """Turns bytes into samples with a full scale of 1, joining any that is split between two reads."""

    def __init__(self, settings: Settings) -> None:
        name = settings.format or ("cf32" if settings.iq else "f32")
        if name not in _LAYOUTS:
            raise UserError(f"{settings.source} carries raw samples: give --format {', '.join(_LAYOUTS)}")
        self._layout = _LAYOUTS[name]
        if settings.iq and not self._layout.iq:
            raise UserError(f"--format {name} is real but --iq is set: for I,Q pairs give --format c{name}")
        if settings.channel:
            Channels.choose(settings.model_copy(update={"iq": False}), 1)
        self.iq = self._layout.iq
        self.sample_size = np.dtype(self._layout.dtype).itemsize * (1 + self.iq)
        self._rest = b""

    def decode(self, data: bytes) -> NDArray[Any]:
        data = self._rest + data
        whole = len(data) - len(data) % self.sample_size
        self._rest = data[whole:]
        with np.errstate(invalid="ignore"):  # the pipeline reports NaN, as a gap
            stored = np.frombuffer(memoryview(data)[:whole], self._layout.dtype).astype(float)
            values: NDArray[Any] = (stored - self._layout.zero) / self._layout.full_scale
        return values.view(complex) if self.iq else values


class RawFile(StoredSource):
    """A file that holds nothing but samples in the given `--format`."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path, self._settings = path, settings
        decoder = Decoder(settings)
        samples, spare = divmod(path.stat().st_size, decoder.sample_size)
        if spare:
            _log.warning("%s ends with part of a sample, which is left out: check --format", path)
        self.info = SourceInfo(name=path.stem, rate=settings.rate, iq=decoder.iq, samples=samples)

    def blocks(self) -> Iterator[NDArray[Any]]:
        decoder = Decoder(self._settings)
        with self._path.open("rb") as file:
            while data := file.read(BLOCK * decoder.sample_size):
                yield decoder.decode(data)
