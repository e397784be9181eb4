import subprocess
import sys

import pytest

from benchmarks import scenes
from benchmarks.accuracy import calibration
from tests.support import ROOT


@pytest.mark.parametrize("snr_db", [0, 10])
def test_the_amplitudes_intervals_hold_under_vibrato(snr_db):
    assert 0.9 <= calibration(scenes.vibrato, snr_db, seeds=3)[1].coverage <= 0.99


_LATE_KERNELS = """
import gc
import numpy as np
from numba.core.dispatcher import Dispatcher
from benchmarks.scenes import SCENES
from tscr_stream.separation.separator import separate, warm_up

def loaded():
    gc.unfreeze()
    kernels = [item for item in gc.get_objects() if Dispatcher in type(item).__mro__]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

warm_up()
before = loaded()
for make in SCENES:
    make(np.random.default_rng(0)).separate()
faint = np.cos(np.arange(4000)) + np.random.default_rng(0).normal(0, 1, 4000)
separate(faint, 256, band=(8, 100), latency=1.0)
print(*sorted(name for name, _ in loaded() - before))
"""


def test_no_kernel_is_left_to_compile_after_warming_up():
    run = subprocess.run(
        [sys.executable, "-c", _LATE_KERNELS], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == []
