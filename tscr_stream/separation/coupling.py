"""The cross-talk between tracks' splines, and the joint solution that removes it."""

import cmath
import math

import numpy as np

from tscr_stream._jit import allocating, lean, view
from tscr_stream.separation.arrays import (
    Doubles,
    Record,
    Records,
)
from tscr_stream.separation.linear import solve_band
from tscr_stream.separation.smooth import System
from tscr_stream.separation.spline import basis_at
from tscr_stream.separation.tracks import Tracks, nodes_of, overlap, point_at, skirt_share

_REACH = 5.0  # radians per baseband sample, past which two ridges do not see each other
_SAFETY = 0.96  # the couplings are approximate, and must not outweigh a track's own terms
_MOST_ITERATIONS = 25

# Where one track's splines lie in the joint system. The phase's coefficients follow the amplitude's.
LAYOUT = np.dtype(
    [
        ("slot", "i8"),
        ("start", "f8"),
        ("spacing", "f8"),  # of knots
        ("intervals", "i8"),
        ("sample", "i8"),  # index of the first
        ("coefficient", "i8"),  # likewise
        ("lowest", "f8"),  # omega
        ("highest", "f8"),
        ("coupled", "?"),
    ],
    align=True,
)

# One track's side of a link: its first coefficient of each spline, their weights, and its amplitude.
_SIDE = np.dtype(
    [("first", "i8"), ("first_phase", "i8"), ("basis", "f8", (4,)), ("amplitude", "f8")], align=True
)
LINK = np.dtype([("one", _SIDE), ("other", _SIDE), ("gain", "c16")], align=True)


@view
def samples_of(layout: Record, samples: Records) -> Records:
    """A track's baseband samples: two per knot."""
    return samples[layout.sample : layout.sample + 2 * layout.intervals + 1]


@lean
def find_links(tracks: Tracks, layouts: Records, samples: Records, links: Records) -> int:
    """Record where one track's baseband hears another, as far as `links` has room, and count the places."""
    count = 0
    for k, one in enumerate(layouts):
        spacing = one.spacing / 2
        reach, blur = _REACH / spacing, spacing**2 / 6
        for m, other in enumerate(layouts):
            # Each pair is taken once, on the finer of its two grids.
            finer = one.spacing < other.spacing or (one.spacing == other.spacing and k < m)
            if not finer or other.lowest > one.highest + reach or other.highest < one.lowest - reach:
                continue
            nodes, theirs = nodes_of(tracks, other.slot), samples_of(other, samples)
            for sample in samples_of(one, samples):
                if not nodes[0].time <= sample.time <= nodes[-1].time:
                    continue
                point = point_at(nodes, sample.time)
                omega, chirp = point.omega - sample.omega, point.chirp - sample.chirp
                if abs(omega) > reach + abs(chirp) * spacing:
                    continue
                if count < len(links):
                    twin = theirs[round(2 * (sample.time - other.start) / other.spacing)]
                    z = complex(1.0, -chirp * blur)
                    heard = cmath.exp(
                        1j * (point.phase - sample.phase) - omega**2 * blur / (2 * z)
                    ) / cmath.sqrt(z)
                    weight = min(sample.weight, sample.mass * twin.weight / (twin.mass + 1e-9))
                    link = links[count]
                    _set_side(link.one, one, sample.time, sample.amplitude)
                    _set_side(link.other, other, sample.time, point.amplitude)
                    link.gain = _SAFETY * heard * weight
                    one.coupled = other.coupled = True
                    width = min(sample.width, point.width)
                    shared, near = overlap(omega * width, chirp * width**2), skirt_share(omega * width)
                    sample.overlap, twin.overlap = max(sample.overlap, shared), max(twin.overlap, shared)
                    sample.skirt = max(
                        sample.skirt, near * point.amplitude**2 * tracks.rows[other.slot].skirt
                    )
                    twin.skirt = max(twin.skirt, near * sample.amplitude**2 * tracks.rows[one.slot].skirt)
                count += 1
    return count


@lean
def _set_side(side: Record, layout: Record, time: float, amplitude: float) -> None:
    first, basis = basis_at((time - layout.start) / layout.spacing, layout.intervals)
    side.first, side.amplitude = layout.coefficient + first, amplitude
    side.first_phase = side.first + layout.intervals + 3
    side.basis[0], side.basis[1], side.basis[2], side.basis[3] = basis


@lean
def _add_cross_talk(links: Records, vector: Doubles, out: Doubles) -> None:
    for link in links:
        _pass_on(link.one, link.other, link.gain.conjugate(), vector, out)
        _pass_on(link.other, link.one, link.gain, vector, out)


@lean
def _pass_on(source: Record, target: Record, gain: complex, vector: Doubles, out: Doubles) -> None:
    real = imag = 0.0
    for i in range(4):
        real += source.basis[i] * vector[np.uint64(source.first + i)]
        imag += source.basis[i] * vector[np.uint64(source.first_phase + i)]
    heard = complex(real, source.amplitude * imag) * gain
    for i in range(4):
        out[np.uint64(target.first + i)] += target.basis[i] * heard.real
        out[np.uint64(target.first_phase + i)] += target.basis[i] * target.amplitude * heard.imag


@lean
def _dot(one: Doubles, other: Doubles) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@lean
def _precondition(layouts: Records, system: System, rest: Doubles, out: Doubles) -> None:
    for i in range(len(rest)):
        out[i] = rest[i]
    for layout in layouts:
        if layout.coupled:
            rows = slice(layout.coefficient, layout.coefficient + 2 * (layout.intervals + 3))
            solve_band(system.factor[rows], out[rows])


@allocating
def solve_jointly(layouts: Records, links: Records, system: System, pull: Doubles, tolerance: float) -> None:
    """Fill `system.change`, by conjugate gradients with each track's own factor as the preconditioner."""
    size, change = len(pull), system.change
    change[:] = 0.0
    for layout in layouts:
        if not layout.coupled:
            rows = slice(layout.coefficient, layout.coefficient + 2 * (layout.intervals + 3))
            for i in range(rows.start, rows.stop):
                change[i], pull[i] = pull[i], 0.0
            solve_band(system.factor[rows], change[rows])
    # `own` is the tracks' own terms applied to `direction`, kept by recurrence.
    direction, own, eased, product = np.zeros(size), np.zeros(size), np.empty(size), np.empty(size)
    energy = math.inf
    for _ in range(_MOST_ITERATIONS):
        _precondition(layouts, system, pull, eased)
        previous, energy = energy, _dot(pull, eased)
        if not energy > tolerance:
            break
        for i in range(size):
            direction[i] = eased[i] + energy / previous * direction[i]
            own[i] = product[i] = pull[i] + energy / previous * own[i]
        _add_cross_talk(links, direction, product)
        curvature = _dot(direction, product)
        if not curvature > 0.005 * _dot(direction, own):
            break
        for i in range(size):
            change[i] += energy / curvature * direction[i]
            pull[i] -= energy / curvature * product[i]
