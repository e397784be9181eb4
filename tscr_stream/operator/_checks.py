"""Argument checks shared by the public functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def numbers(name: str, value: ArrayLike) -> Floats:
    """One finite real number, or a sequence of them, as a one-dimensional array."""
    given = array(name, value)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real numbers, not {given.dtype}")
    if given.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat sequence, not of shape {given.shape}")
    values = np.ascontiguousarray(given, np.float64)
    require_finite(name, values)
    return values


def number(name: str, value: ArrayLike) -> float:
    """One finite real number."""
    if array(name, value).ndim:
        raise ValueError(f"{name} must be one number, not a sequence")
    return float(numbers(name, value)[0])


def positive(name: str, value: ArrayLike) -> float:
    """One finite number above zero."""
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be a positive number, not {checked:g}")
    return checked


def one_channel(name: str, value: ArrayLike) -> NDArray[Any]:
    """A flat sequence of numbers, or one column of them, as a one-dimensional array."""
    given = array(name, value)
    if given.ndim == 2 and given.shape[1] == 1:
        given = given[:, 0]
    if given.ndim != 1:
        raise ValueError(f"{name} must be one channel, not an array of shape {given.shape}")
    if given.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be numbers, not {given.dtype}")
    return given


def array(name: str, value: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers, with rows of equal length") from None


def require_finite(name: str, values: NDArray[Any]) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        bad = int(np.argmin(finite))
        where = f"{name}[{bad}]" if len(values) > 1 else name
        raise ValueError(f"{where} is {values[bad]}: give finite numbers only")
