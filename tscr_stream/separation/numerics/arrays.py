"""Names for the arrays that kernels pass around, with the dtype and number of axes that an `entry` takes."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Singles = Annotated[NDArray[np.float32], "f4", 1]
Doubles = Annotated[NDArray[np.float64], "f8", 1]
Complexes = Annotated[NDArray[np.complex128], "c16", 1]
Indices = Annotated[NDArray[np.int64], "i8", 1]
IndexRows = Annotated[NDArray[np.int64], "i8", 2]
SingleRows = Annotated[NDArray[np.float32], "f4", 2]
DoubleRows = Annotated[NDArray[np.float64], "f8", 2]
SingleCube = Annotated[NDArray[np.float32], "f4", 3]
Spectra = Annotated[NDArray[np.complex64], "c8", 3]
Records = NDArray[Any]
Record = Any  # one row of `Records`, whose fields kernels read as attributes


class Span(NamedTuple):
    """Working samples from index `first` on, split so that loops over them vectorise.

    Real input has `imag` all zero. `present` is each sample's weight in every fit: 1, or 0 where it is
    missing or a click. There the sample is held at zero.
    """

    first: int
    real: Singles
    imag: Singles
    present: Singles

    @property
    def stop(self) -> int:
        return self.first + len(self.real)
