"""The settings of a run, from flags and a config file, which use the same names."""

import difflib
import math
import os
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from tscr_stream.errors import UserError
from tscr_stream.text import UNDECODED, open_text, printable

CONFIG_VERSION = 1
LONGEST_CONFIG = 2**20
LONGEST_NAME = 100

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?) ?([kKMG]?)")
_POWERS = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9}


def _number(value: object) -> float:
    if isinstance(value, str) and (parts := _NUMBER.fullmatch(value.strip().replace("−", "-"))):
        value = float(Decimal(parts[1]).scaleb(_POWERS[parts[2]]))
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError("must be a number such as 0.25, 48k, 2.4M or 2.4e6")
    return float(value)


def _whole(value: object) -> int:
    try:
        number = _number(value)
    except ValueError:
        number = math.nan
    if not number.is_integer() or number < 1:
        raise ValueError("must be a whole number from 1")
    return int(number)


def _rate(value: float) -> float:
    if not 1e-9 <= value <= 1e15:
        raise ValueError("must be from 1e-9 to 1e15 samples per second")
    return value


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be two frequencies in Hz, such as [200, 8000]")
    return value


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _text(value: object) -> object:
    return str(value) if type(value) is int else value


def _filled(value: str) -> str:
    if not value.strip() or "\0" in value:
        raise ValueError("must be some text")
    return value


def _column(value: object) -> int | str:
    if isinstance(value, str) and not _NUMBER.fullmatch(value.strip()):
        return _filled(value)
    return _whole(value)


def _name(value: str) -> str:
    if printable(value) != value or len(value) > LONGEST_NAME:
        raise ValueError(f"must be at most {LONGEST_NAME} printable characters")
    return value


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Text = Annotated[str, BeforeValidator(_text), AfterValidator(_filled)]
Column = Annotated[int | str, BeforeValidator(_column)]
Format = Literal["f32", "f64", "s8", "s16", "s32", "u8", "cf32", "cf64", "cs8", "cs16", "cs32", "cu8", "text"]


class Settings(BaseModel):
    """Well-formed settings. None leaves the choice to the source or the separator.

    Whether they suit one another and the source is for those two to say.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    source: Text
    name: Annotated[Text, AfterValidator(_name)] | None = None
    rate: Annotated[Number, AfterValidator(_rate)] | None = None
    format: Annotated[Format, BeforeValidator(_word)] | None = None
    iq: bool = False
    center: Number | None = None
    channel: Column | None = None
    time_column: Column | None = None
    time_unit: Annotated[Literal["s", "ms", "us", "ns", "min", "h"], BeforeValidator(_word)] | None = None
    decimal: Annotated[Literal["point", "comma"], BeforeValidator(_word)] | None = None
    key: Text | None = None
    gain: Number | None = None
    ppm: Number | None = None
    duration: Positive | None = None
    realtime: bool = False

    band: Annotated[tuple[Number, Number], BeforeValidator(_pair)] | None = None
    latency: Positive | None = None
    max_modes: Whole | None = None
    sigma: Positive | None = None
    sensitivity: Number = 0.0
    method: Annotated[Literal["track", "direct"], BeforeValidator(_word)] = "track"

    publish: Text | None = None
    out: Text | None = None
    gui: bool = False


def load_settings(flags: Mapping[str, object], config: Path | None = None) -> Settings:
    """The config file's settings, overridden by the flags that are not None."""
    given = {name: value for name, value in flags.items() if value is not None}
    values = (_read_config(config) if config else {}) | given
    if "source" not in values:
        raise UserError("no source is given: name a file, `demo`, `mic` or `zmq-sub:ENDPOINT`")
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        flag = "SOURCE" if name == "source" else f"--{name.replace('_', '-')}"
        where = flag if name in given else f"{config}: {name}"
        demand = re.sub("^(Value error, |Input )", "", problem["msg"]).split(", unable to")[0]
        raise UserError(f"{where} {demand}, not {values[name]!r}") from None


def _read_config(path: Path) -> dict[str, Any]:
    try:
        with open_text(Path(os.path.expanduser(path))) as file:
            text = file.read(LONGEST_CONFIG + 1)
        if len(text) > LONGEST_CONFIG:
            raise UserError(f"{path} is over {LONGEST_CONFIG:,} characters: give a TOML file of settings")
        table = tomllib.loads(text.rstrip("\x1a"))
    except UserError:
        raise
    except OSError as error:
        raise UserError(f"cannot read the config {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise UserError(
            f'{path} is not valid TOML: {error}. Write lines such as rate = "48k", with text in quotes '
            "and Windows paths in 'single quotes'"
        ) from None
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in values:
            raise UserError(f"{path} sets {name} twice: remove one")
        if isinstance(value, str) and UNDECODED in value:
            raise UserError(f"{path}: the encoding of {name} = {value!r} is unknown: save the file as UTF-8")
        if isinstance(value, str) and re.search(r"[\x00-\x1f]", value.strip()):
            raise UserError(f"{path}: {name} = {value!r} has an escape in it: put it in 'single quotes'")
        values[name] = value.strip() if isinstance(value, str) else value
    if (version := values.pop("version", CONFIG_VERSION)) not in (CONFIG_VERSION, str(CONFIG_VERSION)):
        raise UserError(
            f"{path} has version {version!r} and this program reads {CONFIG_VERSION}: upgrade tscr_stream"
        )
    for name in values:
        if name not in Settings.model_fields:
            close = difflib.get_close_matches(name, Settings.model_fields, n=1)
            cure = f"did you mean {close[0]}?" if close else f"use {', '.join(Settings.model_fields)}"
            raise UserError(f"{path}: {name!r} is not a setting: {cure}")
    return values
