"""The paper's figures: slices of `|U|`, and the modes recovered."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import tscr_stream as tscr
from benchmarks.paper.examples import BAND, RATE, SIGMA, Example, micro_doppler, two_chirps
from benchmarks.paper.methods import algorithm_1, ours

_FREQUENCIES = np.linspace(*BAND, 277)
_CHIRP_RATES = np.linspace(-140, 140, 281)
_TIME, _FREQUENCY, _CHIRP_RATE = "time b (s)", "frequency 1/a (Hz)", "chirp rate λ (Hz/s)"
_TRUTH = {"color": "red", "linewidth": 0.8, "linestyle": (0, (3, 5))}


def draw_all(folder: Path) -> list[Path]:
    figures = {
        "example_1_slices": _example_1_slices(),
        "example_2_slices": _example_2_slices(),
        "example_1_modes": _recovery(two_chirps()),
        "example_2_modes": _recovery(micro_doppler()),
    }
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        figure.savefig(path, dpi=80)
    return paths


def _example_1_slices() -> Figure:
    example, figure = two_chirps(), Figure((11, 9), layout="constrained")
    top, middle, bottom = figure.subplots(3, 2)
    for axes, chirp_rate in zip(top, (67, -61), strict=True):
        _at_chirp_rate(axes, example, chirp_rate)
    for axes, index in zip(middle, (32, 160), strict=True):
        _at_time(axes, example, index)
    # The paper's first scale is 85 Hz, above both modes and blank, so the crossing stands in for it.
    for axes, frequency in zip(bottom, (21 + 67 * 50 / 128, 64), strict=True):
        _at_frequency(axes, example, frequency)
    return _with_colour_bar(figure)


def _example_2_slices() -> Figure:
    example, figure = micro_doppler(), Figure((11, 6), layout="constrained")
    first, *others = figure.subplots(2, 2).flat
    _at_chirp_rate(first, example, 0)
    for axes, index in zip(others, (64, 128, 160), strict=True):
        _at_time(axes, example, index)
    return _with_colour_bar(figure)


def _at_chirp_rate(axes: Axes, example: Example, chirp_rate: float) -> None:
    size = _size(example, example.time, _FREQUENCIES, chirp_rate)
    _show(axes, example.time, _FREQUENCIES, size.T)
    axes.plot(example.time, example.frequency.T, **_TRUTH)
    axes.set(title=f"λ = {chirp_rate} Hz/s", xlabel=_TIME, ylabel=_FREQUENCY)


def _at_time(axes: Axes, example: Example, index: int) -> None:
    _show(axes, _CHIRP_RATES, _FREQUENCIES, _size(example, example.time[index], _FREQUENCIES, _CHIRP_RATES))
    axes.plot(example.chirp_rate[:, index], example.frequency[:, index], "r+", markersize=9)
    axes.set(title=f"b = {example.time[index]:g} s", xlabel=_CHIRP_RATE, ylabel=_FREQUENCY)


def _at_frequency(axes: Axes, example: Example, frequency: float) -> None:
    _show(axes, example.time, _CHIRP_RATES, _size(example, example.time, frequency, _CHIRP_RATES).T)
    mode, index = np.nonzero(np.diff(example.frequency > frequency))
    axes.plot(example.time[index], example.chirp_rate[mode, index], "r+", markersize=9)
    axes.set(title=f"1/a = {frequency:.3g} Hz", xlabel=_TIME, ylabel=_CHIRP_RATE)


def _size(example: Example, *grid: np.ndarray | float) -> np.ndarray:
    axes = dict(zip(("times", "frequencies", "chirp_rates"), grid, strict=True))
    return np.abs(tscr.transform(example.signal, RATE, **axes, sigma=SIGMA)).squeeze()


def _show(axes: Axes, across: np.ndarray, up: np.ndarray, size: np.ndarray) -> None:
    axes.pcolormesh(across, up, size, vmin=0, vmax=0.65)


def _with_colour_bar(figure: Figure) -> Figure:
    label = "|U|, where a lone mode peaks at 0.5; the true modes are in red"
    figure.colorbar(figure.axes[0].collections[0], ax=figure.axes, label=label, aspect=40, extend="max")
    return figure


def _recovery(example: Example) -> Figure:
    """The frequency curves, then each waveform, for Algorithm 1 and for the default."""
    count = len(example.phase)
    figure = Figure((11, 3 + 1.3 * count), layout="constrained")
    grid = figure.subplots(1 + count, 2, sharex=True, sharey="row", height_ratios=[2.5] + [1] * count)
    for (top, *rows), title, separate in zip(
        grid.T, ("Algorithm 1", "Default"), (algorithm_1, ours), strict=True
    ):
        top.plot(example.time, example.frequency.T, color="0.8", linewidth=4)
        top.set(title=f"{title}, over the truth in grey", ylabel="frequency (Hz)")
        for number, (axes, mode) in enumerate(zip(rows, example.modes, strict=True), 1):
            axes.plot(example.time, mode, color="0.8", linewidth=3)
            axes.set(ylabel=f"mode {number}")
        rows[-1].set(xlabel="time (s)")
        for colour, (start, waveform, frequency) in enumerate(separate(example.signal)):
            span = slice(start, start + len(waveform))
            nearest = np.abs(example.frequency[:, span] - frequency).sum(1).argmin()
            style = {"color": f"C{colour}", "linewidth": 1}
            top.plot(example.time[span], frequency, **style)
            rows[nearest].plot(example.time[span], waveform, **style)
    return figure
