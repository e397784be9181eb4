"""What a track is worth, node by node: the log-likelihood that it explains, less its price.

What a neighbour, or the error in a neighbour's model, could explain does not count.
"""

import math

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import (
    DoubleRows,
    Doubles,
    Record,
    Records,
)
from tscr_stream.separation.linear import BAND
from tscr_stream.separation.plan import Plan, handicap
from tscr_stream.separation.spline import basis_at, combine
from tscr_stream.separation.tracks import ENDED, LIVE, UNNAMED, Tracks, cut, nodes_of, release

PRICE_OF_FREEDOM = 1.5  # per fitted parameter; fitting noise earns a third of this
ROUGH = 0.008  # a skirt: from here on, the samples cannot say which way two modes that meet have gone
_MOST_GAIN = 8.0  # per width: a burst of noise can be as loud as it likes, but is never smooth
_UPKEEP = 0.5  # per width, for the ends of a track to be kept
_MOST_LOSS = 23.8  # before a live track is given up
_LAST_CHANCE = 5.0
_SKIRT_PER_BEND = 1.4
LEAST_SKIRT, _MOST_SKIRT = 0.003, 0.2


@lean
def _hope(plan: Plan, track: Record) -> float:
    """By how much a track's gain is overrated in deciding whether to keep it; never in confirming it.

    In a narrow band, faint modes not yet found swell the noise by which the first of them is judged.
    """
    return 1.1 if plan.small and track.id == UNNAMED else 1.0


@lean
def measure_skirt(track: Record, amplitude: Doubles) -> None:
    """A mode whose amplitude is rough at the scale of its window spreads beyond its model too."""
    bends, power = 0.0, 1e-300
    for i in range(1, len(amplitude) - 1):
        bends += (amplitude[i - 1] - 2 * amplitude[i] + amplitude[i + 1]) ** 2
        power += amplitude[i] ** 2
    track.skirt = min(LEAST_SKIRT + _SKIRT_PER_BEND * bends / power, _MOST_SKIRT)


@lean
def appraise(
    plan: Plan,
    track: Record,
    nodes: Records,
    samples: Records,
    amplitude: Doubles,
    gram: DoubleRows,
    covariance: DoubleRows,
) -> None:
    """Set the nodes' worth. There is one node per knot, and the bands hold both splines."""
    intervals, count = len(nodes) - 1, len(amplitude)
    spacing, track.freedom = (nodes[-1].time - nodes[0].time) / intervals, 0.0
    for node in nodes:
        node.worth = 0.0
    for i in range(2 * count):
        freedom = 0.0
        for d in range(BAND):
            freedom += (2 if d else 1) * gram[i, d] * covariance[i, d]
        track.freedom += freedom
    noise = max(track.noise, min(track.floor, (4 if plan.small else 2) * track.noise))
    hope, widths = _hope(plan, track), 0.0
    for sample in samples:
        widths += sample.mass / sample.width
    for j, sample in enumerate(samples):
        first, basis = basis_at((sample.time - nodes[0].time) / spacing, intervals)
        fitted, seen = combine(amplitude, first, basis), sample.amplitude + sample.rest.real
        rival = (
            handicap(plan, sample.width) * noise * sample.mass / (sample.weight + 1e-9)
            + sample.width * sample.skirt
        )
        limit = sample.width * fitted**2 / (_MOST_GAIN)
        own = 1 - sample.overlap**2 if track.id == UNNAMED else 1.0
        gain = hope * own * sample.mass * fitted * (2 * seen - fitted) / max(rival, limit)
        gain -= PRICE_OF_FREEDOM * track.freedom * sample.mass / sample.width / widths
        # Under a neighbour's skirt a published mode cannot be heard, and its silence says nothing.
        if track.id != UNNAMED and sample.width * sample.skirt > noise:
            gain = max(gain, 1.4 * _UPKEEP * sample.mass / sample.width)
        nodes[j // 2].worth += gain / 2
        nodes[(j + 1) // 2].worth += gain / 2


@lean
def keep_the_best(plan: Plan, tracks: Tracks, slot: int, delivered: float) -> None:
    """Cut off the ends that do not pay, as far as they are undelivered, and sum the evidence."""
    track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
    spacing = nodes[1].time - nodes[0].time
    best, first, last, total, begun = -math.inf, 0, 0, 0.0, 0
    for i, node in enumerate(nodes):
        if total < 0 and track.id == UNNAMED:
            total, begun = 0.0, i
        total += (
            node.worth - (1 if track.id == UNNAMED else 2) * _UPKEEP * plan.caution * spacing / node.width
        )
        if total > best or (track.id != UNNAMED and node.time <= delivered):
            best, first, last = total, begun, i
    # Once a silence starts to be delivered, the mode's true end can no longer be marked.
    due = track.id != UNNAMED and nodes[last].time < delivered + plan.step
    if track.status == LIVE and best - total > (_LAST_CHANCE if due else _MOST_LOSS):
        track.status = ENDED
    # One node more is kept at each end, for the foot of a ramp.
    first = 0 if track.sharp[0] else max(first - 1, 0)
    last = len(nodes) - 1 if track.status == LIVE or track.sharp[1] else min(last + 1, len(nodes) - 1)
    track.evidence = track.widths = 0.0
    for node in nodes[first : last + 1]:
        track.evidence += node.worth
        track.widths += spacing / node.width
    hoped, price = track.evidence, PRICE_OF_FREEDOM * track.freedom * (last + 1 - first) / len(nodes)
    track.evidence = (hoped + price) / _hope(plan, track) - price
    if (track.id == UNNAMED and hoped < 0) or not math.isfinite(hoped):
        release(track)
    elif first > 0 or last < len(nodes) - 1:
        stop = nodes[last].time if track.id == UNNAMED else max(nodes[last].time, delivered + 3)
        track.heard = min(track.heard, stop)
        cut(tracks, slot, nodes[first].time, stop)
