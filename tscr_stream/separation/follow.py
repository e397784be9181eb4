"""Carries tracks along their ridges, a hop at a time, forwards or backwards."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Indices, Span
from tscr_stream.separation.crowd import end_a_twin, gather, return_stolen, subtract_neighbours
from tscr_stream.separation.joint import MOST_MEMBERS, Fit, load, solve
from tscr_stream.separation.moments import place
from tscr_stream.separation.motion import carry, loosen, unit
from tscr_stream.separation.plan import Plan
from tscr_stream.separation.review import review
from tscr_stream.separation.tracks import (
    AMPLITUDE,
    LIVE,
    OMEGA,
    PHASE,
    SLOPE,
    STATES,
    Tracks,
)

HOP = 0.95  # widths
_MODEL_ERROR = 1.35e-05  # of a mode's power: no fit is trusted further


@entry
def follow(
    plan: Plan, tracks: Tracks, slots: Indices, span: Span, goal: float, direction: float, fit: Fit
) -> None:
    """Follow the live tracks among `slots` until each has ended or stands at time `goal`."""
    members, atoms = np.empty(MOST_MEMBERS, np.int64), np.empty((len(slots), STATES))
    _reverse(tracks, slots, direction)
    while True:
        leader, time = _next_hop(tracks, slots, goal, direction)
        if leader < 0:
            break
        width, count = gather(tracks, slots, leader, time, direction, atoms, members)
        if end_a_twin(tracks, slots, members[:count], atoms, time, width):
            continue
        window = place(span, time, width)
        load(fit, span, window)
        subtract_neighbours(plan, tracks, slots, members[:count], atoms, window, fit)
        for k in range(count):
            for state in range(STATES):
                fit.atoms[k, state] = atoms[members[k], state]
            members[k] = slots[members[k]]
        precision = _prepare(tracks, members[:count], time, width, fit)
        solve(fit, window, count, plan.real, precision)
        return_stolen(tracks, members[:count], fit.atoms)
        _store(tracks, members[:count], width, fit)
        loudest = 0.0
        for k in range(count):
            loudest = max(loudest, fit.atoms[k, AMPLITUDE] ** 2)
        for k in range(count):
            track = tracks.rows[members[k]]
            elapsed, track.time, track.joined = time - track.time, time, True
            review(plan, track, elapsed, window, fit, k, loudest)
            _append(tracks, members[k])
    _reverse(tracks, slots, direction)


@lean
def _next_hop(tracks: Tracks, slots: Indices, goal: float, direction: float) -> tuple[int, float]:
    """Which of the slots is due first, or -1, and when."""
    leader, due = -1, math.inf
    for i in range(len(slots)):
        track = tracks.rows[slots[i]]
        left = direction * (goal - track.time)
        if track.status == LIVE and (left > 0 or not track.joined):
            hops = math.ceil(left / (HOP * track.width)) if track.joined else 0
            time = goal if hops == 1 else track.time + direction * left / hops if hops else track.time
            if direction * time < due:
                leader, due = i, direction * time
    return leader, direction * due


@lean
def _reverse(tracks: Tracks, slots: Indices, direction: float) -> None:
    """Going backwards, nodes are kept newest first, so that each hop still appends one."""
    for slot in slots:
        nodes, count = tracks.nodes[slot], tracks.rows[slot].count
        for i in range(count // 2 if direction < 0 else 0):
            nodes[-1] = nodes[i]
            nodes[i] = nodes[count - 1 - i]
            nodes[count - 1 - i] = nodes[-1]


@lean
def _prepare(tracks: Tracks, members: Indices, time: float, width: float, fit: Fit) -> float:
    """Predict the members' joint covariance, and return the weight of one sample."""
    size, noise, elapsed = len(members) * STATES, 0.0, 0.0
    for k, slot in enumerate(members):
        for m, other in enumerate(members):
            joint = slot == other or (tracks.rows[slot].group == tracks.rows[other].group != 0)
            for p in range(STATES):
                for q in range(STATES):
                    stored = tracks.covariance[slot, other, p, q] if joint else 0.0
                    fit.covariance[k * STATES + p, m * STATES + q] = stored * unit(p, width) * unit(q, width)
    for k, slot in enumerate(members):
        track = tracks.rows[slot]
        since = time - track.time
        carry(fit.covariance, size, k * STATES, since / width, track.width / width, fit.step)
        loosen(fit.covariance, k * STATES, track, since, width)
        noise = max(noise, track.noise, track.misfit, _MODEL_ERROR * track.level * width)
        elapsed = max(elapsed, abs(since) if track.joined else 2 * width)
    # Windows overlap, so each takes the share of the evidence that its hop is owed.
    return 2 * min(0.85 * elapsed / width, 1.0) / noise


@lean
def _store(tracks: Tracks, members: Indices, width: float, fit: Fit) -> None:
    group = 0
    if len(members) > 1:
        for slot in range(len(tracks.rows)):
            group = max(group, tracks.rows[slot].group + 1)
    for k, slot in enumerate(members):
        tracks.rows[slot].group = group
        for p in range(STATES):
            tracks.rows[slot].state[p] = fit.atoms[k, p] / unit(p, width)
            for m, other in enumerate(members):
                for q in range(STATES):
                    scaled = fit.covariance[k * STATES + p, m * STATES + q]
                    tracks.covariance[slot, other, p, q] = scaled / (unit(p, width) * unit(q, width))


@lean
def _append(tracks: Tracks, slot: int) -> None:
    track = tracks.rows[slot]
    track.state[PHASE] %= 2 * math.pi
    phase, omega = track.state[PHASE], track.state[OMEGA]
    if track.count > 1 and abs(track.time - tracks.nodes[slot, track.count - 1].time) < 0.1 * track.width:
        track.count -= 1  # nodes this close would make the curve between them wild
    if track.count:
        last = tracks.nodes[slot, track.count - 1]
        if track.time == last.time:
            return
        expected = last.phase + (track.time - last.time) * (last.omega + omega) / 2
        phase += 2 * math.pi * np.rint((expected - phase) / (2 * math.pi))
    node = tracks.nodes[slot, track.count]
    node.time, node.phase, node.omega = track.time, phase, omega
    node.amplitude, node.slope, node.width = track.state[AMPLITUDE], track.state[SLOPE], track.width
    track.count += 1
