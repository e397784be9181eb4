"""The smoother: one Gauss-Newton step on the gains and phases of some tracks, between two times."""

import cmath
import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean, view
from tscr_stream.separation import parameters as P
from tscr_stream.separation.model.curves import add_track, locate, power
from tscr_stream.separation.model.tracks import Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Complexes, Doubles, Indices, Record, Records, Span
from tscr_stream.separation.numerics.linear import BAND, invert_band
from tscr_stream.separation.plan import DYNAMIC_RANGE, Plan
from tscr_stream.separation.smooth.baseband import SAMPLE, demodulate, transfer_rotation, weigh
from tscr_stream.separation.smooth.coupling import (
    LAYOUT,
    LINK,
    REACH,
    Change,
    find_links,
    make_change,
    respond,
    run_of,
    solve_jointly,
)
from tscr_stream.separation.smooth.figures import measure_leakage, set_figures
from tscr_stream.separation.smooth.penalty import (
    OF_GAIN,
    OF_PHASE,
    Curve,
    choose_smoothing,
    factorise,
    make_curve,
    part,
    set_stencils,
    slope_at,
    subtract_pull,
)

_PINNED = 4  # nodes that hold a run to the rest of its track
_RIGID = 1e12  # their weight, over the data's
_DAMPING = 0.05  # times the noise, per squared radian and node: holds the phase where the mode has faded


@entry
def refine(
    plan: Plan, tracks: Tracks, slots: Indices, residual: Span, start: float, stop: float, quietest: float
) -> int:
    """Rewrite tracks' nodes between two times, keep the residual true to them, and count the nodes."""
    layouts = _lay_out(tracks, slots, start if start > residual.first else -math.inf, stop, residual.first)
    first, highest, work = 0, -math.inf, 0
    # Tracks that are apart in frequency are solved apart.
    for k, layout in enumerate(layouts):
        highest, work = max(highest, layout.highest), work + layout.count
        if k == len(layouts) - 1 or layouts[k + 1].lowest > highest:
            _refine_group(plan, tracks, layouts[first : k + 1], residual, quietest)
            first = k + 1
    return work


@allocating
def _lay_out(tracks: Tracks, slots: Indices, start: float, stop: float, oldest: int) -> Records:
    """Each track's run of nodes, from the lowest in frequency up."""
    layouts, count = np.zeros(len(slots) + 1, LAYOUT), 0
    for slot in slots:
        nodes, layout = nodes_of(tracks, slot), layouts[-1]
        if len(nodes) < 3:
            continue
        first = locate(nodes, oldest) if nodes[0].time >= start else locate(nodes, start) + 2 - _PINNED
        last = len(nodes) - 1 if nodes[-1].time <= stop else locate(nodes, stop) + _PINNED - 1
        first, last = max(first, 0), min(last, len(nodes) - 1)
        if last - first < 2 or nodes[-1].time <= start or nodes[0].time >= stop:
            continue
        layout.slot, layout.node, layout.count = slot, first, last + 1 - first
        layout.start = start if nodes[0].time < start else -math.inf
        layout.stop = stop if nodes[-1].time > stop else math.inf
        layout.spacing = (nodes[last].time - nodes[first].time) / (last - first)
        layout.lowest, layout.highest = math.inf, -math.inf
        for node in nodes[first : last + 1]:
            reach = REACH / node.width
            layout.lowest = min(layout.lowest, node.omega - reach)
            layout.highest = max(layout.highest, node.omega + reach)
        place, count = count, count + 1
        while place and layouts[place - 1].lowest > layout.lowest:
            layouts[place], place = layouts[place - 1], place - 1
        layouts[place] = layouts[-1]
    return layouts[:count]


