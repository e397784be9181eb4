"""The table of tracks. A track is a mode in the making.

Its waveform is `gain(t) exp(i phase(t))`, where the complex gain and the phase are the cubic Hermite
curves through its nodes. Its width is the time over which a cubic describes its phase. Noise is the
variance of one complex sample, which for real input is four times that of the real one.
"""

from typing import Annotated, NamedTuple

import numpy as np

from tscr_stream._entries import entry
from tscr_stream._jit import lean, view
from tscr_stream.separation.numerics.arrays import Indices, Record, Records

UNNAMED = -1  # the id of a track that is not being delivered
MOST_MEMBERS = 6  # of a group that the follower fits together

# The follower's state: amplitude and its slope, then phase and its first three derivatives.
AMPLITUDE, SLOPE, PHASE, OMEGA, CHIRP, CURVE = range(6)
STATES = 6

NODE = np.dtype(
    [
        ("time", "f8"),
        ("phase", "f8"),
        ("omega", "f8"),
        ("gain", "c16"),
        ("slope", "c16"),  # of the gain
        ("rest", "c8"),  # the residual under it, along its phase
        ("width", "f4"),
        ("snr", "f4"),
        ("omega_error", "f4"),
        ("amplitude_error", "f4"),
        ("overlap", "f4"),  # 0 alone, 1 where a neighbour cannot be told from it
        ("freedom", "f4"),  # its share of the parameters fitted
        ("evidence", "f4"),  # the log-likelihood that it explains
    ],
    align=True,
)

TRACK = np.dtype(
    [
        # Its place in the pool of nodes. A free slot has no room.
        ("first", "i8"),
        ("count", "i8"),
        ("room", "i8"),
        # The search's.
        ("floor", "f8"),  # the noise that it sees about the track's frequency
        ("background", "f8"),  # and that a far wider window sees under it, over its power
        # The follower's.
        ("live", "?"),  # whether it is still followed
        ("time", "f8"),
        ("state", "f8", (STATES,)),
        ("width", "f8"),
        ("group", "i8"),  # tracks with the same value, but for 0, have a joint covariance
        ("rank", "i8"),  # within the group
        ("covariance", "f8", (MOST_MEMBERS, STATES, STATES)),  # with the member of each rank
        ("misfit", "f8"),  # recent unexplained power under the window, as noise
        ("twist", "f8"),  # recent mean correction to `CURVE` per width: the phase's fourth derivative
        ("peak_twist", "f8"),  # recent peak of its square
        ("drift", "f8", (2,)),  # recent variances per width: of log amplitude, and of `CURVE`
        ("fitted", "?"),  # whether it has been fitted since its state was set
        ("standing", "f8"),  # widths for which it has had a ridge to itself
        ("shared", "f8"),  # widths since it last had
        ("level", "f8"),  # recent peak power
        ("credit", "f8"),  # log-likelihood in hand, spent while coasting
        ("heard", "f8"),  # when it was last above the noise
        # The smoother's.
        ("noise", "f8"),
        ("smoothing", "f8", (2,)),  # logs of the times over which gain and phase are smoothed; 0 at first
        ("leakage", "f8"),  # the share of its power that its model may leave beside its ridge
        ("sharp", "u1", (2,)),  # whether its start and its end are steps
        # Association's.
        ("id", "i8"),
        ("evidence", "f8"),  # over the samples held, less the price of its parameters
        ("strength", "f8"),  # its root mean square amplitude there
        ("reach", "f8", (2,)),  # the lowest and highest omega at which it could meet another there
        # The family's.
        ("lock", "i8"),  # tracks with the same value, but for 0, share a fundamental
        ("order", "f8"),  # the multiple of that which its phase is
        ("family", "i8"),  # the id under which it is delivered
        ("pilot", "?"),  # whether it is followed although it is locked
        ("aligned", "f8"),  # the time up to which its nodes are the fundamental's
        ("keying", "f8"),  # the width that the gain of a keyed carrier needs, or 0
        ("measured", "?"),  # whether a tachometer gives its phase
        ("born", "f8"),
        ("due", "f8"),  # when the residual is next searched for its orders
        ("visited", "i8"),
        # Rendering's.
        ("seam", "c16"),  # the value that its last piece would have had next
    ],
    align=True,
)


