"""Starts Qt, or says on the last line of standard error why it cannot."""

import ctypes
import io
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

DEBIAN_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon0 libxkbcommon-x11-0 libx11-xcb1 "
    "libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 "
    "libxcb-render0 libxcb-shape0 libxcb-shm0 libxcb-sync1 libxcb-util1 libxcb-xfixes0 libxcb-xkb1 "
    "fonts-dejavu-core"
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """What the window starts with.

    Attributes:
        endpoint, keys: A pipeline to watch, and the files of `--curve-secret` and `--curve-server`.
        folder: A saved run to browse.
        stream: The stream of either to open on.
        steers: Whether the process that started it runs pipelines for it.
        offers: Whether to offer sources at once.
    """

    endpoint: str | None = None
    keys: Sequence[str | None] = (None, None)
    folder: str | None = None
    stream: str | None = None
    steers: bool = False
    offers: bool = False


def launch(options: Options) -> int:
    """Show the window until it is closed, and return the exit status."""
    try:
        from PySide6 import QtCore, QtWidgets
    except ImportError as error:
        print(_lacking(error), file=sys.stderr)
        return 1

    def explain(kind: QtCore.QtMsgType, _context: object, _text: str) -> None:
        # Qt aborts once this returns, with advice to reinstall the application.
        if kind == QtCore.QtMsgType.QtFatalMsg:
            plugins = QtCore.QLibraryInfo.path(QtCore.QLibraryInfo.LibraryPath.PluginsPath)
            print(_why_no_platform(Path(plugins)), file=sys.stderr, flush=True)
            os._exit(1)

    QtCore.qInstallMessageHandler(explain)
    application = QtWidgets.QApplication(["tscr"])
    QtCore.qInstallMessageHandler(None)

    from tscr_gui.window import Window
    from tscr_stream.control import Channel

    # Unbuffered, as Python cannot shut down while a thread waits inside a buffered file.
    channel = Channel(io.FileIO(os.dup(0)), io.FileIO(os.dup(1), "w")) if options.steers else None
    memory = QtCore.QSettings(
        QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope, "tscr", "window"
    )
    window = Window(options, channel, memory)
    # Nobody sees this process's standard error while it runs.
    sys.excepthook = lambda _kind, error, _trace: window.tell(f"The window has a fault: {error!r}", True)
    window.show()
    return application.exec()


def _why_no_platform(plugins: Path) -> str:
    x11 = plugins / "platforms" / "libqxcb.so"
    try:
        if x11.exists():
            ctypes.CDLL(str(x11))
    except OSError as error:
        return _lacking(error)
    return "the window cannot reach the display: check DISPLAY, WAYLAND_DISPLAY and QT_QPA_PLATFORM"


def _lacking(error: Exception) -> str:
    return f"the window lacks a library: {error}. On Debian or Ubuntu, run: apt install {DEBIAN_PACKAGES}"
