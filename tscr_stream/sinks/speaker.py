"""Plays a chosen mode, through PortAudio."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.events import Stream

LOWEST_RATE = 40  # samples/s; slower ones hold nothing above 20 Hz

_BUFFER_SECONDS = 0.2


class Speaker:
    """The default output, or the one with a given number or name, at its own rate."""

    fills_gaps = False  # the silence has been heard already

    def __init__(self, wanted: str) -> None:
        try:
            import sounddevice
        except OSError:
            raise UserError(
                "the speaker needs the PortAudio library: install it (on Debian, apt install libportaudio2)"
            ) from None
        self._sounddevice = sounddevice
        try:
            choice = int(wanted) if wanted.isdecimal() else wanted or None
            self._device = sounddevice.query_devices(choice, "output")
        except (sounddevice.PortAudioError, ValueError, OverflowError):
            outputs = [d for d in sounddevice.query_devices() if d["max_output_channels"]]
            choices = ", ".join(f"speaker:{d['index']} ({d['name']})" for d in outputs)
            raise UserError(
                f"no one audio output matches {wanted or 'the default'!r}: use {choices}"
                if outputs
                else "there is no audio output: connect a speaker, or save the modes with --out"
            ) from None
        self.name = f"the speaker {self._device['name']}"
        self._output: Any = None
        self._resampler: Any = None
        self._peak = 1.0

    def send(self, stream: Stream, samples: NDArray[Any], abandoned: Callable[[], bool]) -> None:
        # Turned down for good once it passes full scale: a sensor's units may be anything.
        self._peak = max(self._peak, float(np.abs(samples).max()))
        try:
            dry = self._output is None
            if dry:
                self._open(stream)
            sound = self._resampler.resample_chunk(np.ascontiguousarray(samples.real / self._peak))
            if dry or (len(sound) and self._output.write(sound)):
                # Modes come in bursts. Silence puts the playing far enough behind to ride them out.
                cushion = _BUFFER_SECONDS + min(stream.latency / 2, 1.0)
                self._output.write(np.zeros(round(cushion * self._output.samplerate), np.float32))
            if dry and len(sound):
                self._output.write(sound)
        except self._sounddevice.PortAudioError as error:
            raise UserError(
                f"cannot play on {self.name} ({error}): check that it is connected and not in use"
            ) from None

    def close(self) -> None:
        if self._output is None:
            return
        try:
            self._output.write(self._resampler.resample_chunk(np.zeros(0, np.float32), last=True))
            self._output.write(np.zeros(round(2 * _BUFFER_SECONDS * self._output.samplerate), np.float32))
            self._output.stop()
        except self._sounddevice.PortAudioError:
            pass  # it has gone, which `send` has said
        self._output.close()

    def _open(self, stream: Stream) -> None:
        import soxr

        if stream.rate < LOWEST_RATE:
            raise UserError(f"nothing can be heard at {stream.rate:g} samples/s: leave out --raw speaker")
        rate = self._device["default_samplerate"]
        self._resampler = soxr.ResampleStream(stream.rate, rate, 1, "float32")
        self._output = self._sounddevice.OutputStream(
            rate, device=self._device["index"], channels=1, dtype="float32", latency=_BUFFER_SECONDS
        )
        self._output.start()
