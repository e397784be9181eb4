"""Improves the engine's parameters by simultaneous perturbation, and prints the new values.

Each step moves the logs of the chosen parameters at random, both ways, on one fresh case, and goes downhill.
The loss is a soft count of failures, plus a little for the error and for processor time. Fit a few dozen
parameters at a time: with more, the steps are mostly noise. Check the result on the scoreboard.
"""

import argparse
import multiprocessing
import os
import re
import sys
import time
from pathlib import Path

import numpy as np

_PERTURBATION, _RATE, _PULL = 0.25, 0.07, 0.002  # in logs; the last draws values back to where they were
_BATCH = 16
_cases: dict = {}


def _loss(name: str, seed: int, values: dict[str, float]) -> tuple[float, bool]:
    from benchmarks.fit.live import VALUES

    for key, value in values.items():
        VALUES[key][0] = value
    began = time.process_time()
    error = max(_cases[name][1](np.random.default_rng(seed)), 1e-3)
    loss = 1 / (1 + error**-3) + 0.2 * np.log(min(error, 12)) + 0.12 * np.log(time.process_time() - began)
    return loss, error <= 1


def _slope(name: str, seed: int, names: list[str], logs: np.ndarray) -> tuple[np.ndarray, bool]:
    signs = np.random.default_rng([seed, 1]).choice([-1, 1], len(logs))
    (up, held), (down, _) = (
        _loss(name, seed, dict(zip(names, np.exp(logs + way * _PERTURBATION * signs), strict=True)))
        for way in (1, -1)
    )
    return np.clip((up - down) / 2, -0.8, 0.8) * signs, held


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit", description=__doc__)
    parser.add_argument("scoreboard", type=Path, help="its folder, beside the public recordings")
    parser.add_argument("names", help="a pattern for the parameters to fit, such as '_STRAIN|_LEG'")
    parser.add_argument("--minutes", type=float, default=6)
    options = parser.parse_args()
    # These kernels read the stand-in's memory, so they must not share a cache with the real ones.
    os.environ["NUMBA_CACHE_DIR"] = os.path.abspath("build/fit")
    from benchmarks.fit import cases, live

    live.install()
    names = [
        name
        for name, value in live.VALUES.items()
        if re.search(options.names, name) and value.dtype.kind == "f"
    ]
    if not names:
        parser.error(f"no parameter matches {options.names!r}: see tscr_stream/separation/parameters.py")
    from tscr_stream.separation.separator import warm_up

    sys.frozen = True  # compile in this process, as no other has the stand-in
    warm_up()
    _cases.update(cases.cases(options.scoreboard))
    start = np.log([live.VALUES[name][0] for name in names])
    weights, rng = np.array([weight for weight, _ in _cases.values()]), np.random.default_rng()
    path, outcomes, deadline = [start], {name: [] for name in _cases}, time.monotonic() + 60 * options.minutes
    with multiprocessing.get_context("fork").Pool() as pool:
        while time.monotonic() < deadline:
            drawn = rng.choice(list(_cases), _BATCH, p=weights / weights.sum())
            results = pool.starmap(
                _slope, [(name, rng.integers(1000, 10**9), names, path[-1]) for name in drawn], 1
            )
            step = -_RATE * _PERTURBATION * sum(slope for slope, _ in results)
            path.append(path[-1] + step + _PULL * (start - path[-1]))
            for name, (_, held) in zip(drawn, results, strict=True):
                outcomes[name].append(held)
    for name, held in outcomes.items():
        print(f"# {name}: {sum(held)} of {len(held)} held while perturbed")
    for name, old, new in zip(names, start, np.mean(path[len(path) * 2 // 3 :], axis=0), strict=True):
        print(f"{name} = {np.exp(new):.3g}  # was {np.exp(old):.3g}")


if __name__ == "__main__":
    main()
