"""The tables of errors, and their place in a Markdown page."""

import re
from collections.abc import Iterable

import numpy as np

from benchmarks.paper.examples import errors, micro_doppler, two_chirps
from benchmarks.paper.methods import METHODS, Method

RECORDS = 41

# Table 1 of the paper, by SNR: the three frequency curves, then the three waveforms.
PUBLISHED = {
    0: (0.1335, 0.1361, 0.0765, 0.7830, 0.6457, 0.6037),
    5: (0.0281, 0.0092, 0.0312, 0.3183, 0.2311, 0.3390),
    10: (0.0117, 0.0077, 0.0162, 0.2056, 0.1746, 0.2506),
    15: (0.0112, 0.0005, 0.0109, 0.1926, 0.1241, 0.2137),
    20: (0.0099, 0.0005, 0.0407, 0.1927, 0.1291, 0.2053),
}
_TOTAL = "at or under the published"

Table = dict[str, list[str]]  # the cells under each title


def without_noise(methods: Iterable[str], kept: Table) -> Table:
    """Examples 1 and 2 as they are. Methods that are not named keep their column from `kept`."""
    examples = two_chirps(), micro_doppler()
    rows = [(str(n), name) for n, example in enumerate(examples, 1) for name in _names(len(example.phase))]
    measured = {
        title: _cells(np.concatenate([errors(e, method(e, e.signal)(e.signal)) for e in examples]))
        for title, method in map(METHODS.__getitem__, methods)
    }
    return _table(
        {"Example": [row[0] for row in rows], "Error of": [row[1] for row in rows]}, kept | measured
    )


def table_1(methods: Iterable[str], kept: Table, records: int = RECORDS) -> Table:
    """Example 2 in noise, beside the published figures."""
    published, measured = np.ravel(list(PUBLISHED.values())), {}
    for title, method in map(METHODS.__getitem__, methods):
        medians = np.concatenate([_median_errors(method, snr, records) for snr in PUBLISHED])
        measured[title] = [*_cells(medians), f"{np.sum(medians <= published)} of {len(published)}"]
    labels = {
        "SNR": [f"{snr} dB" for snr in PUBLISHED for _ in _names(3)] + ["Cells"],
        "Error of": _names(3) * len(PUBLISHED) + [_TOTAL],
        "Published": [f"{value:.4f}" for value in published] + [""],
    }
    return _table(labels, kept | measured)


def left_running(methods: Iterable[str], kept: Table, records: int = RECORDS) -> Table:
    """Example 2 for eight seconds, so that the default method delivers it as it goes."""
    if "default" not in methods:
        return kept
    example, separate, rows = micro_doppler(8), METHODS["default"][1], []
    for snr, published in PUBLISHED.items():
        signals = (example.noisy(snr, seed) for seed in range(records))
        found = np.array([errors(example, separate(example, signal)(signal)) for signal in signals])
        medians, beaten = np.median(found, axis=0), np.all(found <= published, axis=1)
        cells = f"{np.sum(medians <= published)} of 6", f"{beaten.sum()} of {records}"
        rows.append([f"{snr} dB", *_cells(medians[3:]), *cells])
    titles = ["SNR", *_names(3)[3:], "Medians under the published", "Records under in all six"]
    return {title: list(column) for title, *column in zip(titles, *rows, strict=True)}


def render(table: Table) -> str:
    rows = [list(table), ["---"] * len(table), *zip(*table.values(), strict=True)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def read(page: str, name: str) -> Table:
    """The table between a page's `<!-- name -->` and `<!-- end -->`."""
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in _find(page, name)[1].splitlines()]
    return {title: cells for title, _, *cells in zip(*rows, strict=True)}


def write(page: str, name: str, table: Table) -> str:
    start, stop = _find(page, name).span(1)
    return page[:start] + render(table) + page[stop:]


def _find(page: str, name: str) -> re.Match[str]:
    found = re.search(rf"<!-- {re.escape(name)} -->\n\n((?:\|.*\n)*)\n<!-- end -->", page)
    if found is None:
        raise ValueError(f"the page has no table between '<!-- {name} -->' and '<!-- end -->'")
    return found


def _median_errors(method: Method, snr: float, records: int) -> np.ndarray:
    example = micro_doppler()
    separate = method(example, example.noisy(snr, 0))
    return np.median([errors(example, separate(example.noisy(snr, seed))) for seed in range(records)], axis=0)


def _names(modes: int) -> list[str]:
    return [f"{kind} {k}" for kind in ("frequency", "waveform") for k in range(1, modes + 1)]


def _cells(values: np.ndarray) -> list[str]:
    return [f"{value:.4f}" if value >= 1e-4 else f"{value:.0e}" for value in values]


def _table(labels: Table, columns: Table) -> Table:
    return labels | {title: columns[title] for title, _ in METHODS.values() if title in columns}
