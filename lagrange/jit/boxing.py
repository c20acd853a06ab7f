"""Returning a named tuple from a kernel to Python without crashing on Ctrl-C.

Python runs a signal's handler in the first Python code that executes after the signal. After a long
kernel, that code is Numba's look-up of the named tuple's class, while it converts ("boxes") the
result. Numba does not check whether the look-up has raised an exception, so the process crashes.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, pythonapi, types
from numba.core.boxing import box_namedtuple, box_tuple

from lagrange.jit.cache import PACKAGES


def check_boxing_of_named_tuples() -> None:
    """Replace Numba's boxing for the project's named tuples. Those of other code keep theirs."""
    for kind in types.NamedTuple, types.NamedUniTuple:
        pythonapi._boxers.functions[kind] = _box


def _box(kind: Any, value: Any, context: Any) -> Any:
    """Emit code that runs pending signal handlers, boxes the tuple, and gives null on any error."""
    if not kind.instance_class.__module__.startswith(PACKAGES):
        return box_namedtuple(kind, value, context)
    api, builder = context.pyapi, context.builder
    boxed = cgutils.alloca_once_value(builder, api.get_null_object())

    def no_error() -> Any:
        return cgutils.is_null(builder, api.err_occurred())

    with builder.if_then(no_error(), likely=True):
        builder.call(
            api._get_function(ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals"), []
        )
    with builder.if_else(no_error(), likely=True) as (fine, failed):
        with fine:
            items = box_tuple(kind, value, context)
            with builder.if_then(no_error(), likely=True):
                named = api.unserialize(api.serialize_object(kind.instance_class))
                with builder.if_then(no_error(), likely=True):
                    builder.store(api.call(named, items), boxed)
                api.decref(named)
            api.decref(items)
        with failed:
            context.context.nrt.decref(builder, kind, value)
    return builder.load(boxed)
