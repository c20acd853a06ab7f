"""Vectors of `WIDTH` single-precision numbers, which kernels keep in the processor's registers.

Numba vectorises loops, but not the short gathers of a sparse sweep. With these, one sweep serves
`WIDTH` problems that share a matrix. Lanes have `+`, `-` and `*`, and exist in kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

from lagrange.jit import step

Singles = NDArray[np.float32]

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(f"lanes{WIDTH}")


_LANES = _LanesType()
_BINARY = _LANES(_LANES, _LANES)
register_model(_LanesType)(lambda owner, kind: models.PrimitiveModel(owner, kind, _VECTOR))


def _define(operation: Any, instruction: str) -> None:
    infer_global(operation)(type("Lanewise", (ConcreteTemplate,), {"cases": [_BINARY]}))
    lower_builtin(operation, _LANES, _LANES)(
        lambda _, builder, __, operands: getattr(builder, instruction)(
            *operands, flags=["contract"]
        )
    )


for _operation, _name in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
):
    _define(_operation, _name)


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function for kernels from one that returns its signature and its code generator."""
    function: Callable[..., Any] = intrinsic(definition)
    return function


@step
def new_table(rows: int) -> Singles:
    """Return room for so many vectors, as the rows of a matrix."""
    return np.empty((rows, WIDTH), np.float32)


def _address(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, operands[0])
    row = context.cast(builder, operands[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [row])


@_instruction
def load(_: Any, table: Any, row: Any) -> Any:
    """Return a row of a table."""
    return _LANES(table, row), lambda *parts: parts[1].load(_address(*parts), align=4)


@_instruction
def store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """Set a row of a table."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        builder.store(operands[2], _address(context, builder, signature, operands), align=4)

    return types.void(table, row, _LANES), generate


@_instruction
def spread(_: Any, number: Any) -> Any:
    """Return the number in every lane."""

    def generate(_: Any, builder: Any, __: Any, operands: Any) -> Any:
        single = builder.insert_element(_VECTOR(None), operands[0], ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.float32), generate


@_instruction
def least(_: Any, first: Any, second: Any) -> Any:
    """Return the smaller number of each lane, or the second where either is not a number."""
    return _BINARY, lambda _, b, __, pair: b.select(b.fcmp_ordered("<", *pair), *pair)


@_instruction
def most(_: Any, first: Any, second: Any) -> Any:
    """Return the larger number of each lane, or the second where either is not a number."""
    return _BINARY, lambda _, b, __, pair: b.select(b.fcmp_ordered(">", *pair), *pair)


@_instruction
def differ(_: Any, first: Any, second: Any) -> Any:
    """Tell whether the vectors differ in some lane."""

    def generate(_: Any, builder: Any, __: Any, pair: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("!=", *pair), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, ir.IntType(WIDTH)(0))

    return types.boolean(_LANES, _LANES), generate
