"""What the window does beyond showing: listening, exporting, recording and saving."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from tscr_gui.attachment import Attachment
from tscr_gui.board import Board
from tscr_gui.export import export
from tscr_gui.listening import Listening
from tscr_gui.past import Past
from tscr_gui.selection import Selection
from tscr_gui.widgets import ask_path
from tscr_stream.errors import UserError


class Tasks:
    """`tell` is given a text for the user, and whether it is a problem."""

    def __init__(self, board: Board, attachment: Attachment, tell: Callable[[str, bool], None]) -> None:
        self.listening: Listening | None = None
        self._board, self._attachment, self._tell = board, attachment, tell
        self._writer = ThreadPoolExecutor(1)
        self._exports: list[Future[str]] = []

    def listen(self) -> None:
        if self.listening:
            self._hush()
        else:
            past, selection = self._selected()
            self.listening = Listening(past, self._board.view, selection)

    def export(self) -> None:
        past, selection = self._selected()

        def write(path: str) -> None:
            self._exports.append(self._writer.submit(export, past, selection, Path(path)))

        ask_path(
            self._board, f"Export {selection}", write, new=f"{selection.kind}_{selection.id}", suffix="wav"
        )

    def record(self) -> None:
        ask = self._attachment.ask
        if folder := self._attachment.status.get("recording"):
            ask("record", folder=None)
            self._tell(f"Recorded in {folder}", False)
        else:
            ask_path(
                self._board,
                "Record in a new folder",
                lambda path: ask("record", folder=path),
                new=_stamped("run"),
            )

    def save_config(self) -> None:
        ask = self._attachment.ask
        ask_path(
            self._board, "Save the settings", lambda path: ask("save", path=path), new="tscr", suffix="toml"
        )

    def save_picture(self) -> None:
        picture = self._board.grab()  # as it is now, not as it will be once a name has been typed

        def write(path: str) -> None:
            saved = picture.save(path, "PNG")
            self._tell(f"Saved {path}" if saved else f"cannot write {path}: choose another place", not saved)

        ask_path(self._board, "Save a picture", write, new=_stamped("tscr"), suffix="png")

    def advance(self) -> None:
        """Call it at every frame. It raises `UserError` for a task that has failed."""
        if self._exports and self._exports[0].done():
            self._tell(self._exports.pop(0).result(), False)
        if not (listening := self.listening):
            return
        selected = self._board.view.selected
        if listening.over or listening.past is not self._board.past or selected != listening.selection:
            self._hush()
            if selected not in (None, listening.selection) and listening.past is self._board.past:
                self.listen()
            return
        try:
            listening.feed()
        except UserError:
            self._hush()
            raise

    def close(self) -> None:
        self._hush()
        self._writer.shutdown()

    def _hush(self) -> None:
        if self.listening:
            self.listening.cancel()
        self.listening = None

    def _selected(self) -> tuple[Past, Selection]:
        past, selection = self._board.past, self._board.view.selected
        if past is None or selection is None or not selection.members(past.scene):
            raise UserError("no family or mode is selected: click a ridge or a row of the table")
        return past, selection


def _stamped(stem: str) -> str:
    return time.strftime(f"{stem}_%Y-%m-%d_%H-%M-%S")
