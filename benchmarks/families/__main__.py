"""Compare the pitch of families with Praat's, and the levels of their orders with demodulation."""

import argparse
from pathlib import Path

from benchmarks.families import orders, pitch

PARTS = {"pitch": pitch, "orders": orders}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.families", description=__doc__)
    parser.add_argument("folder", type=Path, help="the public data, with speech/ and recordings/")
    parser.add_argument("--only", choices=PARTS, help="one of the two tables")
    options = parser.parse_args()
    parts = [PARTS[options.only]] if options.only else PARTS.values()
    for pattern in (pattern for part in parts for pattern in part.FILES):
        if not any(options.folder.glob(pattern)):
            parser.error(f"{options.folder} has no {pattern}: give the folder of public data")
    for part in parts:
        print(f"{part.__doc__}\n| {' | '.join(part.COLUMNS)} |\n{'|---' * len(part.COLUMNS)}|")
        for row in part.rows(options.folder):
            print(f"| {' | '.join(row)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
