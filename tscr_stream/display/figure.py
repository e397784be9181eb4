"""Draws a scene into a PNG file. Matplotlib needs no display, no system library and no installed font."""

import logging
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tscr_stream.display import traces
from tscr_stream.display.picture import BRIGHTEST, NOTHING, PER_DB, Floats, automatic_levels
from tscr_stream.display.scene import Scene, hertz_unit
from tscr_stream.errors import UserError
from tscr_stream.text import counted, printable

_INCHES, _DPI = (16, 10), 100
_CELLS = 1400, 560  # about the pixels of the picture
_LABELLED = 24  # modes
_STYLE = {
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "savefig.facecolor"), traces.GROUND),
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), traces.INK
    ),
    **{"text.parse_math": False, "text.usetex": False, "axes.formatter.useoffset": False, "font.size": 11},
}
_log = logging.getLogger(__name__)


def plot_path(name: str) -> Path:
    """Refuse now a file that could not be written at the end."""
    path = Path(os.path.expanduser(name))
    if path.suffix.lower() != ".png" or os.path.isdir(path):
        raise UserError(f"--plot writes a PNG file, which {name} is not: give a name such as run.png")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        existed = path.exists()
        path.open("ab").close()
        if not existed:
            path.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None
    return path


def draw(scene: Scene, path: Path) -> None:
    """The picture with the ridges over it, and each mode's level and chirp rate."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # in a name
        figure = Figure(figsize=_INCHES, layout="constrained")
        _fill(figure, scene)
        try:
            figure.savefig(path, dpi=_DPI, format="png")
        except OSError as error:
            raise _unwritable(path, error) from None
    _log.info("drawn in %s", path)


def _fill(figure: Any, scene: Scene) -> None:
    picture, level, chirp = rows = figure.subplots(3, sharex=True, height_ratios=[4, 1, 1])
    span = scene.start, max(scene.end, scene.start + 1 / scene.stream.rate)
    unit, unit_name = hertz_unit(max(map(abs, scene.band)))
    _draw_picture(picture, scene, span, unit)
    strongest = sorted(scene.traces.values(), key=lambda trace: -trace.energy)
    for trace in strongest[:_LABELLED]:
        time, frequency = trace.points[: traces.CHIRP_RATE, trace.points.shape[1] // 3]
        where = {"xytext": (0, 5), "textcoords": "offset points"}
        picture.annotate(str(trace.id), (time, frequency / unit), color=trace.colour, **where)
    for colour in traces.COLOURS:
        if parts := [trace.points for trace in strongest if trace.colour == colour]:
            points = np.hstack([np.pad(part, [(0, 0), (0, 1)], constant_values=np.nan) for part in parts])
            _draw_lines(picture, points, points[traces.FREQUENCY] / unit, colour)
            _draw_lines(level, points, traces.decibels(points[traces.AMPLITUDE]), colour)
            _draw_lines(chirp, points, points[traces.CHIRP_RATE], colour)
    for gap in scene.breaks:
        for axes in rows:
            colour = traces.GAP_COLOUR if gap.is_loss else traces.BREAK_COLOUR
            axes.axvspan(gap.start, gap.stop, color=colour, alpha=0.5)
    title = f"{printable(scene.stream.name)}: {counted(len(strongest) + scene.left_out, 'mode')}"
    title += f", of which the weakest {scene.left_out:,} are not drawn" * bool(scene.left_out)
    picture.set(title=title, ylabel=f"Frequency ({unit_name})", xlim=span, ylim=np.divide(scene.band, unit))
    ridges = [trace.points for trace in strongest]
    reach = traces.chirp_reach(ridges, scene.stream.latency)
    level.set(ylabel="Level (dB)", ylim=traces.level_range(ridges))
    chirp.set(ylabel="Chirp rate (Hz/s)", xlabel="Time (s)", ylim=(-reach, reach))


def _draw_picture(axes: Any, scene: Scene, span: tuple[float, float], unit: float) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    cells = scene.input.sample(np.linspace(*span, _CELLS[0] + 1), np.linspace(*scene.band, _CELLS[1] + 1))
    if levels := automatic_levels(cells):
        image = axes.imshow(
            np.ma.masked_equal(cells.T, NOTHING) / PER_DB,
            cmap=LinearSegmentedColormap.from_list("greys", ["0", str(BRIGHTEST)]),
            clim=levels,
            extent=(*span, *np.divide(scene.band, unit)),
            origin="lower",
            aspect="auto",
        )
        axes.figure.colorbar(image, ax=axes, label="Level (dB)", pad=0.01, aspect=35)


def _draw_lines(axes: Any, points: Floats, values: Floats, colour: str) -> None:
    axes.plot(points[traces.TIME], values, ":", color=colour, linewidth=1.2)  # shows only where it coasts
    axes.plot(points[traces.TIME], np.where(points[traces.COASTING], np.nan, values), color=colour)


def _unwritable(path: Path, error: OSError) -> UserError:
    return UserError(f"cannot write {path} ({error.strerror}): give --plot another place")
