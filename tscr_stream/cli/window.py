"""Starts the window in a process of its own, so that neither Qt nor its faults touch the pipeline."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing

from tscr_stream.cli.process import StopRequest
from tscr_stream.curve import client_options
from tscr_stream.endpoints import DEFAULT_ENDPOINT, peer
from tscr_stream.errors import UserError


def check_display() -> None:
    """Refuse early where a window could not appear."""
    named = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    if not named and sys.platform not in ("win32", "darwin"):
        raise UserError(
            "there is no display for the window (DISPLAY is not set): use a desktop, "
            "or run without it and `tscr view ENDPOINT` from a machine that has one"
        )


class WindowProcess:
    """The window on one endpoint."""

    def __init__(self, endpoint: str, curve_secret: str | None, curve_server: str | None) -> None:
        client_options(curve_secret, curve_server)  # a mistake in them is reported here
        check_display()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        # -P keeps files in the user's folder from standing in for modules.
        command = [sys.executable, "-P", "-m", "tscr_gui", endpoint, curve_secret or "", curve_server or ""]
        # Standard input and output may be carrying samples.
        self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=self._errors
        )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def dismissed(self) -> bool:
        """Whether the user closed it, as opposed to its being killed."""
        return self._process.poll() == 0

    def wait(self, until: Callable[[], bool]) -> None:
        """Return when it has gone or `until()` holds, raising `UserError` if it failed."""
        while self.running and not until():
            time.sleep(0.05)
        if (self._process.poll() or 0) > 0:
            self._errors.seek(0)
            lines = self._errors.read().decode(errors="replace").strip().splitlines()
            raise UserError(lines[-1] if lines else "the window failed without saying why")

    def close(self) -> None:
        self._process.kill()  # it has nothing to save, and may be frozen
        self._process.wait()
        self._errors.close()


def view_pipeline(endpoint: str | None, curve_secret: str | None, curve_server: str | None) -> None:
    """Show the window until it is closed."""
    endpoint = peer(endpoint or DEFAULT_ENDPOINT)
    with StopRequest() as stop, closing(WindowProcess(endpoint, curve_secret, curve_server)) as window:
        window.wait(until=stop)
