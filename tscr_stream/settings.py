"""The settings of a run, from flags and a config file, which use the same names."""

import difflib
import json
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

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?) ?([kKMgG]?)")
_POWERS = {"": 0, "k": 3, "K": 3, "M": 6, "g": 9, "G": 9}
_LINE_START = re.compile(r"^[^\S\n]*[\w-]+[^\S\n]*=[^\S\n]*((true|false)\b)?", re.IGNORECASE | re.MULTILINE)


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


def _several(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _mode(value: object) -> object:
    word = _word(_text(value))
    if not isinstance(word, str) or not re.fullmatch("strongest|[0-9]{1,18}", word):
        raise ValueError("must be a mode's id, from 0, or strongest")
    return word if word == "strongest" else int(word)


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
    time_unit: Annotated[Literal["s", "ms", "us", "ns", "min", "h", "d"], BeforeValidator(_word)] | None = (
        None
    )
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
    curve_secret: Text | None = None
    curve_allow: Annotated[tuple[Text, ...], BeforeValidator(_several)] | None = None
    out: Text | None = None
    save_input: bool = False
    plot: Text | None = None
    raw: Text | None = None
    raw_mode: Annotated[int | Literal["strongest"], BeforeValidator(_mode)] | None = None
    gui: bool = False


def gather(flags: Mapping[str, object], config: str | Path | None = None) -> dict[str, Any]:
    """The values of a config file or a preset, overridden by the flags that are not None. Unchecked."""
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    return (_read_config(_locate(config)) if config else {}) | given


def load_settings(flags: Mapping[str, object], config: str | Path | None = None) -> Settings:
    """What `gather` finds, checked."""
    given, values = gather(flags), gather(flags, config)
    if "source" not in values:
        raise UserError("no source is given: name a file, `-`, `demo`, `mic` or `zmq-sub:ENDPOINT`")
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        flag = "SOURCE" if name == "source" else f"--{name.replace('_', '-')}"
        where = flag if name in given else f"{config}: {name}"
        demand = re.sub("^(Value error, |Input )", "", problem["msg"]).split(", unable to")[0]
        raise UserError(f"{where} {demand}, not {values[name]!r}") from None


def config_text(settings: Settings) -> str:
    """A config file that repeats these settings, less the outputs that a second run would collide with."""
    values = settings.model_dump(exclude_defaults=True, exclude={"out", "save_input", "plot"})
    # JSON's strings, numbers, booleans and lists are TOML's too.
    lines = (f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in values.items())
    return f"version = {CONFIG_VERSION}\n{''.join(lines)}"


def presets() -> dict[str, Path]:
    """The config files that come with the program, by name."""
    package = Path(__file__).parent
    # A wheel has them in the package, and a clone beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _locate(config: str | Path) -> Path:
    path = Path(config)
    if path.suffix or path.name != str(config) or os.path.isfile(path):
        return path
    if found := presets().get(_key(path.name)):
        return found
    raise UserError(
        f"{config} is neither a file nor a preset: give FILE.toml or one of {', '.join(presets())}"
    )


def _key(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def _plain(start: re.Match[str]) -> str:
    """TOML takes neither `True` nor the no-break spaces of text copied from a web page."""
    return "".join(start[0].lower().split())


def _read_config(path: Path) -> dict[str, Any]:
    text = ""
    try:
        with open_text(Path(os.path.expanduser(path))) as file:
            text = file.read(LONGEST_CONFIG + 1)
        if len(text) > LONGEST_CONFIG:
            raise UserError(f"{path} is over {LONGEST_CONFIG:,} characters: give a TOML file of settings")
        table = tomllib.loads(_LINE_START.sub(_plain, text.rstrip("\x1a")))
    except UserError:
        raise
    except OSError as error:
        raise UserError(f"cannot read the config {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        if UNDECODED in text:
            raise UserError(
                f"{path} is not valid TOML in a known encoding: {error}. Save it as UTF-8"
            ) from None
        raise UserError(
            f'{path} is not valid TOML: {error}. Write lines such as rate = "48k", with text in quotes '
            "and Windows paths in 'single quotes'"
        ) from None
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = _key(key)
        if name in values:
            raise UserError(f"{path} sets {name} twice: remove one")
        texts = [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, str)]
        if any(UNDECODED in each for each in texts):
            raise UserError(f"{path}: the encoding of {name} = {value!r} is unknown: save the file as UTF-8")
        if any(re.search(r"[\x00-\x1f]", each.strip()) for each in texts):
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
