"""Draws a scene into a PNG file. Matplotlib needs no display, no system library and no installed font."""

import heapq
import logging
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tscr_stream.display import traces
from tscr_stream.display.alarms import ALARM_COLOUR, ALARM_SIGN, MOST_LINES
from tscr_stream.display.names import shortened
from tscr_stream.display.picture import BRIGHTEST, NOTHING, PER_DB, Floats, automatic_levels
from tscr_stream.display.scene import Scene, hertz_unit
from tscr_stream.errors import UserError
from tscr_stream.text import counted, printable

_PIXELS, _DPI = (1600, 1000), 100
_CELLS = 1400, 560  # about the pixels of the picture
_LABELLED = 24  # modes
_LANE, _LETTER = 23, 7.5  # pixels: the height of an alarm's bar with its name, and a letter of that
_STYLE = {
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "savefig.facecolor"), traces.GROUND),
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), traces.INK
    ),
    **{"text.parse_math": False, "text.usetex": False, "axes.formatter.useoffset": False},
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
    with sheet_of_paper(path, _PIXELS, font=11) as figure:
        figure.set_layout_engine("constrained")
        picture, level, chirp = figure.subplots(3, sharex=True, height_ratios=[4, 1, 1])
        if image := fill_picture(picture, scene, _CELLS, labelled=_LABELLED):
            figure.colorbar(image, ax=picture, label="Level (dB)", pad=0.01, aspect=35)
        picture.set_title(f"{printable(scene.stream.name)}: {summary(scene)}")
        for colour, points in _bundles(scene):
            _draw_lines(level, points, traces.decibels(points[traces.AMPLITUDE]), colour)
            _draw_lines(chirp, points, points[traces.CHIRP_RATE], colour)
        for axes in (level, chirp):
            _draw_marks(axes, scene)
        ridges = [trace.points for trace in scene.traces.values()]
        reach = traces.chirp_reach(ridges, scene.stream.time_scale)
        level.set(ylabel="Level (dB)", ylim=traces.level_range(ridges))
        chirp.set(ylabel="Chirp rate (Hz/s)", xlabel="Time (s)", ylim=(-reach, reach))


