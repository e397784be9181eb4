"""Audio input devices, through PortAudio."""

import threading
import time
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.settings import Settings
from tscr_stream.sources.base import Channels, Feed, Source, SourceInfo, refuse

_BLOCK_SECONDS = 0.02
_BUFFER_SECONDS = 0.2  # how long the callback may wait for the GIL before the device overflows


@dataclass(frozen=True, slots=True)
class Device:
    """A device that can record."""

    index: int
    name: str
    channels: int
    rate: float
    default: bool


def input_devices() -> list[Device]:
    """The devices that can record."""
    sounddevice = _sounddevice()
    default = sounddevice.default.device[0]
    return [
        Device(d["index"], d["name"], d["max_input_channels"], d["default_samplerate"], d["index"] == default)
        for d in sounddevice.query_devices()
        if d["max_input_channels"]
    ]


class Microphone(Source):
    """The default input, or the one with a given number or name, at its own rate unless told."""

    def __init__(self, wanted: str, settings: Settings) -> None:
        refuse(settings, "format")
        self._device = _find(wanted.strip())
        self._channels = Channels.choose(settings, self._device.channels)
        rate = settings.rate or self._device.rate
        self._options = {
            "device": self._device.index,
            "channels": self._channels.needed,
            "samplerate": rate,
            "dtype": "float32",
        }
        sounddevice = _sounddevice()
        try:
            sounddevice.check_input_settings(**self._options)
        except sounddevice.PortAudioError as error:
            raise UserError(
                f"{self._device.name} cannot record at {rate:g} samples/s ({error}): "
                f"its own rate is {self._device.rate:g}, and `tscr devices` lists the other inputs"
            ) from None
        self.info = SourceInfo(
            name="mic", rate=rate, iq=settings.iq, channels=self._device.channels, live=True
        )

    def run(self, feed: Feed) -> None:
        sounddevice, rate = _sounddevice(), self.known_rate()
        ended = threading.Event()
        last_call: float | None = None

        def copy(frames: NDArray[Any], count: int, _times: object, status: Any) -> None:
            nonlocal last_call
            now = time.monotonic()
            if status.input_overflow and last_call is not None:
                # PortAudio does not say how much it lost, so the clock must.
                feed.lose(max(1, round((now - last_call) * rate) - count), "device")
            last_call = now
            feed.write(self._channels.pick(frames))

        try:
            with sounddevice.InputStream(
                **self._options,
                blocksize=max(1, round(rate * _BLOCK_SECONDS)),
                latency=_BUFFER_SECONDS,
                callback=copy,
                finished_callback=ended.set,
            ):
                while not feed.stopped(wait=0.1):
                    if ended.is_set():
                        raise UserError(
                            f"{self._device.name} stopped recording: reconnect it and start again"
                        )
        except sounddevice.PortAudioError as error:
            raise UserError(
                f"cannot record from {self._device.name} ({error}): check that it is connected and not in use"
            ) from None


def _find(wanted: str) -> Device:
    devices = input_devices()
    if not devices:
        raise UserError("there is no audio input: connect a microphone, or try `tscr demo`")
    if not wanted:
        return next((device for device in devices if device.default), devices[0])
    exact = [d for d in devices if wanted.casefold() in (str(d.index), d.name.casefold())]
    found = exact or [d for d in devices if wanted.casefold() in d.name.casefold() and not wanted.isdigit()]
    if len(found) == 1:
        return found[0]
    choices = ", ".join(f"mic:{device.index} ({device.name})" for device in found or devices)
    raise UserError(f"{'more than one' if found else 'no'} audio input matches {wanted!r}: use {choices}")


def _sounddevice() -> Any:
    # Imported late: it needs PortAudio, which a server may not have.
    try:
        import sounddevice
    except OSError:
        raise UserError(
            "audio devices need the PortAudio library: install it (on Debian, apt install libportaudio2)"
        ) from None
    return sounddevice
