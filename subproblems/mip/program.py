"""Validates a user's matrix and bounds, and builds a `Program` from them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Bools, Floats, finite_vector, spread
from lagrange.programs import Inequalities, Program

INFINITE = 1e20
"""Solvers and their file formats treat a bound of this absolute value or more as infinite."""
_MAX_COEFFICIENT = 1e15
"""Solvers reject a coefficient of this absolute value or more."""
_MIN_COEFFICIENT = 1e-9
"""Solvers drop a coefficient of this absolute value or less."""


def checked_program(
    matrix: Any,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    integer: ArrayLike,
) -> Program:
    """Return the validated program, with the bounds of integer variables rounded inwards.

    The matrix may be dense or sparse. Each other argument is a vector or a single number.
    """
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
        wrong = sides[-1] == (np.inf if "lower" in name else -np.inf)
        if wrong.any():
            raise InputError(f"{name} is infinite on the wrong side at index {wrong.argmax()}")
    is_integer = spread(integer, size, "integer") != 0
    low = np.where(is_integer, np.ceil(sides[2] - 1e-9), sides[2])
    high = np.where(is_integer, np.floor(sides[3] + 1e-9), sides[3])
    _check_coefficients(table, np.maximum(np.abs(low), np.abs(high)))
    return Program(Inequalities(table, sides[0], sides[1]), low + 0.0, high + 0.0, is_integer)


def out_of_range(factors: Floats, reach: Floats) -> Bools:
    """Tell which coefficients solvers would reject, or would drop although they matter.

    `reach` is the largest absolute value of each coefficient's variable. A tiny coefficient matters
    if its term can exceed 1e-9.
    """
    size = np.abs(factors)
    matters = size > 1e-9 / np.maximum(reach, 1e-100)
    return (size >= _MAX_COEFFICIENT) | ((size <= _MIN_COEFFICIENT) & matters)


def _check_coefficients(matrix: sparse.csr_array, reach: Floats) -> None:
    wrong = out_of_range(matrix.data, reach[matrix.indices])
    if wrong.any():
        entry = int(wrong.argmax())
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(
            f"the coefficient {matrix.data[entry]:g} in row {row}, column {matrix.indices[entry]} "
            "is outside the solvers' range of 1e-9 to 1e15: rescale the row or the variable"
        )
