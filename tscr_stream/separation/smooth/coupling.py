"""The cross-talk between tracks' basebands, and the joint solution that removes it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from tscr_stream._jit import allocating, lean, view
from tscr_stream.separation.model.curves import leakage_share, locate, overlap, phase_curve, power
from tscr_stream.separation.model.tracks import Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Complexes, Doubles, Record, Records
from tscr_stream.separation.numerics.linear import solve_band
from tscr_stream.separation.smooth.penalty import Curve

REACH = 4.5  # radians per node, past which two ridges do not see each other
_SAFETY = 0.97  # the couplings are approximate, and must not outweigh a curve's own terms
_MOST_ITERATIONS = 25

# The run of one track's nodes that is fitted, and where it lies in the joint system.
LAYOUT = np.dtype(
    [
        ("slot", "i8"),
        ("node", "i8"),
        ("count", "i8"),
        ("row", "i8"),
        ("start", "f8"),  # the times between which its waveform may change
        ("stop", "f8"),
        ("spacing", "f8"),  # the mean
        ("lowest", "f8"),  # omega, less the reach
        ("highest", "f8"),
    ]
)
# A node of one track hears another, a share of the way from that one's `other` node to the next.
LINK = np.dtype([("one", "i8"), ("other", "i8"), ("share", "f8"), ("gain", "c16")])


class Change(NamedTuple):
    """A value for the gain and one for the phase of every node in the system."""

    gain: Complexes
    phase: Doubles


@allocating
def make_change(size: int) -> Change:
    """No change."""
    return Change(np.zeros(size, np.complex128), np.zeros(size))


@view
def run_of(tracks: Tracks, layout: Record) -> Records:
    """The nodes that are fitted."""
    return nodes_of(tracks, layout.slot)[layout.node : layout.node + layout.count]


@lean
def find_links(tracks: Tracks, layouts: Records, samples: Records, links: Records) -> int:
    """Record where one track's baseband hears another, as far as `links` has room, and count the places."""
    count = 0
    for k, one in enumerate(layouts):
        for m, other in enumerate(layouts):
            # Each pair is taken once, on the finer of its two grids.
            finer = one.spacing < other.spacing or (one.spacing == other.spacing and k < m)
            if finer and other.lowest < one.highest and one.lowest < other.highest:
                count = _link_pair(tracks, one, other, samples, links, count)
    return count


@lean
def _link_pair(
    tracks: Tracks, one: Record, other: Record, samples: Records, links: Records, count: int
) -> int:
    nodes, theirs, j = run_of(tracks, one), run_of(tracks, other), 0
    for i in range(locate(nodes, theirs[0].time), len(nodes)):
        node, sample = nodes[i], samples[one.row + i]
        if node.time > theirs[-1].time:
            break
        while j < len(theirs) - 2 and theirs[j + 1].time <= node.time:
            j += 1
        left, right = theirs[j], theirs[j + 1]
        share, length = (node.time - left.time) / (right.time - left.time), sample.length
        omega = left.omega + share * (right.omega - left.omega) - node.omega
        before, after = nodes[max(i - 1, 0)], nodes[min(i + 1, len(nodes) - 1)]
        chirp = (right.omega - left.omega) / (right.time - left.time)
        chirp -= (after.omega - before.omega) / (after.time - before.time)
        if share < 0 or (abs(omega) - abs(chirp) * length) * length > REACH:
            continue
        if count < len(links):
            nearer = j + (share > 0.5)
            twin, blur = samples[other.row + nearer], length**2 / 6
            z, angle = complex(1.0, -chirp * blur), phase_curve(left, right, node.time)[0] - node.phase
            heard = cmath.exp(1j * angle - omega**2 * blur / (2 * z)) / cmath.sqrt(z)
            link = links[count]
            link.one, link.other, link.share = one.row + i, other.row + j, share
            link.gain = _SAFETY * heard * min(sample.weight, sample.length * twin.weight / twin.length)
            width = min(node.width, theirs[nearer].width)
            shared, near = overlap(omega * width, chirp * width**2), leakage_share(omega * width)
            mine, yours = tracks.rows[one.slot], tracks.rows[other.slot]
            _note(sample, 1.0, shared, near * yours.leakage, _level(yours, theirs[nearer]))
            _note(twin, min(length / twin.length, 1.0), shared, near * mine.leakage, _level(mine, node))
        count += 1
    return count


