"""The continuity model: how a mode's state is expected to move on, and how surely."""

import math

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import DoubleRows, Doubles, Record
from tscr_stream.separation.tracks import AMPLITUDE, CHIRP, CURVE, OMEGA, PHASE, SLOPE, STATES

_TIME_POWER = (0, 1, 0, 1, 2, 3)
# Standard deviations in units of the track's own width, the first two as shares of its amplitude.
_DRIFT = (0.765, 0.075, 0.09, 0.595, 0.175, 0.064)  # over one width
_AT_BIRTH = (0.7, 0.4, 1.5, 1.0, 1.2, 0.8)
TWIST_TRUSTED = 0.9  # the share of a track's twist that is expected to go on
_SLOPE_MEMORY, _CURVE_MEMORY = 1.0, 2.4  # widths


@lean
def unit(state: int, width: float) -> float:
    """What turns a state from samples into widths."""
    return width ** _TIME_POWER[state]


@lean
def advance(state: Doubles, time: float, width: float) -> None:
    """Move a state on in place. `width` is the track's own, in the same unit as `time`."""
    state[AMPLITUDE] += time * state[SLOPE]
    state[PHASE] += time * (state[OMEGA] + time * (state[CHIRP] / 2 + time * state[CURVE] / 6))
    state[OMEGA] += time * (state[CHIRP] + time * state[CURVE] / 2)
    state[CHIRP] += time * state[CURVE]
    state[SLOPE] /= 1 + abs(time) / (width * _SLOPE_MEMORY)
    state[CURVE] /= 1 + abs(time) / (width * _CURVE_MEMORY)


@lean
def predict(track: Record, time: float, width: float, atom: Doubles) -> None:
    """Fill `atom` with the track's expected state at `time`, in units of `width`."""
    for state in range(STATES):
        atom[state] = track.state[state] * unit(state, width)
    advance(atom, (time - track.time) / width, track.width / width)
    hop, twist = (time - track.time) / width, track.twist * (width / track.width) ** 4 * TWIST_TRUSTED
    atom[CURVE] += twist * hop
    atom[CHIRP] += twist * hop**2 / 2
    atom[AMPLITUDE] = max(atom[AMPLITUDE], 0.3 * track.state[AMPLITUDE])


@lean
def carry(covariance: DoubleRows, size: int, first: int, time: float, width: float, scratch: Doubles) -> None:
    """Apply `advance` to the rows and columns of the states from `first` on."""
    for row in range(size):
        advance(covariance[row, first : first + STATES], time, width)
    for column in range(size):
        for state in range(STATES):
            scratch[state] = covariance[first + state, column]
        advance(scratch, time, width)
        for state in range(STATES):
            covariance[first + state, column] = scratch[state]


@lean
def loosen(covariance: DoubleRows, first: int, track: Record, time: float, width: float) -> None:
    """Add the uncertainty that `time` samples bring."""
    power = track.state[AMPLITUDE] ** 2 + 0.1 * track.level + track.noise / track.width
    # A mode that has lately needed large corrections is expected to need them again.
    amplitude = min(0.17 + 8 * track.jitter[0], 3.0)
    frequency = min(0.02 + 1.4 * track.jitter[1], 3.0)
    for state in range(STATES):
        variance = (_DRIFT[state] * unit(state, width / track.width)) ** 2 * abs(time) / track.width
        covariance[first + state, first + state] += variance * (
            power * amplitude if state < PHASE else frequency if state < CHIRP else 1.0
        )


@lean
def start_covariance(track: Record, doubt: float, covariance: DoubleRows) -> None:
    """The uncertainty of a state read off one peak of the search, times `doubt`."""
    covariance[:] = 0.0
    track.usual = math.log(track.level + 1e-300) / 2
    track.jitter[0], track.jitter[1] = 0.1, 0.5
    for state in range(STATES):
        scale = math.sqrt(track.level) if state < PHASE else 1.0
        covariance[state, state] = (doubt * scale * _AT_BIRTH[state] / unit(state, track.width)) ** 2
