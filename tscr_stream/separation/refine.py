"""The fixed-lag refinement: one Gauss-Newton step on every track's amplitude and phase splines."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean
from tscr_stream.separation.arrays import (
    DoubleRows,
    Doubles,
    Indices,
    Record,
    Records,
    SingleRows,
    Span,
)
from tscr_stream.separation.baseband import SAMPLE, demodulate, weigh
from tscr_stream.separation.coupling import LAYOUT, LINK, find_links, samples_of, solve_jointly
from tscr_stream.separation.linear import BAND, invert_band
from tscr_stream.separation.plan import DYNAMIC_RANGE, Plan
from tscr_stream.separation.smooth import OF_AMPLITUDE, OF_PHASE, System, choose_stiffness, part, pose
from tscr_stream.separation.spline import basis_at, combine, observe, spread, variance
from tscr_stream.separation.tracks import FREE, MOST_NODES, Tracks, add_track, nodes_of, point_at
from tscr_stream.separation.worth import appraise, keep_the_best, measure_skirt

_KNOT_SPACING = 0.7  # widths
_DAMPING = 0.1  # per squared radian and sample: holds the phase where the mode has faded
_UNCOUNTED = 1.2  # for the error in the penalty and in the neighbours; measured by simulation
_SLIPPING = 10.0  # an SNR below which errors of phase take more from the amplitude than noise does
_AT_KNOT = (1 / 6, 4 / 6, 1 / 6, 0.0), (0.0, 1 / 6, 4 / 6, 1 / 6)
_SLOPE_AT_KNOT = (-0.5, 0.0, 0.5, 0.0), (0.0, -0.5, 0.0, 0.5)


@entry
def refine(
    plan: Plan,
    tracks: Tracks,
    slots: Indices,
    residual: Span,
    delivered: float,
    quietest: float,
    scratch: SingleRows,
) -> None:
    """Rewrite some tracks' nodes, noise and evidence, and keep the residual true to them."""
    layouts, sample_count, size = _lay_out(tracks, slots)
    samples, pull, spare = np.empty(sample_count, SAMPLE), np.empty(size), np.empty(sample_count)
    system = System(
        np.empty(size), np.zeros((size, BAND)), np.zeros(size), np.empty((size, BAND)), np.empty(size)
    )
    least_noise = math.inf
    for layout in layouts:
        track, own = tracks.rows[layout.slot], samples_of(layout, samples)
        demodulate(nodes_of(tracks, layout.slot), residual, plan.real, own, scratch)
        measured = weigh(own, quietest, spare)
        trust = len(own) / (len(own) + 8)
        expected = track.noise
        if 0.25 < measured / (track.floor + 1e-300) < 2.5:
            # The floor rests on far more samples, and here it tells the same story.
            trust, expected = len(own) / (len(own) + 150), track.floor
        track.noise = measured**trust * expected ** (1 - trust)
        least_noise = min(least_noise, track.noise)
        _pose_track(track, nodes_of(tracks, layout.slot), layout, own, system, pull)
    links = np.empty(find_links(tracks, layouts, samples, np.empty(0, LINK)), LINK)
    find_links(tracks, layouts, samples, links)
    solve_jointly(layouts, links, system, pull, 0.01 * least_noise)
    covariance = np.zeros((size, BAND))
    for layout in layouts:
        rows = slice(layout.coefficient, layout.coefficient + 2 * (layout.intervals + 3))
        invert_band(system.factor[rows], covariance[rows])
        _take_step(system.start[rows], system.change[rows], 2 * math.sqrt(quietest / DYNAMIC_RANGE))
        own = samples_of(layout, samples)
        track, amplitude = tracks.rows[layout.slot], system.start[rows][: layout.intervals + 3]
        add_track(nodes_of(tracks, layout.slot), 1.0, plan.real, residual, scratch)
        _rewrite(tracks, layout, own, system.start[rows], covariance[rows])
        measure_skirt(track, amplitude)
        appraise(
            plan, track, nodes_of(tracks, layout.slot), own, amplitude, system.gram[rows], covariance[rows]
        )
        keep_the_best(plan, tracks, layout.slot, delivered)
        add_track(nodes_of(tracks, layout.slot), -1.0, plan.real, residual, scratch)


