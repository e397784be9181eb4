"""The window's commands, with their keys, menus and buttons."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QToolBar

from tscr_gui.past import Past

if TYPE_CHECKING:
    from tscr_gui.window import Window

STREAM_MENU = "&Stream"

_ZOOM = 0.5
_SCROLL = 0.25  # of the view


class Command(NamedTuple):
    name: str
    keys: str
    tip: str
    run: Callable[[], object]
    switch: bool = False


def install(window: "Window", toolbar: QToolBar) -> dict[str, QAction]:
    """Fill the menus and the toolbar, and return the actions by name."""
    actions: dict[str, QAction] = {}
    for title, commands in _menus(window).items():
        menu = window.menuBar().addMenu(title)
        menu.setToolTipsVisible(True)
        window.menus[title] = menu
        for command in commands:
            action = actions[command.name] = QAction(command.name, window)
            action.setShortcuts([QKeySequence(key) for key in command.keys.split()])
            shown = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            action.setToolTip(f"{command.tip} ({shown})" if shown else command.tip)
            action.setCheckable(command.switch)
            action.triggered.connect(lambda _checked=False, run=command.run: window.attempt(run))
            menu.addAction(action)
    for group in (
        ("Open…", "Record", "Save picture…"),
        ("Pause", "Zoom in", "Zoom out", "Reset zoom"),
        ("Residual", "Log frequency", "Offsets", "Orders"),
        ("Listen", "Export…"),
    ):
        toolbar.addActions([actions[name] for name in group])
        toolbar.addSeparator()
    window.settings.addActions([actions["Apply"], actions["Save config…"]])
    return actions


def _menus(window: "Window") -> dict[str, list[Command]]:
    board, view, tasks, overview = window.board, window.board.view, window.tasks, window.overview

    def flip(name: str) -> Callable[[], None]:
        return lambda: setattr(view, name, not getattr(view, name))

    def zoom(method: Callable[[Past, float, float], None], factor: float) -> Callable[[], None]:
        def run() -> None:
            if board.past:
                share = (
                    (view.pinned[0] - view.left) / view.span if view.pinned and method == view.zoom else 0.5
                )
                method(board.past, factor, share if 0 <= share <= 1 else 0.5)

        return run

    def pause() -> None:
        view.paused = not view.paused
        view.pinned = view.pinned if view.paused else None

    def reset() -> None:
        view.chosen_span = view.chosen_band = None

    return {
        "&File": [
            Command("Open…", "Ctrl+O", "Choose a microphone, a file, an address or the demo", window.offer),
            Command("Record", "Ctrl+R", "Start or stop saving every mode in a folder", tasks.record, True),
            Command("Save picture…", "Ctrl+P", "Save the plots as a PNG file", tasks.save_picture),
            Command(
                "Apply",
                "",
                "Use this band, latency and sensitivity, which ends every mode",
                window.settings.apply,
            ),
            Command("Save config…", "Ctrl+S", "Save the settings in use, for --config", tasks.save_config),
            Command("Quit", "Ctrl+Q", "Close the window, and stop its own pipeline", window.close),
        ],
        "&View": [
            Command("Pause", "Space", "Hold the view while capture goes on", pause, True),
            Command("Earlier", "Left", "Scroll back", lambda: view.scroll(-_SCROLL)),
            Command("Later", "Right", "Scroll on", lambda: view.scroll(_SCROLL)),
            Command("Zoom in", "+ =", "Show less time", zoom(view.zoom, _ZOOM)),
            Command("Zoom out", "-", "Show more time", zoom(view.zoom, 1 / _ZOOM)),
            Command("Zoom in on frequency", "]", "Show less of the band", zoom(view.zoom_band, _ZOOM)),
            Command("Zoom out of frequency", "[", "Show more of the band", zoom(view.zoom_band, 1 / _ZOOM)),
            Command("Reset zoom", "0", "Show 20 latencies and the whole band", reset),
            Command("Residual", "R", "Show the input less its modes", flip("residual"), True),
            Command("Log frequency", "G", "Space frequencies by their ratios", flip("wants_log"), True),
            Command(
                "Offsets", "O", "Show signed offsets instead of radio frequencies", flip("offsets"), True
            ),
            Command("Orders", "K", "Show the level of a family's orders against rpm", flip("orders"), True),
            Command(
                "Auto levels",
                "A",
                "Set the picture's levels from the signal",
                window.levels.automatic.toggle,
                True,
            ),
            Command("Reset layout", "", "Give each pane its usual size", window.arrange),
        ],
        "&Mode": [
            Command("Next", "Down", "Select the next family or mode", lambda: board.table.step(1)),
            Command("Previous", "Up", "Select the previous family or mode", lambda: board.table.step(-1)),
            Command(
                "Fold", "F", "Hide or list the orders of the selected family, or of all", board.table.fold
            ),
            Command(
                "Clear", "Esc", "Drop the selection, the cursor, the filter and any notice", window.escape
            ),
            Command("Listen", "L", "Hear the selected family or mode alone", tasks.listen, True),
            Command(
                "Export…",
                "Ctrl+E",
                "Save the selected family or mode as WAV, and its ridges as CSV",
                tasks.export,
            ),
        ],
        STREAM_MENU: [
            Command("Next stream", "PgDown", "Show the next stream in the list", lambda: overview.step(1)),
            Command("Previous stream", "PgUp", "Show the stream before it", lambda: overview.step(-1)),
            Command(
                "Next in trouble", "T", "Show the next stream that needs attention", overview.seek_trouble
            ),
            Command(
                "Find stream", "Ctrl+F", "List only some streams, by name, state or alarm", overview.search
            ),
        ],
    }
