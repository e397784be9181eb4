"""Events on their way from a worker to the hub. Unlike the wire, this keeps every bit, and the input."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, get_args

import numpy as np

from tscr_stream.events import Event, Stream
from tscr_stream.mode import TRUST

Item = tuple[str, dict[str, Any], dict[str, tuple[str, int]]]  # the kind, its values, and its arrays' sizes

_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Stream, *get_args(Event))}
_FIELDS = {kind: [member.name for member in fields(kind)] for kind in _KINDS.values()}


@dataclass(slots=True)
class Mark:
    """How far a stream has got, once the events of its batch have happened.

    Attributes:
        settled: The sample before which all is in the residual or in a gap.
        decimation: The source's samples in one of the stream's.
        given, age: How many samples the source has given or lost, and the seconds since the last was due.
        stops: The id and the end of each living mode whose pieces do not end at `settled`.
        next_id: Above that of every mode and family so far, even those that the hub had no use for.
    """

    settled: int = 0
    decimation: int = 1
    given: int = 0
    age: float = 0.0
    stops: list[tuple[int, int]] = field(default_factory=list)
    next_id: int = 0


class Batch:
    """Gathers events, and the streams that they belong to."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self._chunks: list[bytes] = []

    def add(self, event: Event | Stream) -> None:
        values, arrays = {}, {}
        for name in _FIELDS[type(event)]:
            if isinstance(value := getattr(event, name), np.ndarray):
                arrays[name] = ("" if name == "trust" else value.dtype.str, len(value))
                self._chunks.append(value.tobytes())
            else:
                values[name] = value
        self.items.append((type(event).__name__, values, arrays))

    @property
    def data(self) -> bytes:
        return b"".join(self._chunks)


def unpack(items: list[Item], data: bytes) -> Iterator[Event | Stream]:
    """What was added to a batch."""
    offset = 0
    for kind, values, arrays in items:
        given = {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}
        for name, (dtype, count) in arrays.items():
            array = np.frombuffer(data, dtype or TRUST, count, offset).copy()  # which also aligns it
            given[name], offset = array, offset + array.nbytes
        yield _KINDS[kind](**given)
