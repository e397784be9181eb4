"""Names for the arrays that kernels pass around."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Records = NDArray[Any]
Record = Any  # one row of `Records`, whose fields kernels read as attributes


class Span(NamedTuple):
    """Working samples from index `first` on, split so that loops over them vectorise.

    Real input has `imag` all zero.
    """

    first: int
    real: Singles
    imag: Singles
