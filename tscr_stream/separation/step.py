"""One pass of the engine: the stages in their order."""

import math
from collections.abc import Iterator

import numpy as np

from tscr_stream.mode import Mode
from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.admit import admit, follow_the_strongest, safe_scale
from tscr_stream.separation.associate.extent import all_settled, end_the_silent, forget
from tscr_stream.separation.associate.reconnect import reconnect
from tscr_stream.separation.associate.retrack import regroup, retrace_faint, split, with_neighbours
from tscr_stream.separation.associate.trial import settle
from tscr_stream.separation.detect.search import Search
from tscr_stream.separation.effort import Effort
from tscr_stream.separation.family.carrier import carry_keyed
from tscr_stream.separation.family.claim import claim
from tscr_stream.separation.family.exchange import exchange_families
from tscr_stream.separation.family.identity import Identities
from tscr_stream.separation.family.join import join_families
from tscr_stream.separation.family.lock import realign
from tscr_stream.separation.family.pilots import check_pilots, choose_pilots
from tscr_stream.separation.family.shaft import Shaft, TurnsAt
from tscr_stream.separation.follow.birth import rate_seeds, start_from
from tscr_stream.separation.frontend.samples import Samples
from tscr_stream.separation.numerics.arrays import Indices, Records, Span
from tscr_stream.separation.plan import MOST_ORDERS, Plan
from tscr_stream.separation.render.emitter import Emitter
from tscr_stream.separation.smooth.edges import sharpen
from tscr_stream.separation.workspace import Workspace


