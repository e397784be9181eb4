"""Split live samples into oscillating modes, even where they cross."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tscr_stream.family import Family, families
    from tscr_stream.mode import Mode
    from tscr_stream.operator import bounds
    from tscr_stream.operator.transform import transform
    from tscr_stream.saved.run import load_run
    from tscr_stream.separation.separator import Separator, residual, separate
    from tscr_stream.subscriber import messages, subscribe

__version__ = "0.1.0"
__all__ = [
    "Family",
    "Mode",
    "Separator",
    "bounds",
    "families",
    "load_run",
    "messages",
    "residual",
    "separate",
    "subscribe",
    "transform",
]

# Loaded on first use: NumPy and Numba take longer to import than `tscr --help` may.
_HOMES = {
    "Family": "family",
    "Mode": "mode",
    "Separator": "separation.separator",
    "bounds": "operator.bounds",
    "families": "family",
    "load_run": "saved.run",
    "messages": "subscriber",
    "residual": "separation.separator",
    "separate": "separation.separator",
    "subscribe": "subscriber",
    "transform": "operator.transform",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = import_module(f"{__name__}.{_HOMES[name]}")
        value = globals()[name] = home if name == "bounds" else getattr(home, name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