@allocating
def _refine_group(plan: Plan, tracks: Tracks, layouts: Records, residual: Span, quietest: float) -> None:
    size, least_noise = 0, math.inf
    for layout in layouts:
        layout.row, size = size, size + layout.count
    samples: Records = np.zeros(size, SAMPLE)
    gain, phase, pull, values = make_curve(size), make_curve(size), make_change(size), make_change(size)
    for layout in layouts:
        track, nodes, rows = tracks.rows[layout.slot], run_of(tracks, layout), _rows(layout)
        _observe(plan, track, nodes, layout, residual, samples[rows], quietest, pull.phase)
        least_noise = min(least_noise, track.noise)
    links = np.empty(find_links(tracks, layouts, samples, np.empty(0, LINK)), LINK)
    find_links(tracks, layouts, samples, links)
    for layout in layouts:
        track, nodes, rows = tracks.rows[layout.slot], run_of(tracks, layout), _rows(layout)
        curves = part(gain, layout.row, layout.count), part(phase, layout.row, layout.count)
        _pose(track, nodes, samples[rows], curves, _within(values, rows), _within(pull, rows), residual.first)
    change = solve_jointly(samples, links, gain, phase, pull, 0.01 * least_noise)
    moved, heard = np.empty(size, np.complex128), np.empty(size, np.complex128)
    respond(samples, links, change, moved, heard)
    for i, sample in enumerate(samples):
        sample.rest = (sample.rest - moved[i] - heard[i] * (1 / sample.weight)) * sample.rotation.conjugate()
        _take_step(sample, change, values, i, 2 * math.sqrt(quietest / DYNAMIC_RANGE))
    gain_covariance, phase_covariance = np.zeros((size, BAND)), np.zeros((size, BAND))
    invert_band(gain.factor, gain_covariance)
    invert_band(phase.factor, phase_covariance)
    for layout in layouts:
        track, nodes, rows = tracks.rows[layout.slot], run_of(tracks, layout), _rows(layout)
        add_track(nodes, 1.0, plan.real, residual, layout.start, layout.stop)
        _rewrite(nodes_of(tracks, layout.slot)[layout.node :], samples[rows], _within(values, rows))
        add_track(nodes, -1.0, plan.real, residual, layout.start, layout.stop)
        if _is_whole(samples[rows]):
            measure_leakage(track, nodes)
        curves = part(gain, layout.row, layout.count), part(phase, layout.row, layout.count)
        set_figures(track, nodes, samples[rows], curves, gain_covariance[rows], phase_covariance[rows])


@view
def _rows(layout: Record) -> slice:
    return slice(layout.row, layout.row + layout.count)


@view
def _within(change: Change, rows: slice) -> Change:
    return Change(change.gain[rows], change.phase[rows])


@lean
def _is_whole(samples: Records) -> bool:
    """Whether a run is all that is held of its track. Only then are the track's own figures renewed."""
    return not (samples[0].pinned or samples[-1].pinned)


@lean
def _observe(
    plan: Plan,
    track: Record,
    nodes: Records,
    layout: Record,
    residual: Span,
    samples: Records,
    quietest: float,
    scratch: Doubles,
) -> None:
    """Fill a track's baseband samples, and update its noise."""
    demodulate(nodes, residual, plan.real, samples)
    for j, sample in enumerate(samples):
        before, after = nodes[max(j - 1, 0)], nodes[min(j + 1, len(nodes) - 1)]
        sample.pinned = before.time < layout.start or after.time > layout.stop
    measured = weigh(nodes, samples, quietest, scratch)
    transfer_rotation(nodes, samples, not track.lock)
    if _is_whole(samples):
        # The search's floor rests on far more samples, so it leads wherever it tells the same story.
        agrees = 0.25 < measured / (track.floor + 1e-300) < 2.5
        trust = len(samples) / (len(samples) + (100 if agrees else 6))
        track.noise = measured**trust * (track.floor if agrees else track.noise) ** (1 - trust)


@lean
def _pose(
    track: Record,
    nodes: Records,
    samples: Records,
    curves: tuple[Curve, Curve],
    values: Change,
    pull: Change,
    oldest: int,
) -> None:
    """Factor one track's equations as if the others were exact, and fill in its values and right side."""
    gain, phase = curves
    set_stencils(gain, OF_GAIN, nodes, samples)
    if not track.lock:
        set_stencils(phase, OF_PHASE, nodes, samples)
    level, length = 0.0, 0.0
    for sample in samples:
        level, length = level + power(sample.gain) * sample.length, length + sample.length
    level = (level + _DAMPING * track.noise * len(samples)) / length
    if _is_whole(samples) and track.lock:
        _choose_locked(track, nodes, samples, gain, values.gain, pull.gain)
    elif _is_whole(samples):
        _choose(track, nodes, samples, curves, level, values.phase, pull.phase)
    for j, sample in enumerate(samples):
        rest, firm = sample.weight * sample.rest * sample.rotation.conjugate(), _RIGID * sample.pinned
        gain.weight[j] = sample.weight + firm * sample.length
        phase.weight[j] = (
            sample.weight * power(sample.gain) + _DAMPING * track.noise + firm * level * sample.length
        )
        values.gain[j], values.phase[j] = sample.gain, nodes[j].phase + sample.turn
        pull.gain[j], pull.phase[j] = rest, (rest * sample.gain.conjugate()).imag
    if track.lock and track.id >= 0 and not track.keying and nodes[0].time < oldest:
        # The samples that have been forgotten still hold the first nodes where they put them.
        for j in range(min(2, len(nodes))):
            gain.weight[j] += P.ARRIVAL * math.exp(track.smoothing[OF_GAIN])
    factorise(gain, OF_GAIN, 1.0, track.smoothing[OF_GAIN])
    subtract_pull(gain, OF_GAIN, values.gain, pull.gain)
    if track.lock:  # its phase is its family's, and a factor of zero leaves it so
        phase.factor[:] = 0.0
    else:
        factorise(phase, OF_PHASE, level, track.smoothing[OF_PHASE])
        subtract_pull(phase, OF_PHASE, values.phase, pull.phase)