class Stages:
    """The stages of one run, and the passes that are made through them."""

    def __init__(
        self, plan: Plan, samples: Samples, emitter: Emitter, ids: Iterator[int], shaft: TurnsAt | None = None
    ) -> None:
        self._plan, self._samples, self._emitter, self._ids = plan, samples, emitter, ids
        self.space, self._search = Workspace(plan), Search(plan)
        self._shaft = Shaft(shaft) if shaft else None
        self._identities = Identities(ids)
        self.capped_until = 0
        self._settled = False
        self._unsearched = 0  # passes

    def step(self, count: int, final: bool, effort: Effort) -> list[Mode]:
        """Take `count` more working samples, and return the pieces that have become final."""
        plan, space, samples = self._plan, self.space, self._samples
        samples.advance(count, oldest=max(0, int(space.delivered) - plan.history))
        frontier = samples.now - (0 if final else plan.lookahead)
        until = samples.now - (0 if final else plan.lag)
        self._unsearched += 1
        if frontier < 8:
            return []
        if self._settled and not final:
            # The tracks are sound well past this delivery, and the next pass catches up.
            self._settled = False
        else:
            self._follow(frontier)
            self._smooth()
            if self._shaft:
                self._shaft.settle_new(space)
                claim(space)
            if final or self._unsearched >= effort.search_every:
                self._find_new_tracks(frontier, final, effort)
            self._renew_allowance(final)
            reconnect(space, due=until + plan.step / 2)
            exchange_families(space, due=until + plan.step / 2)
            if final:
                self._converge()
            counted = space.used() if effort.drops_modes else space.lone()
            follow_the_strongest(space.tracks, counted, self._most_tracks(effort), space.delivered)
            self._settled = all_settled(plan, space.tracks, space.used(), float(until), float(frontier))
        return self._deliver(until, final, effort) if until > space.delivered else []

    def _follow(self, frontier: int) -> None:
        """Carry the live tracks on to the frontier, and take every track out of the signal."""
        plan, space = self._plan, self.space
        signal, space.quietest = self._samples.signal()
        space.signal = signal
        space.residual = Span(signal.first, *(part[: frontier - signal.first].copy() for part in signal[1:]))
        for members in (families := space.families()):
            choose_pilots(plan, space.tracks, members)
        rows = space.rows
        followed = np.flatnonzero(rows["live"] & (rows["pilot"] | (rows["lock"] == 0)))
        space.follow(followed, float(frontier), 1.0, signal)
        for members in families:
            check_pilots(plan, space.tracks, space.kept(members), space.delivered)
        carry_keyed(space)
        forget(plan, space.tracks, space.used(), float(signal.first), space.delivered)
        for members in space.families():
            realign(space, members)
        if self._shaft:
            self._shaft.carry_on(space, self._emitter.rewound)
        space.subtract(space.used())

    def _smooth(self) -> None:
        space = self.space
        self._samples.clean(space.residual)
        sharpen(space.plan, space.tracks, settle(space, space.used()), space.residual, space.delivered)

    def _converge(self) -> None:
        """At the end of a run, make the steps that later passes would have, and more while they help much."""
        space, energy = self.space, math.inf
        for count in range(1, 4 * P.STEPS):
            end_the_silent(space.tracks, space.used())
            for members in space.families():
                space.restore(members)
                space.subtract(realign(space, members))
            self._smooth()
            before, energy = energy, float(np.square(space.residual[1:3], dtype=float).sum())
            if count >= P.STEPS and energy > 0.9 * before:
                return

    def _find_new_tracks(self, frontier: int, final: bool, effort: Effort) -> None:
        """Search the residual in rounds, as taking out strong modes bares weak ones."""
        space, search, hurried = self.space, self._search, effort.search_every > 1
        search.advance(int(space.delivered), frontier, final)
        self._unsearched, space.most_orders = 0, effort.modes if effort.drops_modes else MOST_ORDERS
        self._renew_allowance(final)
        for _ in range(1 if hurried else P.ROUNDS * (2 if final else 1)):
            seeds = rate_seeds(space, search.seeds(space.residual, space.quietest))
            search.tell_background(space.tracks)
            newborn = self._start_tracks(seeds, self._most_tracks(effort))
            search.tell_floor(space.tracks)
            # The moves have an allowance of their own, or a flood of seeds would leave them none.
            if spent := space.allowance <= 0:
                self._renew_allowance(final)
            if len(newborn):
                settle(space, with_neighbours(space, newborn))
                newborn = space.kept(newborn)
            if len(newborn) and not hurried:
                regroup(space, newborn)
                reconnect(space, due=-math.inf)
                sharpen(space.plan, space.tracks, space.used(), space.residual, space.delivered)
            if len(newborn):
                claim(space)
            join_families(space, newborn, final)
            if space.plan.traces >= 1 and not hurried:
                retrace_faint(space)
            if spent or not len(newborn) or space.allowance <= 0:
                break

    def _start_tracks(self, seeds: Records, most: int) -> Indices:
        """Start tracks from the best seeds on, and take them out of the residual."""
        space, first, born = self.space, 0, []
        space.traces = space.plan.traces
        while first < len(seeds) and space.allowance > 0:
            first, slots = start_from(space, seeds, first, most)
            space.subtract(slots)
            born += [part for slot in slots.tolist() for part in split(space, slot, seeds)]
        return np.array(born, np.int64)

    def _renew_allowance(self, final: bool) -> None:
        """What a busy pass leaves, the next will find. The first and the last have no such help."""
        helped = self.space.delivered and not final
        self.space.allowance = P.ALLOWANCE * max(self._plan.step / 2000, 1) if helped else math.inf

    def _most_tracks(self, effort: Effort) -> int:
        """More tracks are followed than are delivered, so that those left out disturb nothing."""
        most = 2 * self._plan.max_modes + 8
        return min(most, effort.modes) if effort.drops_modes else most

    def _deliver(self, until: int, final: bool, effort: Effort) -> list[Mode]:
        plan, space, emitter = self._plan, self.space, self._emitter
        limit = min(until * plan.decimation, self._samples.tuner.received - emitter.rewound)
        stretches, capped = admit(space, limit, final, self._ids)
        self._identities.name(space, stretches)
        if capped > 0:
            self.capped_until = emitter.origin + capped
        scale, space.delivered = safe_scale(space, stretches, until), float(until)
        return emitter.emit(space.tracks, stretches, limit, scale)

    def rewind(self, by: int) -> None:
        """Move time 0 on by whole steps. The tuner counts in integers, and goes on as it was."""
        self._samples.now -= by
        for stage in (self.space, self._search, self._identities, self._emitter):
            stage.rewind(by)
