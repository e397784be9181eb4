"""The one way in which kernels are compiled."""

import atexit
import inspect
import logging
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from tscr_stream.errors import UserError

_Function = TypeVar("_Function", bound=Callable[..., object])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"}, "error_model": "numpy"}
_compiled: set[Callable[..., object]] = set()
_log = logging.getLogger(__name__)


def kernel(function: _Function) -> _Function:
    """Compile a serial, cached kernel for Python to call. It releases the GIL."""
    # Numba's cache misses an edit to a callee in another file, so the callees name the cache entry.
    plain = cast(FunctionType, function)
    plain.__qualname__ += f"_{zlib.crc32(b''.join(map(_source, sorted(_callee_files(plain))))):08x}"
    _compiled.add(plain)
    jit = numba.njit(**_OPTIONS, cache=True, nogil=True, no_cfunc_wrapper=True, _nrt=True)
    try:
        return cast(_Function, jit(plain))
    except RuntimeError:  # Numba has found no folder that it may write to
        _cache_for_this_run()
        return cast(_Function, jit(plain))


def lean(function: _Function) -> _Function:
    """Mark a function for kernels to call. It makes no array, and so keeps no reference counts."""
    return _inner(function, _nrt=False)


def exact(function: _Function) -> _Function:
    """Mark a lean function whose sums must be done in the order written."""
    return _inner(function, _nrt=False, fastmath=False)


def allocating(function: _Function) -> _Function:
    """Mark a function for kernels to call that makes arrays."""
    return _inner(function, _nrt=True)


def view(function: _Function) -> _Function:
    """Mark a function that returns part of an array, which a lean caller can only have inlined."""
    return _inner(function, _nrt=True, inline="always")


def _cache_for_this_run() -> None:
    """In a private folder, since a cache is code. Compilers and workers learn of it from the environment."""
    cure = "set NUMBA_CACHE_DIR to a folder that this user can write to"
    try:
        folder = tempfile.mkdtemp(prefix="tscr")
    except OSError:
        raise UserError(f"there is nowhere to put the compiled kernels: {cure}") from None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = folder
    numba.config.reload_config()
    _log.warning("the compiled kernels cannot be kept, so every start will be slow: %s", cure)


def _inner(function: _Function, **options: object) -> _Function:
    _compiled.add(function)
    return cast(_Function, register_jitable(**_OPTIONS | options, no_cfunc_wrapper=True)(function))


def _callee_files(function: FunctionType) -> set[str]:
    """The other files whose compiled functions or constants this function's module can reach."""
    values = (
        value.py_func if numba.extending.is_jitted(value) else value
        for value in function.__globals__.values()
    )
    callees = {
        inspect.getfile(value): value for value in values if inspect.isfunction(value) and value in _compiled
    }
    callees.pop(inspect.getfile(function), None)
    # Constants are compiled in too.
    modules = (value for value in function.__globals__.values() if inspect.ismodule(value))
    constants = {inspect.getfile(module) for module in modules if module.__name__.startswith(__package__)}
    return constants.union(callees, *map(_callee_files, callees.values()))


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes()
