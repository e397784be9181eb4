"""The published messages: `[topic, JSON header, little-endian arrays...]`. See docs/outputs.md."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from tscr_stream.errors import UserError
from tscr_stream.events import Birth, End, Event, Gap, Health, Residual, Spectrum, Stream
from tscr_stream.mode import TRUST, Mode

VERSION = 1
DONE = b"done/"  # the last message of a run; it belongs to no stream
KINDS: Mapping[type, str] = {
    Mode: "mode",
    Residual: "residual",
    Birth: "birth",
    End: "end",
    Gap: "gap",
    Health: "health",
    Spectrum: "spectrum",
}

_TRUST_FIELDS = TRUST.names or ()


@dataclass(frozen=True, slots=True, eq=False)
class Message:
    """A decoded message. `stream` and `event` are None for one that holds no event, such as `done`."""

    topic: bytes
    header: dict[str, Any]
    stream: Stream | None
    event: Event | None


def topic(kind: str, stream: str | None = None) -> bytes:
    """The topic of one stream's messages of a kind, or the prefix of every stream's."""
    if stream is None:
        return f"{kind}/".encode()
    # Escaping the slash keeps one stream's topic from being a prefix of another's.
    return f"{kind}/{''.join(quote(c, safe='') if c in '%/' else c for c in stream)}/".encode()


def encode(stream: Stream, event: Event, *, run: str, seq: int) -> list[bytes]:
    """The frames of one event. `seq` counts the messages of its topic in this `run`."""
    fields, arrays = _contents(stream, event)
    header = {
        "v": VERSION,
        "run": run,
        "seq": seq,
        "stream": stream.name,
        "rate": stream.rate,
        "center": stream.center,
        "iq": stream.iq,
        "band": stream.band,
        "latency": stream.latency,
        "start": int(event.start),
        "time": stream.epoch + event.start / stream.rate,
    }
    frames = [topic(KINDS[type(event)], stream.name), _json(header | fields)]
    return frames + [array.tobytes() for array in arrays]


def encode_done(run: str, sent: Mapping[bytes, int]) -> list[bytes]:
    """The frames that close a run. Each topic's total lets a subscriber see that it missed the tail."""
    totals = {name.decode(): count for name, count in sent.items()}
    return [DONE, _json({"v": VERSION, "run": run, "seq": 0, "sent": totals})]


def decode(frames: Sequence[bytes]) -> Message:
    """Read a message, raising `UserError` if it is not one of ours."""
    try:
        header = json.loads(frames[1])
        version = header["v"]
        if version == VERSION:
            return _message(frames[0], header, frames[2:])
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError) as error:
        raise UserError(
            f"a message is not in tscr's wire format ({type(error).__name__}: {error}): "
            "check that the endpoint is the one that `tscr run` publishes on"
        ) from None
    raise UserError(
        f"the publisher uses wire format {version!r} and this program reads {VERSION}: upgrade tscr_stream"
    )


def _json(header: dict[str, Any]) -> bytes:
    return json.dumps(header, separators=(",", ":"), allow_nan=False).encode()


def _contents(stream: Stream, event: Event) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    match event:
        case Mode():
            trust = {
                name: [value if math.isfinite(value) else None for value in event.trust[name].tolist()]
                for name in _TRUST_FIELDS
            }
            fields = {"id": int(event.id), "count": len(event.samples), "last": bool(event.last)}
            return fields | {"trust": trust}, [
                np.asarray(event.samples, "<c8"),
                np.asarray(event.frequency, "<f4"),
                np.asarray(event.chirp_rate, "<f4"),
            ]
        case Residual():
            return {"count": len(event.samples)}, [np.asarray(event.samples, _sample_type(stream))]
        case Spectrum():
            count, bins = event.levels.shape
            axes = {"count": count, "hop": event.hop, "bins": bins, "low": event.low, "step": event.step}
            return axes, [np.asarray(event.levels, "<f4")]
        case _:
            return asdict(event), []


def _message(name: bytes, header: dict[str, Any], arrays: Sequence[bytes]) -> Message:
    header["run"], header["seq"] = str(header["run"]), int(header["seq"])
    kind = name.partition(b"/")[0].decode()
    if name == DONE:
        header["sent"] = {topic: int(count) for topic, count in dict(header["sent"]).items()}
    if kind not in KINDS.values():
        return Message(name, header, None, None)
    low, high = map(_number, header["band"])
    rate, latency = _number(header["rate"]), _number(header["latency"])
    if min(rate, latency, high - low) <= 0:
        raise ValueError("the rate, the latency and the band's width must be positive")
    stream = Stream(
        name=str(header["stream"]),
        rate=rate,
        iq=bool(header["iq"]),
        band=(low, high),
        latency=latency,
        center=_number(header["center"]),
        epoch=_number(header["time"]) - int(header["start"]) / rate,
    )
    return Message(name, header, stream, _event(kind, stream, header, arrays))


def _event(kind: str, stream: Stream, header: dict[str, Any], arrays: Sequence[bytes]) -> Event:
    start = int(header["start"])
    match kind:
        case "mode":
            samples, frequency, chirp_rate = arrays
            return Mode(
                id=int(header["id"]),
                start=start,
                rate=stream.rate,
                samples=_array(samples, "<c8", header["count"]),
                frequency=_array(frequency, "<f4", header["count"]),
                chirp_rate=_array(chirp_rate, "<f4", header["count"]),
                trust=_trust(header["trust"]),
                last=bool(header["last"]),
            )
        case "residual":
            return Residual(start, _array(arrays[0], _sample_type(stream), header["count"]))
        case "spectrum":
            return Spectrum(
                start=start,
                hop=int(header["hop"]),
                low=_number(header["low"]),
                step=_number(header["step"]),
                levels=_array(arrays[0], "<f4", header["count"], header["bins"]),
            )
        case "birth":
            return Birth(start, int(header["id"]), _number(header["frequency"]))
        case "end":
            return End(start, int(header["id"]))
        case "gap":
            return Gap(start, int(header["count"]), str(header["reason"]))
        case _:
            return Health(
                start=start,
                state=header["state"],
                modes=int(header["modes"]),
                lost=int(header["lost"]),
                backlog=_number(header["backlog"]),
                load=_number(header["load"]),
            )


def _sample_type(stream: Stream) -> str:
    return "<c8" if stream.iq else "<f4"


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not finite")
    return float(value)


def _array(frame: bytes, dtype: str, *shape: int) -> NDArray[Any]:
    if min(shape) < 0:
        raise ValueError("a count is negative")
    # Copied, so that users get arrays they can write to, as the separator gives them.
    return np.frombuffer(frame, dtype).reshape(shape).copy()


def _trust(columns: dict[str, list[Any]]) -> NDArray[np.void]:
    rows = np.zeros(len(columns["index"]), TRUST)
    for name in _TRUST_FIELDS:
        rows[name] = [math.nan if value is None else value for value in columns[name]]
    return rows
