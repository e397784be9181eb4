"""Kernels whose annotations fix their types, so that they compile in advance and are cheap to call."""

import gc
import subprocess
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np

from tscr_stream._jit import kernel

_Function = TypeVar("_Function", bound=Callable[..., object])

# Numba takes longer to check the arguments than many kernels take to run, so only the tests have it do so.
CHECKED = False

_loaders: dict[str, list[Callable[[], bool]]] = {}


def entry(function: _Function) -> _Function:
    """Make a kernel of one signature. An array is `Annotated` with its dtype and number of axes."""
    dispatcher: Any = kernel(function)
    compiled: Any = None

    def load() -> bool:
        nonlocal compiled
        if compiled is not None:
            return False
        hints = get_type_hints(function, include_extras=True)
        direct = dispatcher.compile(tuple(_type(hint) for name, hint in hints.items() if name != "return"))
        dispatcher.disable_compile()
        compiled = dispatcher if CHECKED else direct
        return bool(dispatcher.stats.cache_misses)

    @wraps(function)
    def call(*arguments: object) -> object:
        if compiled is None:
            load()
        return compiled(*arguments)

    _loaders.setdefault(function.__module__, []).append(load)
    return cast(_Function, call)


def load_entries(partner: str | None = None, backwards: bool = False) -> None:
    """Load or compile every entry that has been imported.

    If they are not cached, a second process imports the module `partner` and works from the other end
    of the list. Each then finds the other's half in the cache.
    """
    loaders = [load for module in sorted(_loaders, reverse=backwards) for load in _loaders[module]]
    process, thresholds = None, gc.get_threshold()
    gc.set_threshold(100_000, 50, 100)  # or a tenth of the time goes on collecting
    try:
        for load in loaders:
            if load() and partner and not process and not getattr(sys, "frozen", False):
                process = _start_partner(partner)
    finally:
        gc.set_threshold(*thresholds)
        if process:
            process.kill()
            process.wait()


def _start_partner(module: str) -> "subprocess.Popen[bytes]":
    script = f"import sys; sys.path[:] = sys.argv[1:]; import {module}, {__name__} as it; "
    command = [sys.executable, "-c", script + "it.load_entries(backwards=True)", *sys.path]
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _type(hint: Any) -> Any:
    if hasattr(hint, "__metadata__"):
        dtype, axes = hint.__metadata__
        return numba.types.Array(numba.from_dtype(np.dtype(dtype)), axes, "C")
    if issubclass(hint, tuple):
        fields = get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_type(field) for field in fields], hint)
    return {int: numba.int64, float: numba.float64, bool: numba.boolean}[hint]