@allocating
def _lay_out(tracks: Tracks, slots: Indices) -> tuple[Records, int, int]:
    layouts, count, samples, size = np.zeros(len(tracks.rows), LAYOUT), 0, 0, 0
    for slot in slots:
        if tracks.rows[slot].status == FREE:
            continue
        nodes, layout = nodes_of(tracks, slot), layouts[count]
        length, demand = nodes[-1].time - nodes[0].time, 0.0
        layout.lowest = layout.highest = nodes[0].omega
        for i in range(1, len(nodes)):
            # A high power lets the narrowest windows decide.
            demand += (nodes[i].time - nodes[i - 1].time) / length / float(nodes[i].width) ** 4
            layout.lowest, layout.highest = (
                min(layout.lowest, nodes[i].omega),
                max(layout.highest, nodes[i].omega),
            )
        spacing = max(_KNOT_SPACING * demand**-0.25, 3.0)
        layout.slot, layout.start, layout.sample, layout.coefficient = slot, nodes[0].time, samples, size
        layout.intervals = min(max(round(length / spacing), 2), MOST_NODES * 3 // 4)
        layout.spacing = length / layout.intervals
        count, samples, size = (
            count + 1,
            samples + 2 * layout.intervals + 1,
            size + 2 * (layout.intervals + 3),
        )
    return layouts[:count], samples, size


@lean
def _pose_track(
    track: Record, nodes: Records, layout: Record, samples: Records, system: System, pull: Doubles
) -> None:
    """Fill and factor one track's rows of the system, as if the others were exact."""
    count = layout.intervals + 3
    amplitude, phase = (
        part(system, layout.coefficient, count),
        part(system, layout.coefficient + count, count),
    )
    _resample(nodes, layout, amplitude.start, phase.start)
    variance_, amplitude_scale, phase_scale = track.noise / 2, 0.0, 0.0
    for sample in samples:
        first, basis = basis_at((sample.time - layout.start) / layout.spacing, layout.intervals)
        behind = sample.amplitude - combine(amplitude.start, first, basis)
        observe(amplitude.gram, first, basis, sample.weight)
        spread(amplitude.gradient, first, basis, sample.weight * (behind + sample.rest.real))
        weight = sample.weight * sample.amplitude**2 + _DAMPING * variance_
        turn = min(max(sample.weight * sample.amplitude * sample.rest.imag / weight, -1.5), 1.5)
        observe(phase.gram, first, basis, weight)
        spread(
            phase.gradient, first, basis, weight * (sample.phase - combine(phase.start, first, basis) + turn)
        )
        amplitude_scale += sample.weight / layout.intervals
        phase_scale += weight / layout.intervals
    for kind, spline, scale in ((OF_AMPLITUDE, amplitude, amplitude_scale), (OF_PHASE, phase, phase_scale)):
        track.stiffness[kind] = choose_stiffness(
            spline, kind, track.stiffness[kind], scale, variance_, track.group == 0
        )
        first = layout.coefficient + kind * count
        pose(spline, kind, scale * math.exp(track.stiffness[kind]), pull[first : first + count])


@lean
def _resample(nodes: Records, layout: Record, amplitude: Doubles, phase: Doubles) -> None:
    """Spline coefficients close to the nodes' curves, and exact for a cubic."""
    last, h = layout.intervals + 2, layout.spacing
    for knot in range(layout.intervals + 1):
        point = point_at(nodes, layout.start + knot * h)
        amplitude[knot + 1], phase[knot + 1] = point.amplitude, point.phase - point.chirp * h**2 / 6
    head, tail = nodes[0], nodes[-1]
    amplitude[0], amplitude[last] = (
        amplitude[2] - 2 * h * head.slope,
        amplitude[last - 2] + 2 * h * tail.slope,
    )
    phase[0], phase[last] = phase[2] - 2 * h * head.omega, phase[last - 2] + 2 * h * tail.omega


@lean
def _take_step(coefficients: Doubles, change: Doubles, loudest: float) -> None:
    """Apply a change to amplitude and phase, as far as the linearisation holds."""
    count, largest = len(change) // 2, 0.0
    for i in range(1, count - 1):
        largest = max(largest, abs(coefficients[i]))
    for i in range(count):
        amplitude = coefficients[i] + min(max(change[i], -largest), largest)
        coefficients[i] = min(max(amplitude, -loudest), loudest)
        coefficients[count + i] += min(max(change[count + i], -3.0), 3.0)


@lean
def _rewrite(
    tracks: Tracks, layout: Record, samples: Records, coefficients: Doubles, covariance: DoubleRows
) -> None:
    track, count, h = tracks.rows[layout.slot], layout.intervals + 3, layout.spacing
    stop, whole_turns = (
        nodes_of(tracks, layout.slot)[-1].time,
        2 * math.pi * np.rint(coefficients[count] / (2 * math.pi)),
    )
    track.count = layout.intervals + 1
    for knot in range(track.count):
        node, sample, end = tracks.nodes[layout.slot, knot], samples[2 * knot], int(knot == layout.intervals)
        first, value, slope = knot - end, _AT_KNOT[end], _SLOPE_AT_KNOT[end]
        node.time, node.width, node.overlap = (
            stop if end else layout.start + knot * h,
            sample.width,
            sample.overlap,
        )
        node.amplitude, node.slope = (
            combine(coefficients, first, value),
            combine(coefficients, first, slope) / h,
        )
        node.phase = combine(coefficients, first + count, value) - whole_turns
        node.omega = combine(coefficients, first + count, slope) / h
        node.snr = node.amplitude**2 * 2 * math.sqrt(math.pi) * sample.width / track.noise
        scale = track.noise / 2
        doubt = _UNCOUNTED**2 + _SLIPPING / (1 + node.snr)
        node.amplitude_error = math.sqrt(max(doubt * scale * variance(covariance, first, value), 0.0))
        node.omega_error = math.sqrt(max(scale * variance(covariance, first + count, slope), 0.0)) / h
