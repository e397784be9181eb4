"""The move that gives back to an order what another track has taken from it, as happens in a resonance."""

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean
from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.trial import settle
from tscr_stream.separation.model.curves import locate, omega_at, power
from tscr_stream.separation.model.splice import SHORTEST
from tscr_stream.separation.model.tracks import UNNAMED, Tracks, may_meet, nodes_of
from tscr_stream.separation.numerics.arrays import Indices, Records
from tscr_stream.separation.workspace import Workspace


def claim(space: Workspace) -> None:
    """End new tracks that lie on an order that is a mode, and any that lie on a tachometer's."""
    slots = space.joinable()
    owners = _owners(space.tracks, slots, space.residual.first, space.delivered)
    if not len(taken := slots[owners >= 0]):
        return
    space.restore(taken)
    for slot in taken.tolist():
        space.end(slot)
    space.subtract(space.kept(taken))
    owners = np.unique(owners[owners >= 0])
    for _ in range(P.JOIN_STEPS):
        owners = settle(space, owners)


@entry
def _owners(tracks: Tracks, slots: Indices, oldest: int, delivered: float) -> Indices:
    """The order on which each track lies, or -1."""
    owners = np.full(len(slots), -1, np.int64)
    for k, slot in enumerate(slots):
        track, nodes = tracks.rows[slot], nodes_of(tracks, slot)
        for owner in range(len(tracks.rows) if nodes[-1].time > delivered + SHORTEST else 0):
            order = tracks.rows[owner]
            senior = order.measured or (order.id != UNNAMED and track.id == UNNAMED and not order.keying)
            if order.lock and order.lock != track.lock and senior and may_meet(track, order):
                near = _share_near(nodes[locate(nodes, oldest) :], nodes_of(tracks, owner))
                owners[k] = owner if near > P.CLAIMED else owners[k]
    return owners


@lean
def _share_near(nodes: Records, others: Records) -> float:
    """The share of a track's energy that lies on another's ridge."""
    near, total = 0.0, 1e-300
    for node in nodes:
        energy, apart = power(node.gain) * node.width, abs(node.omega - omega_at(others, node.time))
        inside = others[0].time <= node.time <= others[-1].time
        total, near = (
            total + energy,
            near + energy * (inside and apart * others[locate(others, node.time)].width < P.ON_ORDER),
        )
    return near / total
