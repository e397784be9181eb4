"""What goes wrong in each round. The seed draws the order, the sizes and the pauses."""

from typing import NamedTuple

import numpy as np

from benchmarks.soak.sender import Fault

# The least and the most of each. A stall is over a second, which a sender with no tags needs to be noticed.
SIZES = {
    "restart": (15, 35),
    "stall": (60, 80),
    "stall with loss": (60, 80),
    "NaN": (1, 400),
    "infinity": (1, 3),
    "short message": (1, 3),
    "long message": (1, 3),
}
KILL = Fault("killed worker", 1)

_PAUSE = (1.2, 1.7)  # seconds
_REST = 10.0  # ends every fourth round, so that modes also live long


class Step(NamedTuple):
    fault: Fault
    pause: float  # seconds of sound signal after it


def steps(seed: int, number: int, *, workers: bool) -> list[Step]:
    """The round with this number, from 0."""
    rng = np.random.default_rng([seed, number])
    faults = [Fault(kind, int(rng.integers(low, high + 1))) for kind, (low, high) in SIZES.items()]
    faults += [KILL] * (workers and number % 2 == 0)
    pauses = rng.uniform(*_PAUSE, len(faults))
    pauses[-1] += _REST * (number % 4 == 3)
    return [
        Step(faults[k], float(pause)) for k, pause in zip(rng.permutation(len(faults)), pauses, strict=True)
    ]
