"""Kernels whose annotations fix their types, so that they compile in advance and are cheap to call."""

import gc
import subprocess
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from tscr_stream._jit import kernel

_Function = TypeVar("_Function", bound=Callable[..., object])

# Numba takes longer to check the arguments than many kernels take to run, so only the tests have it do so.
CHECKED = False
_COMPILERS = 2  # processes

_loaders: dict[str, Callable[[], None]] = {}


class _NotCachedError(Exception):
    pass


class _CacheOnly(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        raise _NotCachedError

    def on_end(self, _: object) -> None:
        pass


def entry(function: _Function) -> _Function:
    """Make a kernel of one signature. An array is `Annotated` with its dtype and number of axes."""
    name = f"{function.__module__}.{function.__name__}"
    dispatcher: Any = kernel(function)
    compiled: Any = None

    def load() -> None:
        nonlocal compiled
        if compiled is None:
            hints = get_type_hints(function, include_extras=True)
            direct = dispatcher.compile(tuple(_type(hint) for key, hint in hints.items() if key != "return"))
            dispatcher.disable_compile()
            compiled = dispatcher if CHECKED else direct

    @wraps(function)
    def call(*arguments: object) -> object:
        if compiled is None:
            load()
        return compiled(*arguments)

    _loaders[name] = load
    return cast(_Function, call)


def load_entries(module: str) -> None:
    """Load every entry that a module imports, compiling them if need be.

    Other processes fill the cache. That halves the wait, frees the compiler's memory, and has the first
    run load the same machine code as later ones, and so give the same results.
    """
    try:
        # With the lock held, no other thread's compiling can be stopped by mistake.
        with global_compiler_lock, event.install_listener("numba:compile", _CacheOnly()):
            _load(sorted(_loaders))
    except _NotCachedError:
        _fill_cache(module)
        _load(sorted(_loaders))


def _load(names: list[str]) -> None:
    for name in names:
        _loaders[name]()


def _fill_cache(module: str) -> None:
    script = (
        f"import sys; sys.path[:] = sys.argv[2:]; import {module}, {__name__} as it; it._compile(sys.argv[1])"
    )
    nowhere, processes = subprocess.DEVNULL, []
    try:
        for share in range(0 if getattr(sys, "frozen", False) else _COMPILERS):
            command = [sys.executable, "-c", script, str(share), *map(str, sys.path)]
            processes.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))
        for process in processes:
            process.wait()
    except OSError:
        pass  # what they have not compiled, this process will
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _compile(share: str) -> None:
    gc.set_threshold(100_000, 50, 100)  # or a tenth of the time goes on collecting
    _load(np.array_split(sorted(_loaders), _COMPILERS)[int(share)].tolist())


def _type(hint: Any) -> Any:
    if hasattr(hint, "__metadata__"):
        dtype, axes = hint.__metadata__
        return numba.types.Array(numba.from_dtype(np.dtype(dtype)), axes, "C")
    if issubclass(hint, tuple):
        fields = get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_type(field) for field in fields], hint)
    return {int: numba.int64, float: numba.float64, bool: numba.boolean}[hint]
