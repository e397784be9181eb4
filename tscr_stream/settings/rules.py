"""An alarm's rule, as a config states it. See docs/alarms.md."""

import math
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from tscr_stream.settings.values import Band, Name, Number

UNITS = {"level": "dB", "frequency": "Hz", "chirp_rate": "Hz/s"}  # of the rules that have limits


def _kind(value: object) -> object:
    return "_".join(value.lower().replace("-", " ").split()) if isinstance(value, str) else value


Seconds = Annotated[Number, Field(ge=0)]
Kind = Annotated[Literal["appears", "missing", "level", "frequency", "chirp_rate"], BeforeValidator(_kind)]


class Rule(BaseModel):
    """A condition on the modes in a band, and how long it must hold."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)

    name: Name
    when: Kind
    band: Band | None = None
    above: Number | None = None
    below: Number | None = None
    hold: Seconds = Field(0.0, alias="for")
    clear_after: Seconds | None = None
    hysteresis: Annotated[Number, Field(ge=0)] = 0.0

    @property
    def limits(self) -> dict[str, float]:
        """Those of `above` and `below` that are given."""
        given = {"above": self.above, "below": self.below}
        return {side: limit for side, limit in given.items() if limit is not None}

    def check_reach(self, low: float, high: float) -> None:
        """Raise `ValueError` for a limit of frequency that modes between these would never or always pass."""
        for side, limit in self.limits.items() if self.when == "frequency" else ():
            if not low < limit < high:
                how = "no" if (limit >= high) == (side == "above") else "every"
                raise ValueError(
                    f"{how} mode from {low:.12g} to {high:.12g} Hz is {side} {limit:.12g} Hz: "
                    "put the limit inside that band, or widen the band"
                )
            if self.hysteresis >= (room := limit - low if side == "above" else high - limit):
                raise ValueError(
                    f"no mode from {low:.12g} to {high:.12g} Hz could clear it: "
                    f"make hysteresis less than {room:.12g} Hz, or widen the band"
                )

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.band or (-math.inf, math.inf)
        if not low < high:
            raise ValueError(f"band must go from low to high, not from {low:.12g} to {high:.12g} Hz")
        if self.when in UNITS:
            self._check_limits()
            self.check_reach(low, high)
        elif self.limits:
            raise ValueError(
                f'{next(iter(self.limits))} does not apply to when = "{self.when}": '
                'remove it, or write when = "level" for a limit in dB'
            )
        elif self.hysteresis and not self.band:
            raise ValueError(f'with when = "{self.when}", hysteresis moves the edges of a band: give one')
        elif self.when == "missing" and 2 * self.hysteresis >= high - low:
            raise ValueError("it could never clear: make hysteresis less than half the band's width")
        return self

    def _check_limits(self) -> None:
        if not self.limits:
            raise ValueError(f"it has no limit: add a line above = or below =, in {UNITS[self.when]}")
        if self.above is None or self.below is None:
            return
        if self.below >= self.above:
            raise ValueError(
                f"every value is above {self.above:.12g} or below {self.below:.12g}: "
                "it is raised outside a range, so make above the higher limit"
            )
        if 2 * self.hysteresis >= self.above - self.below:
            raise ValueError("it could never clear: make hysteresis less than half of above less below")
