"""The move that makes families: tracks and lines that are locked to a reference become its orders."""

import math

import numpy as np

from tscr_stream._entries import entry
from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.trial import settle
from tscr_stream.separation.family.fundamental import estimate_fundamental
from tscr_stream.separation.family.keying import try_keying
from tscr_stream.separation.family.lines import residual_lines, tracked_lines
from tscr_stream.separation.family.lock import realign
from tscr_stream.separation.family.octave import cut_at_a_new_note, name_orders
from tscr_stream.separation.family.sieve import sieve
from tscr_stream.separation.model.curves import locate
from tscr_stream.separation.model.splice import SHORTEST
from tscr_stream.separation.model.tracks import TRACK, UNNAMED, Tracks, nodes_of
from tscr_stream.separation.numerics.arrays import Doubles, Indices, Records
from tscr_stream.separation.workspace import Workspace


def join_families(space: Workspace, newborn: Indices, final: bool) -> None:
    """Take each family and then each lone track as the reference, strongest first."""
    rows, slots = space.rows, _candidates(space)
    fresh = len(newborn) > 0
    for slot in slots[np.lexsort((-rows["strength"][slots], rows["lock"][slots] == 0))].tolist():
        row = space.rows[slot]
        if (
            row["count"]
            and row["evidence"] > P.REFERENCE
            and row["visited"] != space.visit
            and not row["keying"]
        ):
            _examine(space, slot, fresh, final)
    space.visit += 1


def _examine(space: Workspace, slot: int, fresh: bool, final: bool) -> None:
    """The residual is searched only now and then, and the other tracks also when some are `fresh`."""
    members = space.family_of(slot)
    space.rows["visited"][members] = space.visit
    due = final or space.frontier >= space.rows["due"][members].min()
    if due or fresh:
        _join(space, members, due)
    young = (space.rows["id"][members] == UNNAMED).any() and space.rows["evidence"][slot] > P.REFERENCE
    if space.rows["lock"][slot]:
        cut_at_a_new_note(space, space.family_of(slot))
    row = space.rows[slot]
    # Sidebands at even steps pass for high orders.
    if due and young and row["count"] and (not row["lock"] or row["order"] > P.KEYED_ORDER):
        try_keying(space, slot)


def _join(space: Workspace, members: Indices, search: bool) -> None:
    plan, rows, known = space.plan, space.rows, len(members) > 1
    since = space.delivered - P.JOIN_HISTORY * plan.history
    reference = estimate_fundamental(plan, space.tracks, members, since) if known else space.nodes(members[0])
    reference = reference[max(int(reference["time"].searchsorted(since)) - 1, 0) :]
    if len(reference) < 2 * P.FEWEST_WIDTHS or reference["time"][-1] < space.delivered + SHORTEST:
        return
    orders = rows["order"][members] if known else np.ones(1)
    lines = tracked_lines(plan, space.tracks, _others(space, members), reference, since)
    omega, width = abs(float(reference["omega"].mean()) - plan.zero), float(reference["width"].mean())
    if search:
        held = reference[max(int(reference["time"].searchsorted(space.residual.first)) - 1, 0) :]
        found = residual_lines(plan, held, space.residual, space.quietest)
        taken = np.concatenate([orders, lines["ratio"]])
        apart = np.abs(found["ratio"][:, None] - taken).min(axis=1) * omega * width
        lines = np.concatenate([lines, found[apart > P.TOUCHING]])
        age = space.frontier - rows["born"][members].min()
        rows["due"][members] = space.frontier + min(age * P.REVISIT, P.LATEST_REVISIT * plan.widest)
    if not len(lines):
        return
    most = int(omega * min(P.DIVISOR_WIDTH * width, plan.widest) / (math.tau * P.FEWEST_CYCLES))
    ratios = sieve(lines, most, known)
    # One faint peak on a harmonic is too often noise to make a family of a lone track.
    if lines["snr"][ratios > 0].sum() > (0 if known else P.FIRST_ORDERS):
        _take(space, members, orders, lines[ratios > 0], ratios[ratios > 0])


def _candidates(space: Workspace) -> Indices:
    """The tracks that may be joined now. A lone mode waits until it is out of a crossing."""
    slots = space.joinable()
    return slots.compress(_is_clear(space.tracks, slots, space.delivered))


