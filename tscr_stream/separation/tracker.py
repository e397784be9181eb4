"""The default engine: one pass of follow, refine, search and delivery for every step of samples."""

from collections.abc import Iterator

import numpy as np

from tscr_stream.mode import Mode
from tscr_stream.separation import identity, lifecycle, repair
from tscr_stream.separation.arrays import Records, Span
from tscr_stream.separation.birth import rate_seeds, start_tracks
from tscr_stream.separation.delivery import Courier
from tscr_stream.separation.engine import Samples
from tscr_stream.separation.faint import any_clear
from tscr_stream.separation.impulses import blank_impulses
from tscr_stream.separation.peaks import SEED
from tscr_stream.separation.plan import DYNAMIC_RANGE, make_plan
from tscr_stream.separation.rehearsal import rehearse_repairs
from tscr_stream.separation.request import Request
from tscr_stream.separation.search import make_ladder
from tscr_stream.separation.tracks import FREE, OMEGA, trim
from tscr_stream.separation.trend import remove_trend
from tscr_stream.separation.tuner import Tuner
from tscr_stream.separation.workspace import Workspace

_ROUNDS = 3  # of the search in one pass: taking out strong modes bares weak ones
_LAST_STEPS = 3  # of refinement, for the samples that no later pass will see


class Tracker:
    """See `Engine`."""

    def __init__(self, request: Request, origin: int, ids: Iterator[int]) -> None:
        self._plan = plan = make_plan(request)
        self._origin = origin
        self._tuner = Tuner(plan, request.iq)
        self._ladder = make_ladder(plan)
        self._space = Workspace(plan)
        self._courier = Courier(self._space, origin, ids)
        self._held = np.empty(0, np.float64 if plan.real else np.complex128)
        self._now = 0
        self._untangled = 0.0

    @property
    def settled(self) -> int:
        return self._origin + int(self._space.delivered) * self._plan.decimation

    def push(self, block: Samples) -> list[Mode]:
        pieces = []
        while len(block) >= (needed := self._tuner.inputs_needed(self._plan.step)):
            self._tuner.add(block[:needed])
            block = block[needed:]
            pieces += self._pass(self._plan.step, final=False)
        self._tuner.add(block)
        return pieces

    def finish(self) -> list[Mode]:
        return self._pass(self._tuner.remaining, final=True)

    def rehearse(self) -> None:
        """Compile the kernels that a signal may not call for. There must be two tracks."""
        rehearse_repairs(self._space)

    def _pass(self, count: int, final: bool) -> list[Mode]:
        plan, space = self._plan, self._space
        self._now += count
        oldest = max(0, int(space.delivered) - plan.history)
        self._held = np.concatenate([self._held, self._tuner.take(count)])[oldest - self._now :]
        frontier = self._now if final else self._now - plan.lookahead
        deliver = self._now if final else self._now - plan.lag
        if frontier < 8 or not (final or deliver > -plan.step):
            return []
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
        self._search(frontier, final)
        if space.plan.small:
            repair.mend_faint(space)
        # A meeting is judged once the tracks have had room to part.
        parted = frontier - 2 * plan.widest
        identity.untangle(space, self._untangled, frontier if final else parted)
        self._untangled = parted
        for _ in range(_LAST_STEPS if final else 0):
            space.refine(space.used())
        lifecycle.drop_failures(space.plan, space.tracks, space.delivered)
        return (
            self._courier.deliver(deliver, self._tuner.received, final) if deliver > space.delivered else []
        )

    def _condition(self, oldest: int) -> Span:
        plan, held = self._plan, self._held
        real, imag = np.empty(len(held), np.float32), np.zeros(len(held), np.float32)
        if plan.real:
            remove_trend(held.real, max(64.0, min(5 * plan.widest, 25 / max(plan.low, 1e-9))), real)
        else:
            real[:], imag[:] = held.real, held.imag
        signal = Span(oldest, real, imag)
        blank_impulses(signal)
        peak = float(max(np.abs(real).max(), np.abs(imag).max()))
        self._space.quietest = max(peak**2 * DYNAMIC_RANGE, 1e-60)
        return signal

    def _search(self, frontier: int, final: bool) -> None:
        space = self._space
        tried: set[tuple[float, float, int]] = set()
        frames = [
            (rung, rung.centres(space.plan, int(space.delivered), frontier, final)) for rung in self._ladder
        ]
        for _ in range(_ROUNDS):
            found = [
                rung.seeds(space.plan, space.residual, centres, space.quietest) for rung, centres in frames
            ]
            self._read_floor()
            # A peak that started nothing in one round would start nothing in the next.
            fresh = {
                (t, w, round(omega * w)): (t, w, omega, *rest)
                for part in found
                for t, w, omega, *rest in part.tolist()
            }
            seeds = [seed for key, seed in fresh.items() if key not in tried]
            tried.update(fresh)
            if not seeds or not self._start(np.array(seeds, SEED)):
                break
        for rung, centres in frames:
            rung.done(centres)
        identity.settle_forks(space, lifecycle.candidates(space.tracks))
        identity.link(space, lifecycle.candidates(space.tracks))

    def _read_floor(self) -> None:
        rows = self._space.rows
        rows["floor"] = self._ladder[0].floor(rows["state"][:, OMEGA])

    def _start(self, seeds: Records) -> bool:
        """Start tracks, fit them in among the others, and say whether any is left."""
        space = self._space
        if not len(newborn := start_tracks(space, seeds := rate_seeds(space, seeds))):
            return False
        self._read_floor()
        space.refine(repair.with_neighbours(space, newborn))
        if not len(newborn := newborn[space.rows["status"][newborn] != FREE]):
            return False
        newborn = repair.split(space, newborn, seeds)
        repair.regroup(space, newborn)
        if space.plan.small:
            doubtful = lifecycle.most_doubtful(space.plan, space.tracks)
            space.restore(doubtful)
            space.rows["status"][doubtful], space.rows["count"][doubtful] = FREE, 0
        identity.link(space, lifecycle.candidates(space.tracks))
        space.sharpen()
        return True
