"""From what the user typed as SOURCE to a source."""

import zmq

from tscr_stream.settings import Settings
from tscr_stream.sources.base import Source
from tscr_stream.sources.demo import Demo
from tscr_stream.sources.files import open_file
from tscr_stream.sources.microphone import Microphone
from tscr_stream.sources.rtl_tcp import RtlTcp
from tscr_stream.sources.standard_input import StandardInput
from tscr_stream.sources.zeromq import ZeroMQSource

_SOCKETS = {"zmq-sub": zmq.SUB, "zmq-pull": zmq.PULL, "zmq-req": zmq.REQ}


def open_source(settings: Settings) -> Source:
    """The source that the settings name, checked but not yet running."""
    scheme, colon, rest = settings.source.partition(":")
    scheme = scheme.lower()
    if scheme == "demo" and not colon:
        return Demo(settings)
    if scheme == "mic":
        return Microphone(rest, settings)
    if settings.source == "-":
        return StandardInput(settings)
    if scheme in ("rtl_tcp", "rtl-tcp") and colon:
        return RtlTcp(settings)
    if scheme in _SOCKETS:
        return ZeroMQSource(_SOCKETS[scheme], rest, settings)
    return open_file(settings)
