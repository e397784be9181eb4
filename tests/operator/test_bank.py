"""The fixed-width bank is the operator."""

import numpy as np
import pytest

import tscr_stream
from tscr_stream.operator.bank import ChirpBank

WIDTH = 9.3


@pytest.mark.parametrize("size", [128, 135, 400])
@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("chirps", [[0.0], [-7.5, 0.0, 1.25, 40.0]])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 1e-6), (np.complex128, 1e-9)])
def test_spectra_are_the_transform(size, iq, chirps, dtype, tolerance):
    noise = np.random.default_rng(size).normal(size=(2, 3, size))
    frames = noise[0] + 1j * noise[1] if iq else noise[0]
    given = frames.copy()
    spectra = ChirpBank(WIDTH, size, chirps, dtype).spectra(frames)

    bins = size if iq or any(chirps) else size // 2 + 1
    assert (spectra.shape, spectra.dtype) == ((3, len(chirps), bins), dtype)
    np.testing.assert_array_equal(frames, given)
    frequencies = np.arange(bins) / size
    grid = {"frequencies": frequencies, "chirp_rates": np.array(chirps) / (2 * np.pi * WIDTH**2)}
    for frame, found in zip(frames, spectra, strict=True):
        truth = tscr_stream.transform(frame, 1, times=size // 2, width=WIDTH, **grid)[0].T
        at_centre = found * np.exp(2j * np.pi * frequencies * (size // 2))
        np.testing.assert_allclose(at_centre, truth, atol=tolerance)


def test_it_loads_no_compiler(tscr):
    script = "import sys, tscr_stream.operator.bank; print('numba' in sys.modules)"
    assert tscr(script, program=["-c"]).out == "False\n"