@contextmanager
def sheet_of_paper(path: Path, pixels: tuple[int, int], *, font: int) -> Iterator[Any]:
    """A figure to fill, which is then saved."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE, {"font.size": font}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # in a name
        figure = Figure(figsize=(pixels[0] / _DPI, pixels[1] / _DPI))
        yield figure
        try:
            figure.savefig(path, dpi=_DPI, format="png")
        except OSError as error:
            raise _unwritable(path, error) from None
    _log.info("drawn in %s", path)


def summary(scene: Scene) -> str:
    text = counted(len(scene.traces) + scene.left_out, "mode")
    text += f", of which the weakest {scene.left_out:,} are not drawn" * bool(scene.left_out)
    low, high = scene.band
    return text + f"; zoomed in on the strong ones, from a band of {low:.12g} to {high:.12g} Hz" * bool(
        scene.zoom
    )


def fill_picture(axes: Any, scene: Scene, size: tuple[int, int], *, labelled: int) -> Any:
    """The picture with all that goes over it, in about `size` pixels. Returns its image, if it has one."""
    span = scene.start, max(scene.end, scene.start + 1 / scene.stream.rate)
    unit, unit_name = hertz_unit(max(map(abs, scene.shown)))
    image = _draw_image(axes, scene, span, unit, size)
    for trace in heapq.nlargest(labelled, scene.traces.values(), key=lambda trace: trace.energy):
        time, frequency = trace.points[: traces.CHIRP_RATE, trace.points.shape[1] // 3]
        where = {"xytext": (0, 5), "textcoords": "offset points"}
        axes.annotate(str(trace.id), (time, frequency / unit), color=trace.colour, **where)
    for colour, points in _bundles(scene):
        _draw_lines(axes, points, points[traces.FREQUENCY] / unit, colour)
    _draw_marks(axes, scene)
    _draw_alarms(axes, scene, span, size)
    axes.set(ylabel=f"Frequency ({unit_name})", xlim=span, ylim=np.divide(scene.shown, unit))
    return image


def _bundles(scene: Scene) -> Iterator[tuple[str, Floats]]:
    """The ridges of each colour, with NaN between them."""
    for colour in traces.COLOURS:
        if parts := [trace.points for trace in scene.traces.values() if trace.colour == colour]:
            yield (
                colour,
                np.hstack([np.pad(each, [(0, 0), (0, 1)], constant_values=np.nan) for each in parts]),
            )


def _draw_image(
    axes: Any, scene: Scene, span: tuple[float, float], unit: float, size: tuple[int, int]
) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    cells = scene.input.sample(np.linspace(*span, size[0] + 1), np.linspace(*scene.shown, size[1] + 1))
    if not (levels := automatic_levels(cells)):
        return None
    return axes.imshow(
        np.ma.masked_equal(cells.T, NOTHING) / PER_DB,
        cmap=LinearSegmentedColormap.from_list("greys", ["0", str(BRIGHTEST)]),
        clim=levels,
        extent=(*span, *np.divide(scene.shown, unit)),
        origin="lower",
        aspect="auto",
    )


def _draw_marks(axes: Any, scene: Scene) -> None:
    """The gaps, and a line where each alarm was raised."""
    tall = axes.get_xaxis_transform()
    for loss, colour in ((True, traces.GAP_COLOUR), (False, traces.BREAK_COLOUR)):
        if spans := [(gap.start, gap.stop - gap.start) for gap in scene.breaks if gap.is_loss == loss]:
            axes.broken_barh(spans, (0, 1), color=colour, alpha=0.5, transform=tall)
    if 0 < len(starts := [spell.start for spell in scene.alarms.all]) <= MOST_LINES:
        axes.vlines(starts, 0, 1, ALARM_COLOUR, "dashed", linewidth=0.8, transform=tall)


def _draw_alarms(axes: Any, scene: Scene, span: tuple[float, float], size: tuple[int, int]) -> None:
    """A named bar along the time axis while each was raised."""
    tall, lane_height, bars = axes.get_xaxis_transform(), _LANE / size[1], defaultdict(list)
    letter = _LETTER * (span[1] - span[0]) / size[0]
    free: dict[int, float] = {}  # the time from which a lane has room for a name
    for lane, spell in scene.alarms.during(*span):
        start, name = max(spell.start, span[0]), f"{ALARM_SIGN} {shortened(spell.name, 24)}"
        bars[lane].append((start, min(spell.stop, span[1]) - start))
        if (left := min(start, span[1] - len(name) * letter)) >= free.get(lane, -math.inf):
            free[lane] = left + (len(name) + 1) * letter
            look = {"size": 8, "color": ALARM_COLOUR, "va": "bottom", "transform": tall}
            ground = {"facecolor": traces.GROUND, "alpha": 0.7, "linewidth": 0, "pad": 0}
            axes.text(left, (lane + 0.4) * lane_height, name, bbox=ground, zorder=1.5, **look)
    for lane, spans in bars.items():
        place = (lane + 0.05) * lane_height, 0.3 * lane_height
        axes.broken_barh(spans, place, color=ALARM_COLOUR, transform=tall, zorder=1)
        hatching = {"hatch": "xxxx", "facecolor": "none", "edgecolor": traces.GROUND, "linewidth": 0}
        axes.broken_barh(spans, place, transform=tall, zorder=1, **hatching)  # or it would pass for a ridge


def _draw_lines(axes: Any, points: Floats, values: Floats, colour: str) -> None:
    axes.plot(points[traces.TIME], values, ":", color=colour, linewidth=1.2)  # shows only where it coasts
    axes.plot(points[traces.TIME], np.where(points[traces.COASTING], np.nan, values), color=colour)


def _unwritable(path: Path, error: OSError) -> UserError:
    return UserError(f"cannot write {path} ({error.strerror}): give --plot another place")
