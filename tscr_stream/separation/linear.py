"""Small dense and banded Cholesky solvers, where a call to LAPACK would cost more than the sums.

A band holds a symmetric matrix by rows: `band[i, d]` is the entry at `(i, i - d)`.
A factor holds the reciprocal of each diagonal entry.
"""

import math

from tscr_stream._jit import lean
from tscr_stream.separation.arrays import Doubles

BAND = 5
_LEAST_PIVOT = 1e-13  # of the diagonal entry: keeps a singular system finite
_TINY = 1e-300


@lean
def factor_dense(matrix: Doubles, size: int) -> None:
    """Replace the lower triangle with its Cholesky factor."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest * matrix[j, j]
            else:
                matrix[i, i] = 1 / math.sqrt(max(rest, _LEAST_PIVOT * matrix[i, i], _TINY))


@lean
def whiten_dense(factor: Doubles, size: int, vector: Doubles) -> None:
    """Solve `L x = vector` in place."""
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest * factor[i, i]


@lean
def solve_dense(factor: Doubles, size: int, vector: Doubles) -> None:
    """Solve `L Lᵀ x = vector` in place."""
    whiten_dense(factor, size, vector)
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]


@lean
def invert_dense(factor: Doubles, size: int, inverse: Doubles) -> None:
    """Fill `inverse` from a factor."""
    for i in range(size - 1, -1, -1):
        for j in range(size - 1, i - 1, -1):
            rest = factor[i, i] if i == j else 0.0
            for k in range(i + 1, size):
                rest -= factor[k, i] * inverse[j, k]
            inverse[i, j] = inverse[j, i] = rest * factor[i, i]


@lean
def factor_band(band: Doubles) -> float:
    """Replace a band with its Cholesky factor, and return the log of the determinant."""
    log_determinant, product = 0.0, 1.0
    for i in range(len(band)):
        reach = min(i, BAND - 1)
        pivot = band[i, 0]
        for d in range(reach, 0, -1):
            rest = band[i, d]
            for e in range(d + 1, reach + 1):
                rest -= band[i, e] * band[i - d, e - d]
            band[i, d] = rest * band[i - d, 0]
            pivot -= band[i, d] ** 2
        pivot = max(pivot, _LEAST_PIVOT * band[i, 0], _TINY)
        band[i, 0] = 1 / math.sqrt(pivot)
        product *= pivot
        if not 1e-100 < product < 1e100:
            log_determinant, product = log_determinant + math.log(product), 1.0
    return log_determinant + math.log(product)


@lean
def solve_band(factor: Doubles, vector: Doubles) -> None:
    """Solve `L Lᵀ x = vector` in place."""
    size = len(factor)
    for i in range(size):
        rest = vector[i]
        for d in range(1, min(i, BAND - 1) + 1):
            rest -= factor[i, d] * vector[i - d]
        vector[i] = rest * factor[i, 0]
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for d in range(1, min(size - i, BAND)):
            rest -= factor[i + d, d] * vector[i + d]
        vector[i] = rest * factor[i, 0]


@lean
def invert_band(factor: Doubles, inverse: Doubles) -> None:
    """Fill `inverse` with the band of the inverse, by Takahashi's recursion."""
    size = len(factor)
    for i in range(size - 1, -1, -1):
        reach = min(size - i, BAND)
        for d in range(reach - 1, -1, -1):
            rest = factor[i, 0] if d == 0 else 0.0
            for e in range(1, reach):
                rest -= factor[i + e, e] * inverse[i + max(d, e), abs(d - e)]
            inverse[i + d, d] = rest * factor[i, 0]
