"""Many streams whose every event a test chooses, written to real sinks."""

from dataclasses import replace

import numpy as np

from tests.support import STREAM, tone_piece
from tscr_stream.events import Alarm, Health, Input, Residual


class Plant:
    """The stream `chN` has one mode, with the id N, at `frequency(N)`."""

    def __init__(self, count, *sinks):
        self.sinks = sinks
        self.streams = {f"ch{n}": replace(STREAM, name=f"ch{n}") for n in range(count, 0, -1)}
        self.positions = dict.fromkeys(self.streams, 0)
        calm = Health(start=0, state="running", modes=1, lost=0, backlog=0, load=0.1)
        self.healths = dict.fromkeys(self.streams, calm)

    @staticmethod
    def frequency(number):
        return 30 + 37 * number % 350

    def write(self, name, *events):
        for event in events:
            for sink in self.sinks:
                sink.write(self.streams[name], event)

    def report(self, name, **changes):
        self.healths[name] = replace(self.healths[name], start=self.positions[name], **changes)
        self.write(name, self.healths[name])

    def advance(self, *names, count=250):
        for name in names or self.streams:
            number, start = int(name[2:]), self.positions[name]
            piece = tone_piece(number, start, count, self.frequency(number))
            self.write(name, Input(start, piece.samples.real), piece, Residual(start, np.zeros(count)))
            self.positions[name] += count
            self.report(name)

    def alarm(self, name, rule, raised=True, text="it is over its limit"):
        start, others = self.positions[name], set(self.healths[name].alarms) - {rule}
        self.write(name, Alarm(start=start, name=rule, raised=raised, text=text, mode=int(name[2:])))
        self.report(name, alarms=(*others, *[rule] * raised))
