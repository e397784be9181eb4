"""`tscr view`."""

import os
from contextlib import closing

from tscr_stream.cli.process import StopRequest, show_notices
from tscr_stream.cli.window import WindowProcess
from tscr_stream.curve import client_options
from tscr_stream.endpoints import DEFAULT_ENDPOINT, peer
from tscr_stream.errors import UserError


def show(target: str | None, *, plot: str | None, curve_secret: str | None, curve_server: str | None) -> None:
    """Show the window until it is closed, or draw a saved run."""
    console = show_notices()
    client_options(curve_secret, curve_server)  # a mistake in them is reported here
    saved = target is not None and os.path.exists(os.path.expanduser(target))
    if target and saved:
        from tscr_stream.display.excerpt import open_saved
        from tscr_stream.display.figure import draw, plot_path

        excerpts = open_saved(target)
        if plot:
            path = plot_path(plot)
            draw(excerpts.scene(excerpts.outline.start, excerpts.outline.end), path)
            return
    elif plot:
        raise UserError("--plot draws a saved run: give the folder that --out made, or use `tscr run --plot`")
    shown = {"folder": target} if saved else {"endpoint": _endpoint(target or DEFAULT_ENDPOINT)}
    window = WindowProcess(steers=not target, offers=not target, keys=[curve_secret, curve_server], **shown)
    with StopRequest() as stop, closing(window):
        if target:
            window.wait(until=stop)
        else:
            from tscr_stream.cli.desk import Desk

            Desk(window, console, stop, {}).work(None)


def _endpoint(target: str) -> str:
    try:
        return peer(target)
    except UserError as error:
        if ":" in target:
            raise
        raise UserError(f"there is no saved run at {target}, and {error}") from None
