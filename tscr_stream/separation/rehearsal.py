"""Runs every kernel of the tracking method once, so that none is compiled while a stream is live."""

from functools import partial

import numpy as np

from tscr_stream.separation import faint, identity, repair, sweep
from tscr_stream.separation.peaks import SEED
from tscr_stream.separation.tracks import UNNAMED
from tscr_stream.separation.trial import attempt
from tscr_stream.separation.workspace import Workspace


def rehearse_repairs(space: Workspace) -> None:
    """Try each repair on the first two tracks, which no signal could be relied on to call for."""
    slots, time = space.used()[:2], space.delivered + space.plan.widest
    one, other = slots.tolist()
    tracks, spare, later = space.tracks, space.spare, time + space.plan.widest
    for change in (
        partial(sweep.forwards, space, slots),
        partial(sweep.backwards, space, slots),
        partial(identity.join, tracks, one, time, other, later),
        partial(identity.exchange, tracks, spare, one, other, time, later),
        partial(identity.fork, tracks, spare, one, time, other, later),
        partial(faint.retrace, space, one, 0.5),
    ):
        attempt(space, slots, change, grace=-np.inf)
    space.rows["id"][one] = UNNAMED
    attempt(space, slots, partial(faint.retrace, space, one, 0.5), grace=-np.inf)
    repair.hidden_by(tracks, one, np.empty(0, SEED))
    repair.mend_faint(space)
