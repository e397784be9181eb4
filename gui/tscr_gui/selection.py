"""A mode or a family, as the user chooses one. It needs no Qt."""

from typing import Literal, NamedTuple

from tscr_stream.display.families import family_name
from tscr_stream.display.scene import Scene
from tscr_stream.display.traces import Membership


class Selection(NamedTuple):
    kind: Literal["mode", "family"]
    id: int

    @classmethod
    def source(cls, scene: Scene, member: Membership) -> "Selection":
        """A member's family, or its mode if that is alone."""
        return (
            cls("mode", member.mode) if scene.families[member.family].lone else cls("family", member.family)
        )

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"

    @property
    def label(self) -> str:
        return family_name(self.id) if self.kind == "family" else str(self.id)

    def holds(self, member: Membership) -> bool:
        return self.id == (member.family if self.kind == "family" else member.mode)

    def members(self, scene: Scene) -> list[Membership]:
        return [member for member in scene.members() if self.holds(member)]
