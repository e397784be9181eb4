"""After each hop: adapts a track's window to how well its atom fitted, and ends it if it has gone."""

import math

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Record
from tscr_stream.separation.joint import Fit
from tscr_stream.separation.moments import NOISE_SHARE, Window, orthonormalise
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.tracks import AMPLITUDE, ENDED, MOST_NODES, OMEGA, STATES

_TOLERATED_STRAIN = 0.003
_UPKEEP = 2.2  # log-likelihood that a track must earn per width: fitting noise earns less
_MOST_CREDIT = 12.0
_DEEPEST_FADE = 1e-4  # of recent power: anything less is the skirt of what went before


@lean
def review(plan: Plan, track: Record, elapsed: float, window: Window, fit: Fit, member: int) -> None:
    """Update a track that has just been fitted as `member`."""
    amplitude, mass, moments = track.state[AMPLITUDE], fit.masses[0], fit.moments[member]
    seen = amplitude - fit.step[member * STATES + AMPLITUDE] + moments[0, 0] / mass
    orthonormalise(fit.masses, moments, fit.normal)
    amplitude_misfit = moments[0, 4] ** 2 + moments[0, 5] ** 2
    phase_misfit = moments[1, 4] ** 2 + moments[1, 5] ** 2
    misfit = (amplitude_misfit + phase_misfit + moments[0, 2] ** 2 + moments[0, 3] ** 2) / (3 * NOISE_SHARE)
    pace = min(elapsed / window.width, 1.0) if elapsed > 0 else 1.0
    track.misfit += 0.6 * pace * (misfit - track.misfit)
    track.level = max(amplitude**2, track.level * (1 - 0.2 * plan.tune[17] * pace))
    noise = track.noise + _DEEPEST_FADE * plan.tune[18] * track.level * track.width
    # Noise, echoes and neighbours spoil amplitude and phase alike; a window too long spoils the phase.
    strain = phase_misfit - 1.5 * plan.tune[8] * amplitude_misfit - 3 * plan.tune[9] * NOISE_SHARE * noise
    _adapt_width(plan, track, strain / (amplitude**2 * mass + noise), pace, window.width)
    noise = max(noise, 0.2 * plan.tune[19] * track.misfit)
    earned = amplitude * (2 * seen - amplitude) * track.width / noise - _UPKEEP * plan.tune[12] * plan.caution
    most = _MOST_CREDIT * plan.tune[13]
    track.credit = min(track.credit + min(max(earned, -6.0), 6.0) * elapsed / track.width, most)
    if earned > 0 and (track.credit > 0.6 * most or earned > 3):
        track.heard = track.time
    if not (track.credit > 0 and _in_band(plan, track)) or track.count >= MOST_NODES - 2:
        track.status = ENDED


@lean
def _adapt_width(plan: Plan, track: Record, strain: float, pace: float, used: float) -> None:
    """Strain grows as the eighth power of the width."""
    tolerated, change = _TOLERATED_STRAIN * plan.tune[10], 1.0
    track.strain += 0.7 * pace * (strain - track.strain)
    if track.strain > tolerated:
        change = max((tolerated / track.strain) ** (pace / 8), 0.75)
        track.strain *= change**6
    elif track.width < 1.3 * used:
        change += 0.15 * plan.tune[11] * pace * min(1.0, 1 - track.strain / tolerated)
    width, frequency = track.width * change, abs(track.state[OMEGA] - plan.zero) + 1e-12
    if plan.cycles:
        width = plan.cycles * 2 * math.pi / frequency
    elif plan.real:
        width = max(width, 5 / frequency)  # or the mode's mirror image would come under the window
    track.width = min(max(width, plan.narrowest), plan.widest)


@lean
def _in_band(plan: Plan, track: Record) -> bool:
    margin = 1 / track.width
    low, high = plan.low - margin, plan.high + margin
    if plan.real:
        low, high = max(low, 2.5 / plan.widest), min(high, math.pi - 1 / plan.widest)
    return bool(low < track.state[OMEGA] < high)
