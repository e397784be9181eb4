"""The one way in which kernels are compiled."""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile a serial, cached kernel that releases the GIL."""
    return _compile(function, _nrt=True)


def lean(function: _Function) -> _Function:
    """Compile a kernel that makes no array, and so needs no reference counts on those it is given."""
    return _compile(function, _nrt=False)


def view(function: _Function) -> _Function:
    """Compile a function that returns part of an array, which a lean kernel can only have inlined."""
    return _compile(function, _nrt=True, inline="always")


def _compile(function: _Function, **options: object) -> _Function:
    # Numba's cache misses an edit to a callee in another file, so the callees name the cache entry.
    plain = cast(FunctionType, function)
    plain.__qualname__ += f"_{zlib.crc32(b''.join(map(_source, sorted(_callee_files(plain))))):08x}"
    return cast(_Function, numba.njit(**_OPTIONS, **options)(plain))


def _callee_files(function: FunctionType) -> set[str]:
    """The other files whose kernels this function's module can reach."""
    callees = {
        inspect.getfile(value.py_func): value.py_func
        for value in function.__globals__.values()
        if numba.extending.is_jitted(value)
    }
    callees.pop(inspect.getfile(function), None)
    return set(callees).union(*map(_callee_files, callees.values()))


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes()
