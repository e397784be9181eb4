"""Measure speed, delay and memory, and print each figure beside its target. Exits 1 if one is missed."""

import argparse
import sys
from pathlib import Path

from benchmarks.speed import command, separator, transform
from benchmarks.speed.rows import report


def main() -> int:
    parts = {
        "loristrck": separator.beside_loristrck,
        "transform": transform.beside_wavelets,
        "radio": command.radio,
        "scaling": separator.scaling,
        "sounds": lambda: separator.sounds(options.recordings),
        "delay": command.delay,
        "memory": command.memory,
        "start": command.start,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("recordings", nargs="?", type=Path, help="the public recordings, for dense sound")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    if not options.recordings and "sounds" in options.only:
        print("Speech and the train are left out, as no folder of recordings is given.", file=sys.stderr)
    return report(row for name in options.only for row in parts[name]())


if __name__ == "__main__":
    sys.exit(main())