@lean
def _choose_locked(
    track: Record, nodes: Records, samples: Records, curve: Curve, target: Complexes, scratch: Complexes
) -> None:
    """Choose the smoothing of a gain that must take up the turns of the phase too."""
    for j, sample in enumerate(samples):
        clear = (
            1.0
            if track.keying
            else _clearness(track, nodes[j], sample) * (1.001 - sample.overlap) ** P.HIDDEN
        )
        curve.weight[j], target[j] = sample.weight * clear, sample.gain + sample.rest
    usual = track.smoothing[OF_GAIN]
    track.smoothing[OF_GAIN] = choose_smoothing(
        curve, OF_GAIN, target, 1.0, track.noise / 2, usual, scratch, 2
    )


@lean
def _clearness(track: Record, node: Record, sample: Record) -> float:
    """In a crossing, a bend that a neighbour cancels would otherwise be its own proof."""
    return float(1 / (1 + P.CROSSING_DOUBT * sample.overlap * node.width * sample.leakage / track.noise))


@lean
def _choose(
    track: Record,
    nodes: Records,
    samples: Records,
    curves: tuple[Curve, Curve],
    level: float,
    target: Doubles,
    scratch: Doubles,
) -> None:
    """Choose the gain's smoothing from the amplitude and the phase's from the phase."""
    for kind in (OF_GAIN, OF_PHASE):
        curve = curves[kind]
        for j, sample in enumerate(samples):
            amplitude, old = abs(sample.gain) + 1e-150, nodes[j].gain
            rest = sample.rest * old.conjugate() * (1 / amplitude)
            if kind == OF_GAIN:
                curve.weight[j], target[j] = sample.weight, amplitude + rest.real
            else:
                curve.weight[j] = sample.weight * amplitude**2 + _DAMPING * track.noise
                target[j] = nodes[j].phase + sample.turn + min(max(rest.imag / amplitude, -1.5), 1.5)
            curve.weight[j] *= _clearness(track, nodes[j], sample)
        scale, usual = 1.0 if kind == OF_GAIN else level, track.smoothing[kind]
        track.smoothing[kind] = choose_smoothing(
            curve, kind, target, scale, track.noise / 2, usual, scratch, 1
        )


@lean
def _take_step(sample: Record, change: Change, values: Change, index: int, loudest: float) -> None:
    """Apply the change at one node, as far as the linearisation holds."""
    gain, step, turn = sample.gain, change.gain[index], min(max(change.phase[index], -3.0), 3.0)
    # Where the gain turns back as the phase turns on, the two must cancel exactly.
    back = -(step * gain.conjugate()).imag / (power(gain) + 1e-300)
    back = min(max(back, min(turn, 0.0)), max(turn, 0.0))
    gain = (gain + step + 1j * gain * back) * cmath.rect(1.0, -back)
    if not sample.pinned:
        values.gain[index] = gain * min(1.0, loudest / (abs(gain) + 1e-300))
        values.phase[index] += turn


@lean
def _rewrite(nodes: Records, samples: Records, values: Change) -> None:
    """Store the values of a run. `nodes` goes on to the track's end, which takes the run's last rotation."""
    count, last = len(samples), samples[-1]
    for j, node in enumerate(nodes):
        if j < count and not samples[j].pinned:
            node.gain, node.phase = values.gain[j], values.phase[j]
            node.slope, node.omega = slope_at(nodes, values.gain, j), slope_at(nodes, values.phase, j).real
        elif j >= count or samples[j].turn:
            sample = samples[j] if j < count else last
            back = sample.rotation.conjugate()
            node.gain, node.slope, node.phase = node.gain * back, node.slope * back, node.phase + sample.turn