Rows = Annotated[Records, TRACK, 1]
Nodes = Annotated[Records, NODE, 1]


class Tracks(NamedTuple):
    """Every track, by slot."""

    rows: Rows
    pool: Nodes
    top: Indices  # one number: the pool is unused from there on


def make_tracks(slots: int, nodes: int) -> Tracks:
    """An empty table."""
    return Tracks(np.zeros(slots, TRACK), np.zeros(nodes, NODE), np.zeros(1, np.int64))


def enlarged(tracks: Tracks, nodes: int) -> Tracks:
    """The same tracks in the same slots, in a table with a free slot and room for `nodes` more."""
    rooms = tracks.rows["room"]
    larger = make_tracks(len(rooms) * (2 if rooms.all() else 1), 3 * (int(rooms.sum()) + nodes))
    larger.rows[: len(rooms)] = tracks.rows
    _compact(tracks, larger)
    return larger


@entry
def _compact(tracks: Tracks, target: Tracks) -> None:
    for slot, track in enumerate(tracks.rows):
        target.rows[slot].first = target.top[0]
        copy_nodes(nodes_of(tracks, slot), target.pool[target.top[0] :])
        target.top[0] += track.room


@entry
def allocate(tracks: Tracks, slot: int, room: int) -> int:
    """Give a track, or with slot -1 a new one, room for some nodes. Returns its slot, or -1 if full."""
    for free in range(len(tracks.rows) if slot < 0 else 0):
        if slot < 0 and not tracks.rows[free].room:
            slot = free
    if slot < 0 or tracks.top[0] + room > len(tracks.pool):
        return -1
    track = tracks.rows[slot]
    copy_nodes(nodes_of(tracks, slot), tracks.pool[tracks.top[0] :])
    track.first, track.room = tracks.top[0], room
    tracks.top[0] += room
    return slot


@entry
def used_slots(tracks: Tracks) -> Indices:
    """The slots that hold a track."""
    slots, count = np.empty(len(tracks.rows), np.int64), 0
    for slot in range(len(tracks.rows)):
        slots[count], count = slot, count + (tracks.rows[slot].count > 0)
    return slots[:count]


@view
def nodes_of(tracks: Tracks, slot: int) -> Records:
    """A track's nodes, oldest first."""
    track = tracks.rows[slot]
    return tracks.pool[track.first : track.first + track.count]


@view
def room_of(tracks: Tracks, slot: int) -> Records:
    """A track's nodes, and the room after them."""
    track = tracks.rows[slot]
    return tracks.pool[track.first : track.first + track.room]


@lean
def copy_nodes(source: Records, target: Records) -> None:
    """Copy nodes to the start of `target`, which may overlap them from below."""
    for i in range(len(source)):
        target[i] = source[i]


@lean
def copy_row(source: Records, index: int, tracks: Tracks, slot: int) -> None:
    """Give a track all of another's row, but for its place in the pool and in a group."""
    track = tracks.rows[slot]
    first, count, room = track.first, track.count, track.room
    tracks.rows[slot] = source[index]
    track.first, track.count, track.room, track.group = first, count, room, 0


@lean
def may_meet(track: Record, other: Record) -> bool:
    """A quick test, which is true for a track that has not been smoothed."""
    unknown = track.reach[0] == track.reach[1] or other.reach[0] == other.reach[1]
    return bool(unknown or (track.reach[0] < other.reach[1] and other.reach[0] < track.reach[1]))


@lean
def release(track: Record) -> None:
    """Free a track's slot."""
    track.count = track.room = 0
    track.live, track.id, track.lock = False, UNNAMED, 0


@lean
def unlock(track: Record) -> None:
    """Take a track out of its family."""
    track.lock, track.order, track.family, track.pilot, track.aligned = 0, 1.0, UNNAMED, False, -np.inf


@entry
def release_all(tracks: Tracks, slots: Indices) -> None:
    """Free some slots."""
    for slot in slots:
        release(tracks.rows[slot])
