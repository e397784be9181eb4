"""Small dense and banded Cholesky solvers, where a call to LAPACK would cost more than the sums.

A band holds a symmetric matrix by rows: `band[i, d]` is the entry at `(i, i - d)`.
A factor holds the reciprocal of each diagonal entry.
"""

import math

from tscr_stream._jit import lean
from tscr_stream.separation.numerics.arrays import Complexes, DoubleRows, Doubles

BAND = 5
_LEAST_PIVOT = 1e-13  # of the diagonal entry: keeps a singular system finite
_TINY = 1e-300


@lean
def factor_dense(matrix: DoubleRows, size: int) -> None:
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
def whiten_dense(factor: DoubleRows, size: int, vector: Doubles) -> None:
    """Solve `L x = vector` in place."""
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest * factor[i, i]


@lean
def solve_dense(factor: DoubleRows, size: int, vector: Doubles) -> None:
    """Solve `L Lᵀ x = vector` in place."""
    whiten_dense(factor, size, vector)
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]


@lean
def invert_dense(factor: DoubleRows, size: int, inverse: DoubleRows) -> None:
    """Fill `inverse` from a factor."""
    for i in range(size - 1, -1, -1):
        for j in range(size - 1, i - 1, -1):
            rest = factor[i, i] if i == j else 0.0
            for k in range(i + 1, size):
                rest -= factor[k, i] * inverse[j, k]
            inverse[i, j] = inverse[j, i] = rest * factor[i, i]


@lean
def factor_band(band: DoubleRows) -> float:
    """Replace a band with its Cholesky factor, and return the log of the determinant."""
    log_determinant, product = 0.0, 1.0
    # What is still needed of the last four rows stays in registers.
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = c0 = c1 = d0 = 0.0
    for i in range(len(band)):
        l4 = band[i, 4] * d0
        l3 = (band[i, 3] - l4 * c1) * c0
        l2 = (band[i, 2] - l4 * b2 - l3 * b1) * b0
        l1 = (band[i, 1] - l4 * a3 - l3 * a2 - l2 * a1) * a0
        pivot = max(band[i, 0] - l4 * l4 - l3 * l3 - l2 * l2 - l1 * l1, _LEAST_PIVOT * band[i, 0] + _TINY)
        l0 = 1 / math.sqrt(pivot)
        band[i, 0], band[i, 1], band[i, 2], band[i, 3], band[i, 4] = l0, l1, l2, l3, l4
        a0, a1, a2, a3, b0, b1, b2, c0, c1, d0 = l0, l1, l2, l3, a0, a1, a2, b0, b1, c0
        product *= pivot
        if not 1e-100 < product < 1e100:
            log_determinant, product = log_determinant + math.log(product), 1.0
    return log_determinant + math.log(product)


@lean
def solve_band(factor: DoubleRows, vector: Doubles | Complexes) -> None:
    """Solve `L Lᵀ x = vector` in place."""
    x1 = x2 = x3 = x4 = 0.0
    for i in range(len(factor)):
        row = factor[i]
        x = (vector[i] - row[4] * x4 - row[3] * x3 - row[2] * x2 - row[1] * x1) * row[0]
        vector[i], x1, x2, x3, x4 = x, x, x1, x2, x3
    x1 = x2 = x3 = x4 = 0.0  # now what is owed by the rows to come
    for i in range(len(factor) - 1, -1, -1):
        row = factor[i]
        x = (vector[i] - x1) * row[0]
        vector[i], x1, x2, x3, x4 = x, x2 + row[1] * x, x3 + row[2] * x, x4 + row[3] * x, row[4] * x


@lean
def invert_band(factor: DoubleRows, inverse: DoubleRows) -> None:
    """Fill `inverse` with the band of the inverse, by Takahashi's recursion."""
    size = len(factor)
    for i in range(size - 1, -1, -1):
        reach = min(size - i, BAND)
        for d in range(reach - 1, -1, -1):
            rest = factor[i, 0] if d == 0 else 0.0
            for e in range(1, reach):
                rest -= factor[i + e, e] * inverse[i + max(d, e), abs(d - e)]
            inverse[i + d, d] = rest * factor[i, 0]
