"""An alarm's rule, as a config states it. See docs/alarms.md."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from tscr_stream.settings.values import ANY_CASE, Band, Name, Number

Seconds = Annotated[Number, Field(ge=0)]


class Rule(BaseModel):
    """A condition on the modes in a band, and how long it must hold."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)

    name: Name
    when: Annotated[Literal["appears", "missing", "level", "frequency", "chirp_rate"], ANY_CASE]
    band: Band | None = None
    above: Number | None = None
    below: Number | None = None
    hold: Seconds = Field(0.0, alias="for")
    clear_after: Seconds | None = None
    hysteresis: Annotated[Number, Field(ge=0)] = 0.0
