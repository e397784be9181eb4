"""Turns tracks into pieces of modes at the input's rate."""

import math

import numpy as np
from numpy.typing import NDArray

from tscr_stream._entries import entry
from tscr_stream._jit import allocating, lean
from tscr_stream.mode import TRUST
from tscr_stream.separation.arrays import (
    Record,
    Records,
    SingleRows,
    Singles,
)
from tscr_stream.separation.phasor import Cubic, oscillate
from tscr_stream.separation.plan import TURN, Plan, mixer_angle
from tscr_stream.separation.tracks import (
    CLOSED,
    ENDED,
    LIVE,
    Tracks,
    curves,
    locate,
    nodes_of,
    point_at,
    strength,
)

_F = np.float32
_COASTING_SNR = 4.0
_FADED = 0.15  # of its recent amplitude: then the ridge is set by the louder parts on each side
_AMBIGUOUS_OVERLAP = 0.8
_BATCH = 2048  # samples

# id, start, last, samples, frequency, chirp rate, trust
Rendered = tuple[int, int, bool, NDArray[np.complex64], Singles, Singles, Records]


@entry
def render(
    plan: Plan, tracks: Tracks, slot: int, limit: int, final: bool, origin: int, rewound: int
) -> Rendered:
    """A published track's next piece, up to the input sample `limit`.

    Time 0 is the stream's sample `origin`, which came `rewound` samples after the mixer started.
    """
    track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
    id, start, ending = track.id, track.delivered, math.ceil(nodes[-1].time * plan.decimation)
    last = final or (track.status == ENDED and ending <= limit + 3 * plan.decimation)
    stop = max(min(limit, ending), start + 1)
    count, mixer_phase = stop - start, mixer_angle(plan.mixer, rewound + start)
    samples, wave = np.empty(count, np.complex64), np.empty((2, _BATCH), np.float32)
    frequency, chirp_rate = np.empty(count, np.float32), np.empty(count, np.float32)
    step, mixer = 1 / plan.decimation, 2 * math.pi * plan.mixer / TURN
    done, index = 0, locate(nodes, start * step)
    while done < count:
        end = count if index == len(nodes) - 2 else math.ceil(nodes[index + 1].time * plan.decimation) - start
        if end <= done:
            index += 1
            continue
        end = min(end, count, done + _BATCH)
        a, p = curves(nodes[index], nodes[index + 1], (start + done) * step)
        phase = (p[0] + mixer_phase + mixer * done, p[1] * step + mixer, p[2] * step**2, p[3] * step**3)
        _waveform((a[0], a[1] * step, a[2] * step**2, a[3] * step**3), phase, wave, samples[done:end])
        _ridge(phase, plan.rate, frequency[done:end], chirp_rate[done:end])
        done = end
    _hide_seam(track, nodes, start * step, stop * step, plan.decimation, mixer_phase, mixer, samples)
    track.delivered, track.id = stop, CLOSED if last else id
    trust = _trust(plan, track, nodes, start, stop, origin, _FADED * strength(tracks, slot))
    return id, origin + start, last, samples, frequency, chirp_rate, trust


@lean
def _waveform(amplitude: Cubic, phase: Cubic, wave: SingleRows, samples: NDArray[np.complex64]) -> None:
    count = len(samples)
    cosine, sine, parts = wave[0, :count], wave[1, :count], samples.view(np.float32)
    oscillate(phase, cosine, sine)
    c0, c1 = _F(amplitude[0]), _F(amplitude[1] * count)
    c2, c3, scale = _F(amplitude[2] * count**2), _F(amplitude[3] * count**3), _F(1 / count)
    for i in range(count):
        t = _F(np.int32(i)) * scale
        envelope = c0 + t * (c1 + t * (c2 + t * c3))
        parts[2 * i], parts[2 * i + 1] = envelope * cosine[i], envelope * sine[i]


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
    track.seam = tail.amplitude * complex(math.cos(phase), math.sin(phase))


@allocating
def _trust(
    plan: Plan, track: Record, nodes: Records, start: int, stop: int, origin: int, faint: float
) -> Records:
    first, last = locate(nodes, start / plan.decimation), locate(nodes, (stop - 1) / plan.decimation)
    rows, count = np.zeros(last + 1 - first, TRUST), 0
    for index in range(first, last + 1):
        left, right, row = nodes[index], nodes[index + 1], rows[count]
        sample = start if index == first else math.ceil(left.time * plan.decimation)
        if sample >= stop or (count and origin + sample <= rows[count - 1]["index"]):
            continue
        share = min(max((sample / plan.decimation - left.time) / (right.time - left.time), 0.0), 1.0)
        snr = left.snr + share * (right.snr - left.snr)
        omega_error = left.omega_error + share * (right.omega_error - left.omega_error)
        row["index"], row.snr_db = origin + sample, 10 * math.log10(max(snr, 1e-3))
        row.frequency_error = omega_error * plan.rate / plan.decimation / (2 * math.pi)
        row.amplitude_error = left.amplitude_error + share * (right.amplitude_error - left.amplitude_error)
        faded = (
            snr < _COASTING_SNR or abs(left.amplitude + share * (right.amplitude - left.amplitude)) < faint
        )
        row.coasting = faded or (track.status == LIVE and left.time > track.heard)
        row.ambiguous = left.overlap + share * (right.overlap - left.overlap) > _AMBIGUOUS_OVERLAP
        count += 1
    return rows[:count]
