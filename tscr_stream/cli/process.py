"""What every command shares: notices on standard error, and a clean stop on Ctrl-C or SIGTERM."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from tscr_stream.text import printable

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Notices(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        prefix, style = ("Warning: ", "yellow") if record.levelno >= logging.WARNING else ("", "")
        self._console.print(Text(prefix + printable(record.getMessage()), style), soft_wrap=True)


def show_notices() -> Console:
    """Send the package's log to standard error, and return the console that writes there."""
    console = Console(stderr=True)
    log = logging.getLogger("tscr_stream")
    log.handlers = [_Notices(console)]
    log.setLevel(logging.INFO)
    return console


class StopRequest:
    """Call it to learn whether a signal has asked for a stop. A second Ctrl-C ends the process at once."""

    def __init__(self) -> None:
        self._asked = False
        self._interrupt = False

    def __call__(self) -> bool:
        return self._asked

    def __enter__(self) -> "StopRequest":
        self._before = [signal.signal(number, self._handle) for number in _SIGNALS]
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in zip(_SIGNALS, self._before, strict=True):
            signal.signal(number, handler)

    @contextmanager
    def abandoning(self) -> Iterator[None]:
        """For work that leaves nothing to flush: a signal breaks out of it."""
        try:
            self._interrupt = True
            yield
        except BaseException:
            # A library may turn the interruption into an error of its own.
            if not self._asked:
                raise
        finally:
            self._interrupt = False

    def _handle(self, number: int, _frame: object) -> None:
        self._asked = True
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        if self._interrupt:
            self._interrupt = False
            raise KeyboardInterrupt
