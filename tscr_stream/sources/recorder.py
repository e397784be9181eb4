"""Records an audio device to standard output. `microphone.py` runs this file as a program.

A frozen audio server hangs the process that tries to close its stream, and PortAudio sees a device that
was plugged in again only when it starts afresh. A process of its own can be killed, and started again.

Each block is one byte that says whether the device overflowed before it, then its float32 frames.
"""

import json
import os
import signal
import sys
from typing import Any


def _device(sounddevice: Any, index: int, name: str, host: int) -> int:
    """The same device, whose number, and its card's in an ALSA name, may have changed."""
    inputs = [d for d in sounddevice.query_devices() if d["max_input_channels"] and d["hostapi"] == host]
    alike = [d for d in inputs if d["name"].partition(" (hw:")[0] == name.partition(" (hw:")[0]]
    if not alike:
        sys.exit("it is not there")
    return int(max(alike, key=lambda d: (d["name"] == name, d["index"] == index))["index"])


def _record(device: list[Any], options: dict[str, Any]) -> None:
    import sounddevice

    try:
        stream = sounddevice.RawInputStream(device=_device(sounddevice, *device), **options)
        stream.start()
        while True:
            frames, overflowed = stream.read(options["blocksize"])
            sys.stdout.buffer.write(bytes([overflowed]) + bytes(frames))
            sys.stdout.buffer.flush()
    except (sounddevice.PortAudioError, OSError) as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(1)  # without closing the stream, which may hang


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends this
    _record(*json.loads(sys.argv[1]))
