"""After each hop: adapts a track's window to how well its atom fitted, and ends it if it has gone."""

import math

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Record
from tscr_stream.separation.joint import Fit
from tscr_stream.separation.moments import NOISE_SHARE, Window, orthonormalise
from tscr_stream.separation.motion import TWIST_TRUSTED
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.tracks import AMPLITUDE, CURVE, ENDED, MOST_NODES, OMEGA, STATES

_TOLERATED_TWIST = 0.051  # radians per width to the fourth
_GROWTH = 0.06  # of the width, per width
_MISFIT_AS_NOISE = 5.4
_UPKEEP = 1.7  # log-likelihood that a track must earn per width: fitting noise earns less
_MOST_CREDIT = 22.4
_DEEPEST_FADE = 1e-4  # of recent power: anything less is the skirt of what went before


@lean
def review(
    plan: Plan, track: Record, elapsed: float, window: Window, fit: Fit, member: int, rival: float
) -> None:
    """Update a track that has just been fitted as `member`."""
    amplitude, mass, moments = track.state[AMPLITUDE], fit.masses[0], fit.moments[member]
    seen = amplitude - fit.step[member * STATES + AMPLITUDE] + moments[0, 0] / mass
    orthonormalise(fit.masses, moments, fit.normal)
    amplitude_misfit = moments[0, 4] ** 2 + moments[0, 5] ** 2
    phase_misfit = moments[1, 4] ** 2 + moments[1, 5] ** 2
    misfit = (
        0.07 * (amplitude_misfit + phase_misfit) + 0.04 * (moments[0, 2] ** 2 + moments[0, 3] ** 2)
    ) / NOISE_SHARE
    if elapsed:
        _note_corrections(track, elapsed, window.width, fit, member)
    elapsed = abs(elapsed)
    pace = min(elapsed / track.width, 1.0) if elapsed > 0 else 1.0
    track.misfit += min(0.43 * pace, 1.0) * (misfit - track.misfit)
    track.level = max(amplitude**2, track.level * (1 - 0.08 * pace))
    noise = track.noise + _DEEPEST_FADE * track.level * track.width
    _adapt_width(plan, track, pace)
    noise = max(noise, _MISFIT_AS_NOISE * track.misfit)
    earned = amplitude * (2 * seen - amplitude) * track.width / noise - _UPKEEP * plan.caution
    if earned < 0 and rival > 4 * track.level and track.standing > 6:
        earned *= 0.25  # under a far stronger neighbour, silence says little
    track.usual += (
        (0.3 if rival <= amplitude**2 else 0.1) * pace * (math.log(amplitude + 1e-150) - track.usual)
    )
    most = _MOST_CREDIT
    track.credit = min(track.credit + min(max(earned, -6.0), 6.0) * elapsed / track.width, most)
    if earned > 0 and (track.credit > 0.6 * most or earned > 3):
        track.heard = track.time
    if not (track.credit > 0 and _in_band(plan, track)) or track.count >= MOST_NODES - 2:
        track.status = ENDED


@lean
def _note_corrections(track: Record, elapsed: float, used: float, fit: Fit, member: int) -> None:
    """Update the running means of how far each fit has moved the track from its prediction."""
    twist = fit.moved[member * STATES + CURVE] * (track.width / used) ** 3 * track.width / elapsed
    rate = min(0.47 * abs(elapsed) / track.width, 1.0)
    track.twist += rate * (twist - (1 - TWIST_TRUSTED) * track.twist)
    share, scale = min(0.25 * abs(elapsed) / track.width, 1.0), track.width / abs(elapsed)
    moved = fit.moved[member * STATES + AMPLITUDE] ** 2 / (track.level + track.state[AMPLITUDE] ** 2) * 2
    track.jitter[0] += share * (moved * scale - track.jitter[0])
    moved = (fit.moved[member * STATES + OMEGA] * track.width / used) ** 2
    track.jitter[1] += share * (moved * scale - track.jitter[1])
    track.roughness = max(track.twist**2, track.roughness * math.exp(-0.24 * abs(elapsed) / track.width))


@lean
def _adapt_width(plan: Plan, track: Record, pace: float) -> None:
    """Roughness grows as the eighth power of the width."""
    load = track.roughness / (_TOLERATED_TWIST) ** 2
    change = max(load ** (-pace / 7), 0.75) if load > 1 else 1 + _GROWTH * pace * (1 - load)
    width, frequency = track.width * change, abs(track.state[OMEGA] - plan.zero) + 1e-12
    if plan.cycles:
        width = plan.cycles * 2 * math.pi / frequency
    elif plan.real:
        width = max(width, 5 / frequency)  # or the mode's mirror image would come under the window
    change = min(max(width, plan.narrowest), plan.widest) / track.width
    track.width *= change
    track.twist *= change**4
    track.roughness *= change**8


@lean
def _in_band(plan: Plan, track: Record) -> bool:
    margin = 1 / track.width
    low, high = plan.low - margin, plan.high + margin
    if plan.real:
        low, high = max(low, 2.5 / plan.widest), min(high, math.pi - 1 / plan.widest)
    return bool(low < track.state[OMEGA] < high)
