"""In a worker, one channel of a source that the hub reads. See relay.py."""

from dataclasses import replace

import numpy as np

from tscr_stream.errors import UserError
from tscr_stream.fleet.line import Header, Line
from tscr_stream.sources.base import Feed, Source, SourceInfo

_WAIT = 0.1


class Relayed(Source):
    """Asks for more each time that it is answered. `owner` names the stream's own line.

    Attributes:
        batch: The seconds of samples that are worth a message.
    """

    def __init__(self, line: Line, owner: str) -> None:
        self.batch = 0.0
        self.info = SourceInfo(name="", rate=None, iq=False, provisional=True)
        self._line, self._owner = line, owner
        self._asked = False

    def listen(self) -> None:
        if answer := self._ask():
            self._check(answer[0])

    def run(self, feed: Feed) -> None:
        while not feed.stopped():
            if not (answer := self._ask()):
                continue
            header, data = answer
            offset = 0
            for kind, *values in header["parts"]:
                if kind == "lose":
                    feed.lose(*values)
                elif kind == "retune":
                    feed.retune(*values)
                else:
                    samples = np.frombuffer(data, values[1], values[0], offset)
                    offset += samples.nbytes
                    feed.write(samples)
            self._check(header)
            if header["ended"]:
                return

    def _ask(self) -> tuple[Header, bytes] | None:
        if not self._asked:
            self._line.send("more", owner=self._owner, least=self.batch * (self.info.rate or 0))
        answer = self._line.receive(_WAIT)
        self._asked = answer is None
        if answer:
            self.advice = answer[0]["advice"]
            self.info = replace(self.info, **answer[0]["info"])
        return answer

    def _check(self, header: Header) -> None:
        if header["error"]:
            raise UserError(header["error"])
