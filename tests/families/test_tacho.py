"""A shaft whose angle is given by a tachometer, in the library and in `tscr run`."""

import numpy as np
import pytest

from tscr_stream import Separator, separate

RATE = 2000
TIME = np.arange(8 * RATE) / RATE


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: separate(TIME, RATE, tacho=TIME[1:]), ValueError, "one value for each of the 16000 samples"),
        (lambda: separate(TIME, RATE, tacho=np.c_[TIME, TIME]), ValueError, r"shape \(16000, 2\)"),
        (lambda: separate(TIME, RATE, tacho=1j * TIME), TypeError, "tacho must be real numbers"),
        (lambda: separate(TIME, RATE, pulses=2), ValueError, "give them as tacho"),
        (lambda: separate(TIME, RATE, tacho=TIME, pulses=0), ValueError, "pulses must be a positive number"),
        (lambda: separate(TIME, RATE, tacho=TIME, pulses=1e9), ValueError, "those in one turn"),
        (lambda: separate(TIME, RATE, tacho=TIME, method="direct"), ValueError, "use the method 'track'"),
        (lambda: separate(1j * TIME, RATE, tacho=TIME), ValueError, "these are IQ"),
        (lambda: Separator(RATE, pulses=1).process(TIME), ValueError, "give them as tacho"),
        (lambda: Separator(RATE).process(TIME, tacho=TIME), ValueError, "with pulses=N"),
    ],
)
def test_mistakes_are_refused_with_their_cure(call, error, message):
    with pytest.raises(error, match=message):
        call()
