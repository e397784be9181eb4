"""`tscr sub`: a line for each piece of a mode."""

import json
import logging
from collections.abc import Iterator

import click

from tscr_stream.cli.process import StopRequest, show_notices
from tscr_stream.endpoints import DEFAULT_ENDPOINT
from tscr_stream.errors import UserError
from tscr_stream.events import Stream
from tscr_stream.mode import Mode
from tscr_stream.subscriber import MODE_KINDS, Subscription
from tscr_stream.text import printable
from tscr_stream.wire import Message

_log = logging.getLogger(__name__)


def print_modes(endpoint: str | None, *, as_json: bool) -> None:
    """Print until the run ends or a signal comes."""
    show_notices()
    subscription = Subscription(endpoint or DEFAULT_ENDPOINT, MODE_KINDS)
    with StopRequest() as stop, stop.abandoning():
        _log.info("waiting for modes from %s", subscription.endpoint)
        for message in _explained(subscription.modes()):
            stream, piece = message.stream, message.event
            if stream and isinstance(piece, Mode) and len(piece.samples):
                click.echo(json.dumps(message.header | _first(piece)) if as_json else _line(stream, piece))


def _explained(messages: Iterator[Message]) -> Iterator[Message]:
    # Apart from the printing, whose broken pipe is a ConnectionError too.
    try:
        yield from messages
    except ConnectionError as error:
        raise UserError(str(error)) from None


def _first(piece: Mode) -> dict[str, float]:
    return {
        "frequency": float(piece.frequency[0]),
        "chirp_rate": float(piece.chirp_rate[0]),
        "amplitude": float(abs(piece.samples[0])),
    }


def _line(stream: Stream, piece: Mode) -> str:
    first = _first(piece)
    return (
        f"{printable(stream.name)}  mode {piece.id:<4} {piece.start / stream.rate:11.4f} s "
        f"{stream.center + first['frequency']:12.3f} Hz {first['chirp_rate']:+11.4g} Hz/s  "
        f"amplitude {first['amplitude']:.3g}{'  ends' * piece.last}"
    )
