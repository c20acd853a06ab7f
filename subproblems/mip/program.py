"""A user's rows and bounds, checked."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Bools, Floats, finite_vector, spread
from lagrange.programs import Inequalities, Program

INFINITE = 1e20
"""Solvers and their files take bounds from this size on as none."""


def checked_program(
    matrix: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    integer: ArrayLike,
) -> Program:
    """Return the program for a user's matrix, dense or sparse, and vectors or single numbers."""
    try:
        table = matrix if sparse.issparse(matrix) else np.atleast_2d(matrix)
        table = sparse.csr_array(table, dtype=float, copy=True)
        count, size = table.shape
    except (TypeError, ValueError) as error:
        raise InputError(f"the matrix is not a table of numbers: {error}") from None
    table.sum_duplicates()
    table.eliminate_zeros()
    finite_vector(table.data, "the list of the matrix's entries")
    sides = []
    for name, values, length in (
        ("row_lower", row_lower, count),
        ("row_upper", row_upper, count),
        ("lower", lower, size),
        ("upper", upper, size),
    ):
        side = spread(values, length, name, infinite=True)
        sides.append(np.where(np.abs(side) < INFINITE, side, np.copysign(np.inf, side)))
        if (wrong := sides[-1] == (np.inf if "lower" in name else -np.inf)).any():
            raise InputError(f"{name} is infinite on the wrong side at index {wrong.argmax()}")
    whole = spread(integer, size, "integer") != 0
    least = np.where(whole, np.ceil(sides[2] - 1e-9), sides[2])
    most = np.where(whole, np.floor(sides[3] + 1e-9), sides[3])
    _check_sizes(table, np.maximum(np.abs(least), np.abs(most)))
    return Program(Inequalities(table, sides[0], sides[1]), least + 0.0, most + 0.0, whole)


def out_of_range(factors: Floats, reach: Floats) -> Bools:
    """Tell which entries solvers reject, or drop although their variables `reach` far enough."""
    size = np.abs(factors)
    return (size >= 1e15) | ((size <= 1e-9) & (size > 1e-9 / np.maximum(reach, 1e-100)))


def _check_sizes(matrix: sparse.csr_array, reach: Floats) -> None:
    wrong = out_of_range(matrix.data, reach[matrix.indices])
    if wrong.any():
        entry = int(wrong.argmax())
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(
            f"the coefficient {matrix.data[entry]:g} in row {row}, column {matrix.indices[entry]} "
            "is outside the solvers' range of 1e-9 to 1e15: rescale the row or the variable"
        )
