"""Turns tracks into pieces of modes at the input's rate."""

import math

import numpy as np
from numpy.typing import NDArray

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean
from tscr_stream.mode import TRUST
from tscr_stream.separation import parameters as P
from tscr_stream.separation.model.curves import gain_curve, locate, phase_curve, point_at
from tscr_stream.separation.model.tracks import Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Record, Records, Singles
from tscr_stream.separation.numerics.phasor import (
    CHUNK,
    ComplexCubic,
    Cubic,
    in_turns,
    phasor_at,
    split,
    value_at,
)
from tscr_stream.separation.plan import TURN, Plan, mixer_angle

_F = np.float32
_TRUST_SPACING = 0.6  # widths between rows, at least

Rendered = tuple[NDArray[np.complex64], Singles, Singles, Records]


@entry
def render(plan: Plan, tracks: Tracks, slot: int, start: int, stop: int, rewound: int) -> Rendered:
    """A track's waveform, frequency, chirp rate and trust between two input samples.

    Time 0 came `rewound` input samples after the mixer started.
    """
    track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
    count, mixer_phase = stop - start, mixer_angle(plan.mixer, rewound + start)
    samples = np.empty(count, np.complex64)
    frequency, chirp_rate = np.empty(count, np.float32), np.empty(count, np.float32)
    step, mixer = 1 / plan.decimation, 2 * math.pi * plan.mixer / TURN
    done, index = 0, locate(nodes, start * step)
    while done < count:
        end = count if index == len(nodes) - 2 else math.ceil(nodes[index + 1].time * plan.decimation) - start
        if end <= done:
            index += 1
            continue
        end, time = min(end, count, done + CHUNK), (start + done) * step
        p = phase_curve(nodes[index], nodes[index + 1], time)
        phase = (p[0] + mixer_phase + mixer * done, p[1] * step + mixer, p[2] * step**2, p[3] * step**3)
        _waveform(gain_curve(nodes[index], nodes[index + 1], time), step, phase, samples[done:end])
        _ridge(phase, plan.rate, frequency[done:end], chirp_rate[done:end])
        done = end
    _hide_seam(track, nodes, start * step, stop * step, plan.decimation, mixer_phase, mixer, samples)
    return samples, frequency, chirp_rate, _trust(plan, track, nodes, start, stop)


@lean
def _waveform(gain: ComplexCubic, step: float, phase: Cubic, samples: NDArray[np.complex64]) -> None:
    count, parts = len(samples), samples.view(np.float32)
    middle, scale = count // 2, _F(1 / count)
    turns, (a, b) = in_turns(phase, middle), split(gain, middle * step, count * step)
    for i in range(count):
        t = _F(np.int32(i)) - _F(middle)
        cosine, sine = phasor_at(turns, t)
        along, across = value_at(a, t * scale), value_at(b, t * scale)
        parts[2 * i], parts[2 * i + 1] = along * cosine - across * sine, along * sine + across * cosine


@lean
def _ridge(phase: Cubic, rate: float, frequency: Singles, chirp_rate: Singles) -> None:
    hertz = rate / (2 * math.pi)
    f0, f1, f2 = _F(phase[1] * hertz), _F(2 * phase[2] * hertz), _F(3 * phase[3] * hertz)
    c0, c1 = _F(2 * phase[2] * hertz * rate), _F(6 * phase[3] * hertz * rate)
    for i in range(len(frequency)):
        t = _F(np.int32(i))
        frequency[i], chirp_rate[i] = f0 + t * (f1 + t * f2), c0 + t * c1


@lean
def _hide_seam(
    track: Record,
    nodes: Records,
    start: float,
    stop: float,
    decimation: int,
    mixer_phase: float,
    mixer: float,
    samples: NDArray[np.complex64],
) -> None:
    """The track was refined again since its last piece: fade the difference out, so that nothing clicks."""
    head, tail = point_at(nodes, start), point_at(nodes, stop)
    now = complex(samples[0])
    if track.seam != 0 and abs(track.seam - now) < abs(now):
        excess = np.complex64(track.seam / now - 1)
        count = min(len(samples), math.ceil(head.width * decimation / 4))
        for i in range(count):
            samples[i] *= np.complex64(1) + excess * _F(1 - i / count)
    phase = tail.phase + mixer_phase + mixer * len(samples)
    track.seam = tail.gain * complex(math.cos(phase), math.sin(phase))


@allocating
def _trust(plan: Plan, track: Record, nodes: Records, start: int, stop: int) -> Records:
    first, last = locate(nodes, start / plan.decimation), locate(nodes, (stop - 1) / plan.decimation)
    rows, count, due = np.zeros(last + 1 - first, TRUST), 0, start
    for index in range(first, last + 1):
        left, right, row = nodes[index], nodes[index + 1], rows[count]
        sample = start if index == first else math.ceil(left.time * plan.decimation)
        if not due <= sample < stop:
            continue
        share = min(max((sample / plan.decimation - left.time) / (right.time - left.time), 0.0), 1.0)
        snr = left.snr + share * (right.snr - left.snr)
        omega_error = left.omega_error + share * (right.omega_error - left.omega_error)
        row["index"], row.snr_db = sample, 10 * math.log10(max(snr, 1e-3))
        row.frequency_error = omega_error * plan.rate / plan.decimation / (2 * math.pi)
        row.amplitude_error = left.amplitude_error + share * (right.amplitude_error - left.amplitude_error)
        faded = (
            snr < P.COASTING_SNR
            or abs(left.gain + share * (right.gain - left.gain)) < P.FADED * track.strength
        )
        row.coasting = faded or (track.live and left.time > track.heard)
        row.ambiguous = left.overlap + share * (right.overlap - left.overlap) > P.AMBIGUOUS
        count, due = count + 1, sample + math.ceil(_TRUST_SPACING * left.width * plan.decimation)
    return rows[:count]
