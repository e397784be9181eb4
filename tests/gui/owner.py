"""The real `tscr`, whose window is in the test that runs this, at the other end of its standard pipes."""

import io
import os
from types import SimpleNamespace

from tscr_stream.cli.main import main
from tscr_stream.cli.window import WindowProcess
from tscr_stream.control import Channel


def attach(self, **_options):
    self.channel = channel = Channel(io.FileIO(os.dup(0)), io.FileIO(os.dup(1), "w"))
    os.dup2(2, 1)
    self._errors = io.BytesIO()
    self._process = SimpleNamespace(poll=lambda: None if channel.open else 0, kill=int, wait=int)


if __name__ == "__main__":
    WindowProcess.__init__ = attach
    main()