@entry
def _is_clear(tracks: Tracks, slots: Indices, delivered: float) -> Records:
    clear = np.ones(len(slots), np.bool_)
    for k, slot in enumerate(slots):
        track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
        for node in nodes[locate(nodes, delivered) : len(nodes) * (track.id != UNNAMED and not track.lock)]:
            clear[k] &= node.overlap < P.CROSSING
    return clear


def _others(space: Workspace, members: Indices) -> Indices:
    """The other tracks that might join. A family is stood for by the order that says most of its phase."""
    rows, slots = space.rows, _candidates(space)
    slots = slots[(-rows["strength"][slots] * rows["order"][slots]).argsort(kind="stable")]
    keys = np.where(rows["lock"][slots], -rows["lock"][slots], slots)
    ours = -rows["lock"][members[0]] or members[0]
    keys, firsts = np.unique(keys, return_index=True)
    others: Indices = slots[firsts[keys != ours]]
    return others


def _take(space: Workspace, members: Indices, orders: Doubles, lines: Records, ratios: Doubles) -> None:
    rows, tracked = space.rows, lines["slot"] >= 0
    slots, rows["order"][members] = [members], orders
    for slot, ratio in zip(lines["slot"][tracked].tolist(), ratios[tracked].tolist(), strict=True):
        slots.append(space.family_of(slot))
        rows["order"][slots[-1]] *= ratio / rows["order"][slot]
    old = np.concatenate(slots)
    new = _new_orders(space, old, lines[~tracked], ratios[~tracked])
    merge(space, old, new, P.OCTAVE_TENURE * (len(members) > 1))


def merge(space: Workspace, old: Indices, new: Indices, tenure: float) -> None:
    """Make one family of tracks whose orders are set, and of `new` ones that have no nodes yet."""
    rows, every = space.rows, np.concatenate([old, new])
    rows["pilot"][old] |= (rows["lock"][old] == 0) & rows["live"][old]
    rows["lock"][every], rows["visited"][every] = next(space.locks), space.visit
    named = old[rows["id"][old] != UNNAMED]
    rows["family"][every] = rows["family"][named[rows["strength"][named].argmax()]] if len(named) else UNNAMED
    space.restore(old)
    name_orders(space, every, tenure)
    _end_twins(space, every := realign(space, every, widen=True))
    space.subtract(every := space.kept(every))
    for _ in range(P.JOIN_STEPS):
        every = settle(space, every)
    for lock in set(space.rows["lock"][every].tolist()) - {0}:
        name_orders(space, space.members(lock), P.OCTAVE_TENURE)


def _new_orders(space: Workspace, old: Indices, lines: Records, orders: Doubles) -> Indices:
    """Silent tracks for the orders that are not there yet, the clearest first."""
    taken, slots = set(np.round(space.rows["order"][old], 6).tolist()), []
    row, best = np.zeros(1, TRACK), space.rows["evidence"][old].max()
    length = np.ptp(space.nodes(old[0])["time"])
    for name in ("due", "born"):
        row[name] = space.rows[name][old[0]]
    row["id"], row["leakage"] = UNNAMED, P.LEAST_LEAKAGE
    for index in (-lines["snr"]).argsort(kind="stable").tolist():
        if (order := round(float(orders[index]), 6)) not in taken and len(taken) < space.most_orders:
            taken.add(order)
            row["order"], row["evidence"] = orders[index], min(lines["snr"][index], best)
            row["strength"] = math.sqrt(lines["snr"][index] * lines["noise"][index] / length)
            row["noise"] = row["floor"] = lines["noise"][index]
            slots.append(space.add(row))
    return np.array(slots, np.int64)


def _end_twins(space: Workspace, slots: Indices) -> None:
    """Keep one track for each order: a mode before a track that has no id, and then the strongest."""
    rows = space.rows[slots]
    ranks = np.lexsort((-rows["strength"], rows["id"] == UNNAMED, rows["order"], rows["lock"]))
    twins = (np.diff(rows["order"][ranks]) < 1e-6) & (np.diff(rows["lock"][ranks]) == 0)
    for slot in slots[ranks[1:][twins]].tolist():
        space.end(slot)
