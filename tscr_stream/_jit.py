"""The one way in which kernels are compiled."""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"}, "error_model": "numpy"}
_compiled: set[Callable[..., object]] = set()


def kernel(function: _Function) -> _Function:
    """Compile a serial, cached kernel for Python to call. It releases the GIL."""
    # Numba's cache misses an edit to a callee in another file, so the callees name the cache entry.
    plain = cast(FunctionType, function)
    plain.__qualname__ += f"_{zlib.crc32(b''.join(map(_source, sorted(_callee_files(plain))))):08x}"
    _compiled.add(plain)
    options = {"cache": True, "nogil": True, "no_cfunc_wrapper": True, "_nrt": True}
    return cast(_Function, numba.njit(**_OPTIONS, **options)(plain))


def lean(function: _Function) -> _Function:
    """Mark a function for kernels to call. It makes no array, and so keeps no reference counts."""
    return _inner(function, _nrt=False)


def allocating(function: _Function) -> _Function:
    """Mark a function for kernels to call that makes arrays."""
    return _inner(function, _nrt=True)


def view(function: _Function) -> _Function:
    """Mark a function that returns part of an array, which a lean caller can only have inlined."""
    return _inner(function, _nrt=True, inline="always")


def _inner(function: _Function, **options: object) -> _Function:
    _compiled.add(function)
    return cast(_Function, register_jitable(**_OPTIONS, **options, no_cfunc_wrapper=True)(function))


def _callee_files(function: FunctionType) -> set[str]:
    """The other files whose compiled functions this function's module can reach."""
    values = (
        value.py_func if numba.extending.is_jitted(value) else value
        for value in function.__globals__.values()
    )
    callees = {
        inspect.getfile(value): value for value in values if inspect.isfunction(value) and value in _compiled
    }
    callees.pop(inspect.getfile(function), None)
    return set(callees).union(*map(_callee_files, callees.values()))


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes()
