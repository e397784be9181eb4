"""Reproduce the paper's Examples 1 and 2, its slices of |U| and its Table 1."""

import argparse
from pathlib import Path

from benchmarks.paper import tables
from benchmarks.paper.methods import METHODS

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "paper.md"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=METHODS,
        default=list(METHODS),
        help="measure these columns, and copy the rest from docs/paper.md",
    )
    parser.add_argument(
        "--write", action="store_true", help="update docs/paper.md and its pictures, instead of build/paper"
    )
    options = parser.parse_args()
    page = PAGE.read_text(encoding="utf-8")
    try:
        from benchmarks.paper.pictures import draw_all

        measures = {
            "without noise": tables.without_noise,
            "table 1": tables.table_1,
            "running": tables.left_running,
        }
        for name, measure in measures.items():
            table = measure(options.only, tables.read(page, name))
            page = tables.write(page, name, table)
            print(tables.render(table), flush=True)
    except ModuleNotFoundError as error:
        parser.exit(1, f'{error.name} is missing: run pip install ".[benchmark]"\n')
    for path in draw_all(PAGE.parent / "paper" if options.write else ROOT / "build" / "paper"):
        print(f"drew {path}")
    if options.write:
        PAGE.write_text(page, encoding="utf-8")
        print(f"updated {PAGE}")


if __name__ == "__main__":
    main()