@lean
def _level(track: Record, node: Record) -> float:
    """A keyed neighbour hides a track in its pauses too, as its gain is free to cancel it."""
    return float(track.strength**2 if track.keying else power(node.gain))


@lean
def _note(sample: Record, part: float, shared: float, leakage: float, level: float) -> None:
    """Add a neighbour that is heard for a part of a sample's time. A far weaker one hides little."""
    sample.overlap = min(
        sample.overlap + part * shared * min(1.5 * math.sqrt(level / (power(sample.gain) + 1e-300)), 1.0), 1.0
    )
    sample.leakage += part * leakage * level


@lean
def respond(samples: Records, links: Records, change: Change, own: Complexes, heard: Complexes) -> None:
    """Fill `own` with what a change does to each baseband, and `heard` with the weighted cross-talk."""
    for i, sample in enumerate(samples):
        own[i], heard[i] = sample.rotation * (change.gain[i] + 1j * sample.gain * change.phase[i]), 0j
    for link in links:
        one, other, share = link.one, link.other, link.share
        heard[one] += link.gain * (own[other] + share * (own[other + 1] - own[other]))
        back = link.gain.conjugate() * own[one]
        heard[other] += (1 - share) * back
        heard[other + 1] += share * back


@lean
def _dot(one: Change, other: Change) -> float:
    total = 0.0
    for i in range(len(one.phase)):
        total += (one.gain[i].conjugate() * other.gain[i]).real + one.phase[i] * other.phase[i]
    return total


@lean
def _combine(target: Change, keep: float, source: Change, add: float) -> None:
    for i in range(len(target.phase)):
        target.gain[i] = keep * target.gain[i] + add * source.gain[i]
        target.phase[i] = keep * target.phase[i] + add * source.phase[i]


@allocating
def solve_jointly(
    samples: Records, links: Records, gain: Curve, phase: Curve, pull: Change, tolerance: float
) -> Change:
    """Solve the normal equations by conjugate gradients, with each curve's factor as the preconditioner."""
    size = len(samples)
    change, direction, eased, product = (
        make_change(size),
        make_change(size),
        make_change(size),
        make_change(size),
    )
    diagonal = make_change(size)  # each curve's own terms applied to `direction`, kept by recurrence
    own, heard, energy = np.empty(size, np.complex128), np.empty(size, np.complex128), math.inf
    for iteration in range(_MOST_ITERATIONS):
        _combine(eased, 0.0, pull, 1.0)
        solve_band(gain.factor, eased.gain)
        solve_band(phase.factor, eased.phase)
        previous, energy = energy, _dot(pull, eased)
        if iteration == 0:
            tolerance = max(tolerance, 1e-6 * energy)
        if not energy > tolerance:
            break
        _combine(direction, energy / previous, eased, 1.0)
        _combine(diagonal, energy / previous, pull, 1.0)
        respond(samples, links, direction, own, heard)
        for i, sample in enumerate(samples):
            talk, along, weight = (
                heard[i] * sample.rotation.conjugate(),
                1j * sample.gain,
                _SAFETY * sample.weight,
            )
            product.gain[i] = diagonal.gain[i] + talk + weight * along * direction.phase[i]
            product.phase[i] = (
                diagonal.phase[i] + (along.conjugate() * (talk + weight * direction.gain[i])).real
            )
        curvature = _dot(direction, product)
        if not curvature > 0.003 * _dot(direction, diagonal):
            break
        _combine(change, 1.0, direction, energy / curvature)
        _combine(pull, 1.0, product, -energy / curvature)
    return change
