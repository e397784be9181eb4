"""Sets up single stages of the engine, for tests against plain references."""

import numpy as np

from tscr_stream.separation.model.tracks import TRACK, UNNAMED
from tscr_stream.separation.numerics.arrays import Span
from tscr_stream.separation.plan import make_plan
from tscr_stream.separation.request import make_request
from tscr_stream.separation.workspace import Workspace


def span_of(signal, present=None, first=0):
    present = np.ones(len(signal), "f4") if present is None else present.astype("f4")
    return Span(first, (signal.real * present).astype("f4"), (signal.imag * present).astype("f4"), present)


def workspace(signal, widest, present=None):
    """For an IQ signal with one sample a second, of which no track has been taken out."""
    space = Workspace(make_plan(make_request(1.0, iq=True, latency=10.0 * widest)))
    space.residual, space.quietest = span_of(signal, present), 1e-7 * np.abs(signal).max() ** 2
    return space


def residual_of(space):
    return space.residual.real + 1j * space.residual.imag


def add_track(space, times, phase, gain, width, noise):
    """A track through a phase, given as a NumPy polynomial, at some times. It is not yet subtracted."""
    row = np.zeros(1, TRACK)
    row["id"], row["noise"], row["floor"] = UNNAMED, noise, noise
    slot = space.reserve(space.add(row), len(times))
    space.rows["count"][slot] = len(times)
    nodes = space.nodes(slot)
    nodes[:] = 0
    nodes["time"], nodes["phase"], nodes["omega"] = times, phase(times), phase.deriv()(times)
    nodes["gain"], nodes["width"] = gain, width
    return slot


def wave_of(space, slot):
    """A track's waveform at every sample of the residual."""
    kept, space.residual = space.residual, span_of(np.zeros(len(space.residual.real)))
    space.restore(np.array([slot]))
    wave, space.residual = residual_of(space), kept
    return wave
