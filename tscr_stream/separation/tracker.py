"""The default engine: one pass of follow, refine, search and delivery for every step of samples."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from tscr_stream._entries import load_entries
from tscr_stream.mode import Mode
from tscr_stream.separation import identity, lifecycle, repair
from tscr_stream.separation.arrays import Records, Span
from tscr_stream.separation.birth import rate_seeds, start_tracks
from tscr_stream.separation.delivery import Courier
from tscr_stream.separation.effort import Effort
from tscr_stream.separation.engine import Samples
from tscr_stream.separation.faint import any_clear
from tscr_stream.separation.impulses import blank_impulses, peak_of
from tscr_stream.separation.peaks import SEED
from tscr_stream.separation.plan import DYNAMIC_RANGE, make_plan
from tscr_stream.separation.request import Request
from tscr_stream.separation.search import make_ladder
from tscr_stream.separation.tracks import FREE, trim
from tscr_stream.separation.trend import remove_trend
from tscr_stream.separation.tuner import Tuner
from tscr_stream.separation.workspace import Workspace

_ROUNDS = 3  # of the search in one pass: taking out strong modes bares weak ones
_ALLOWANCE = 60  # bounds the time that one pass can take in dense sound
_LAST_STEPS = 3  # of refinement and of a small search, for the samples that no later pass will see
# Times are doubles. By 2^40 samples their rounding would bend every chirp rate, so they are kept below this.
_LATEST = 2**26


@cache
def prepare() -> None:
    """Load or compile every kernel, so that no later block waits for one."""
    load_entries(__name__)


class Tracker:
    """See `Engine`."""

    def __init__(self, request: Request, origin: int, ids: Iterator[int]) -> None:
        prepare()
        self._plan = plan = make_plan(request)
        self._tuner = Tuner(plan, request.iq)
        self._ladder = make_ladder(plan)
        self._space = Workspace(plan)
        self._courier = Courier(self._space, origin, ids)
        self._held = np.empty(0, np.float64 if plan.real else np.complex128)
        self._now = 0
        self._effort = Effort()
        self._calm = False
        self._searched = 0
        self._untangled = 0.0

    @property
    def settled(self) -> int:
        return self._courier.origin + int(self._space.delivered) * self._plan.decimation

    @property
    def capped_until(self) -> int:
        return self._courier.capped_until

    def push(self, block: Samples, effort: Effort) -> list[Mode]:
        block = np.nan_to_num(block)
        self._effort, pieces = effort, []
        while len(block) >= (needed := self._tuner.inputs_needed(count := self._until_next_pass())):
            self._tuner.add(block[:needed])
            block = block[needed:]
            pieces += self._pass(count, final=False)
        self._tuner.add(block)
        return pieces

    def finish(self) -> list[Mode]:
        return self._pass(self._tuner.remaining, final=True)

    @property
    def _hurried(self) -> bool:
        return self._effort.search_every > 1

    def _until_next_pass(self) -> int:
        # Timed so that the first delivery is as late as it may be: a record within the latency is seen whole.
        return self._plan.step if self._now else self._plan.lag

    def _pass(self, count: int, final: bool) -> list[Mode]:
        plan, space = self._plan, self._space
        if space.delivered > _LATEST:
            # A whole history is left, or what follows would be taken for the start of a run.
            self._rewind((int(space.delivered) - plan.history - plan.lag) // plan.step * plan.step)
        self._now += count
        oldest = max(0, int(space.delivered) - plan.history)
        self._held = np.concatenate([self._held, self._tuner.take(count)])[oldest - self._now :]
        frontier = self._now if final else self._now - plan.lookahead
        deliver = self._now if final else self._now - plan.lag
        if frontier < 8:
            return []
        if self._calm and not final:
            self._calm = False  # the tracks are sound well past this delivery, and the next pass catches up
        else:
            self._work(oldest, frontier, final)
        if deliver <= space.delivered:
            return []
        return self._courier.deliver(deliver, self._tuner.received, final)

    def _rewind(self, by: int) -> None:
        """Move time 0 on by whole steps. The tuner counts in integers, and goes on as it was."""
        self._now -= by
        self._searched -= by
        self._untangled -= by
        self._space.rewind(by)
        self._courier.rewind(by)
        for rung in self._ladder:
            rung.rewind(by)

    def _work(self, oldest: int, frontier: int, final: bool) -> None:
        plan, space = self._plan, self._space
        signal = self._condition(oldest)
        space.follow(space.used(), float(frontier), 1.0, signal)
        trim(space.tracks, space.used(), float(oldest), space.delivered)
        space.residual = Span(oldest, signal.real[: frontier - oldest], signal.imag[: frontier - oldest])
        space.subtract(space.used())
        blank_impulses(space.residual)
        space.refine(space.used())
        space.sharpen()
        if plan.small:
            # Straining for faint modes starts many false tracks, which would lead clear ones astray.
            space.plan = plan._replace(small=not any_clear(plan, space.tracks))
        # What a busy pass leaves, the next will find. The first and the last have no such help.
        space.allowance = _ALLOWANCE if space.delivered and not final else math.inf
        for _ in range(_LAST_STEPS if final and space.plan.small else 1):
            self._search(frontier, final)
            if space.plan.small and not self._hurried:
                repair.mend_faint(space)
        # A meeting is judged once the tracks have had room to part.
        parted = frontier - 2 * plan.widest
        identity.untangle(space, self._untangled, frontier if final else parted)
        self._untangled = parted
        for _ in range(_LAST_STEPS if final else 0):
            space.refine(space.used())
        if self._effort.modes < len(space.rows):
            lifecycle.end_the_weakest(space.tracks, self._effort.modes, space.delivered)
        lifecycle.drop_failures(space.plan, space.tracks, space.delivered)
        self._calm = not space.plan.small and lifecycle.all_settled(plan, space.tracks, float(frontier))

    def _condition(self, oldest: int) -> Span:
        plan, held = self._plan, self._held
        real, imag = np.empty(len(held), np.float32), np.zeros(len(held), np.float32)
        if plan.real:
            remove_trend(held.real, max(64.0, min(5 * plan.widest, 25 / max(plan.low, 1e-9))), real)
        else:
            real[:], imag[:] = held.real, held.imag
        signal = Span(oldest, real, imag)
        blank_impulses(signal)
        self._space.quietest = max(peak_of(signal) ** 2 * DYNAMIC_RANGE, 1e-60)
        return signal

    def _search(self, frontier: int, final: bool) -> None:
        space = self._space
        tried: set[complex] = set()
        frames = [
            (rung, rung.centres(space.plan, int(space.delivered), frontier, final)) for rung in self._ladder
        ]
        if due := final or self._now - self._searched >= self._effort.search_every * self._plan.step:
            self._searched = self._now
        for _ in range(int(due) if self._hurried else _ROUNDS):
            found = [
                rung.seeds(space.plan, space.residual, centres, space.quietest) for rung, centres in frames
            ]
            self._read_floor()
            if not (found := [part for part in found if len(part)]):
                break
            seeds = self._ladder[0].clear_of_noise(np.concatenate(found, dtype=SEED))
            # A peak that started nothing in one round would start nothing in the next.
            keys = (
                seeds["time"] + 1j * (np.rint(seeds["omega"] * seeds["width"]) + 1e3 * seeds["width"])
            ).tolist()
            fresh = [index for index, key in enumerate(keys) if key not in tried]
            tried.update(keys)
            if not fresh or not self._start(seeds.take(fresh)) or space.allowance <= 0:
                break
        for rung, centres in frames:
            rung.done(centres)
        identity.link(space, lifecycle.candidates(space.tracks))

    def _read_floor(self) -> None:
        self._ladder[0].tell_floor(self._space.tracks)

    def _start(self, seeds: Records) -> bool:
        """Start tracks, fit them in among the others, and say whether any is left."""
        space = self._space
        if not len(newborn := start_tracks(space, seeds := rate_seeds(space, seeds), self._effort.modes)):
            return False
        self._read_floor()
        space.refine(repair.with_neighbours(space, newborn))
        if not len(newborn := newborn[space.rows["status"][newborn] != FREE]):
            return False
        if not self._hurried:
            repair.regroup(space, repair.split(space, newborn, seeds))
        if space.plan.small:
            doubtful = lifecycle.most_doubtful(space.plan, space.tracks)
            space.restore(doubtful)
            space.release(doubtful)
        identity.link(space, lifecycle.candidates(space.tracks))
        space.sharpen()
        return True
