"""Raw samples from a ZeroMQ PUB or PUSH socket."""

import logging

import zmq

from tscr_stream.endpoints import connect, peer
from tscr_stream.errors import UserError
from tscr_stream.settings import Settings
from tscr_stream.sources.base import Feed, Source, SourceInfo
from tscr_stream.sources.raw import Decoder

_GNU_RADIO_TAGS = b"\xf0\x5f\x01"
_log = logging.getLogger(__name__)


class ZeroMQSource(Source):
    """Connects to a sender. A message is `[samples]` or `[key, samples]`."""

    def __init__(self, socket_type: int, endpoint: str, settings: Settings) -> None:
        self._socket_type, self._endpoint = socket_type, peer(endpoint)
        self._decoder = Decoder(settings)
        self._key: list[bytes] | None = None
        self._mixed = False
        self.info = SourceInfo(name="zmq", rate=settings.rate, iq=self._decoder.iq, live=True)

    def run(self, feed: Feed) -> None:
        with zmq.Context() as context, context.socket(self._socket_type) as socket:
            socket.setsockopt(zmq.LINGER, 0)
            if self._socket_type == zmq.SUB:
                socket.subscribe(b"")
            connect(socket, self._endpoint)
            while not feed.stopped():
                if socket.poll(100):
                    feed.write(self._decoder.decode(self._payload(socket.recv_multipart())))

    def _payload(self, frames: list[bytes]) -> bytes:
        *key, data = frames
        if len(key) > 1:
            raise UserError(
                f"{self._endpoint} sends messages of {len(frames)} frames: send [samples] or [key, samples]. "
                "To read the modes that a pipeline publishes, use `tscr sub`"
            )
        if self._key is None:
            self._key = key
            if data.startswith(_GNU_RADIO_TAGS):
                raise UserError(f"{self._endpoint} sends GNU Radio's tags: set Pass Tags to No in its sink")
        elif key != self._key and not self._mixed:
            self._mixed = True
            _log.warning("%s sends under more than one key, and all are read as one stream", self._endpoint)
        return data
