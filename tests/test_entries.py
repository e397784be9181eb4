import numpy as np
import pytest

from tscr_stream.separation.frontend.trend import remove_trend


@pytest.mark.parametrize("samples", [np.zeros(100, "f4"), np.zeros(200)[::2], np.zeros((100, 1))])
def test_the_tests_refuse_an_array_that_an_entry_does_not_declare(samples):
    with pytest.raises(TypeError, match="No matching definition"):
        remove_trend(samples, np.ones(100, "f4"), 64.0, np.empty(100, "f4"))
