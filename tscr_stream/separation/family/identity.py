"""Gives families their ids, and remembers where those that have ended were heading."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tscr_stream.separation import parameters as P
from tscr_stream.separation.associate.admit import Stretch
from tscr_stream.separation.family.course import Course, course_of, last_loud
from tscr_stream.separation.model.tracks import UNNAMED
from tscr_stream.separation.plan import WIDTHS_PER_LATENCY
from tscr_stream.separation.workspace import Workspace


class Heard(NamedTuple):
    """When a family was last heard, and the course of its strongest order then."""

    until: float
    course: Course
    order: float


class Identities:
    """The families of one run."""

    def __init__(self, ids: Iterator[int]) -> None:
        self._ids = ids
        self._heard: dict[int, Heard] = {}

    def name(self, space: Workspace, stretches: list[Stretch]) -> None:
        """See that the track of each stretch has its family's id."""
        rows, plan = space.rows, space.plan
        groups: dict[tuple[int, int], list[Stretch]] = {}
        for each in stretches:
            if each.first or each.last or rows["lock"][each.slot] or rows["family"][each.slot] == UNNAMED:
                lock = int(rows["lock"][each.slot])
                groups.setdefault((lock, 0 if lock else each.slot), []).append(each)
        oldest = space.delivered - P.PAUSE * WIDTHS_PER_LATENCY * plan.widest
        self._heard = {id: each for id, each in self._heard.items() if each.until > oldest}
        for (lock, _), group in sorted(groups.items(), key=lambda item: min(each.start for each in item[1])):
            lead = max(group, key=lambda each: rows["strength"][each.slot])
            members = space.family_of(lead.slot)
            family = int(rows["family"][members].max()) if lock or not lead.first else UNNAMED
            if family == UNNAMED:
                rows["order"][lead.slot] = rows["order"][lead.slot] if lock else 1.0
                family = self._resumed(space, lead, lone=not lock) if lead.first else UNNAMED
            if family == UNNAMED:
                family = lead.id if lead.first else next(self._ids)
            rows["family"][members] = family
            self._remember(space, family, lead, going_on=not lock and not lead.last)

    def _remember(self, space: Workspace, family: int, lead: Stretch, going_on: bool) -> None:
        """Note where a family was last heard well. It may coast on for a while after that."""
        row, nodes, decimation = space.rows[lead.slot], space.nodes(lead.slot), space.plan.decimation
        earlier = self._heard.pop(family, None)
        if going_on or row["measured"]:
            return
        until = last_loud(
            nodes,
            lead.start / decimation,
            lead.stop / decimation,
            max(row["strength"] / 2, earlier.course.level / 8 if earlier else 0.0),
        )
        if until or not earlier:
            until = until or lead.stop / decimation
            earlier = Heard(until, _course(space, lead.slot, until), float(row["order"]))
        self._heard[family] = earlier

    def rewind(self, by: int) -> None:
        """Take some samples off the time."""
        for id, (until, end, order) in self._heard.items():
            self._heard[id] = Heard(until - by, end._replace(time=end.time - by), order)

    def _resumed(self, space: Workspace, lead: Stretch, lone: bool) -> int:
        """The latest family that was heading for where this one starts, if there is one."""
        if not self._heard:
            return UNNAMED
        start = _course(space, lead.slot, time := lead.start / space.plan.decimation)
        for id, (until, end, order) in reversed(self._heard.items()):
            # A lone track may be the strongest order, heard alone.
            scale, gap = 1.0 if lone else order / space.rows["order"][lead.slot], start.time - end.time
            share = end.length**3 / (end.length**3 + start.length**3)
            share = 0.5 if min(end.length, start.length) > gap / 8 else share
            rise = (share * end.chirp + (1 - share) * start.chirp * scale) * gap
            spread = P.RESUMED / min(end.width, start.width) + P.RESUMED_BEND * abs(rise)
            alike = abs(math.log(start.level / end.level)) < P.RESUMED_LEVEL
            if (
                alike
                and gap > 0
                and until < time + P.SHORT_LEG * start.width
                and abs(start.omega * scale - end.omega - rise) < spread
            ):
                space.rows["order"][lead.slot] = order / scale
                return id
        return UNNAMED


def _course(space: Workspace, slot: int, time: float) -> Course:
    """With `omega` about 0 Hz."""
    row, nodes = space.rows[slot], space.nodes(slot)
    reach = P.LONG_LEG * float(row["width"] if row["keying"] else nodes["width"].mean())
    course = Course(*course_of(nodes, time, reach))
    return course._replace(omega=course.omega - space.plan.zero, level=course.level + 1e-300)
