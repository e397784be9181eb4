"""A stand-in for the parameters' module that kernels read from memory, so trials need no compiling."""

import runpy
import sys
from importlib.util import find_spec

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model, typeof_impl

MODULE = "tscr_stream.separation.parameters"
VALUES: dict[str, np.ndarray] = {}  # one number each


class Parameters:
    def __getattr__(self, name: str) -> float:
        if name not in VALUES:
            raise AttributeError(name)
        return VALUES[name].item()


class ParametersType(types.Dummy):
    pass


register_model(ParametersType)(models.OpaqueModel)
typeof_impl.register(Parameters)(lambda *_: ParametersType("parameters"))
lower_constant(ParametersType)(lambda context, *_: context.get_dummy_value())


@infer_getattr
class Attributes(AttributeTemplate):
    key = ParametersType

    def generic_resolve(self, _: object, name: str) -> types.Type | None:
        return (types.int64 if VALUES[name].dtype.kind == "i" else types.float64) if name in VALUES else None


@lower_getattr_generic(ParametersType)
def _load(context: object, builder: ir.IRBuilder, kind: object, value: object, name: str) -> ir.Value:
    number, symbol = ir.IntType(64) if VALUES[name].dtype.kind == "i" else ir.DoubleType(), f"tscr_{name}"
    return builder.load(
        builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, number, symbol)
    )


def install() -> None:
    """Put the stand-in in the module's place. The engine must not have been imported."""
    for name, value in runpy.run_path(find_spec(MODULE).origin).items():
        if name.isupper():
            VALUES[name] = np.array([value])
            llvmlite.binding.add_symbol(f"tscr_{name}", VALUES[name].ctypes.data)
    sys.modules[MODULE] = sys.modules["tscr_stream.separation"].parameters = Parameters()
