"""Writes one mode to a WAV file, and its ridge to a CSV file beside it."""

import itertools
import os
from pathlib import Path

import numpy as np
import soundfile

from tscr_gui.past import Past
from tscr_stream.display.excerpt import FIGURES
from tscr_stream.errors import UserError

_BLOCK = 2**18
_LONGEST_WAV = 2**28  # samples; longer ones are RF64
_HIGHEST_RATE = 2**28


def export_mode(past: Past, id: int, path: Path) -> str:
    """Write all that is held of it, and say what that was. IQ goes on two channels."""
    stream, held, ridge = past.scene.stream, past.held(id), past.ridge(id)
    if not held or not ridge.size:
        raise UserError(f"the samples of mode {id} are no longer held: record a run to keep them all")
    # The user has agreed to replace the WAV file, but no other.
    names = (path.with_name(f"{path.stem}{f'_{n}' * (n > 1)}.csv") for n in itertools.count(1))
    table = next(name for name in names if not os.path.lexists(name) and name != path)
    rate, kind = min(max(1, round(stream.rate)), _HIGHEST_RATE), "RF64" if len(held) > _LONGEST_WAV else "WAV"
    # A live history is copied at once, before it moves on.
    block = len(held) if past.growing else _BLOCK
    try:
        with (
            path.open("wb") as file,
            soundfile.SoundFile(
                file.fileno(), "w", rate, 1 + stream.iq, "FLOAT", format=kind, closefd=False
            ) as wav,
        ):
            for start in held[::block]:
                samples = past.wave(id, start, min(start + block, held.stop))
                wav.write(samples.view(np.float32).reshape(len(samples), -1))
        formats = ["%.15g", "%.15g", "%.7g", "%.7g", "%.4g", "%d"]
        np.savetxt(table, ridge[: len(FIGURES)].T, formats, ",", header=",".join(FIGURES), comments="")
    except (OSError, soundfile.SoundFileError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise UserError(f"cannot write {path} ({cause}): choose another place") from None
    first, last = held.start / stream.rate, held.stop / stream.rate
    trace = past.scene.traces.get(id)
    cut = ". Its earlier samples were no longer held" if trace and trace.born < first else ""
    return f"Mode {id} from {first:.9g} to {last:.9g} s is in {path}, and its ridge in {table.name}{cut}"
