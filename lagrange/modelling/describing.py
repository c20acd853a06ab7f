"""The checks on the program of a user's `Describing` oracle."""

from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import spread
from lagrange.errors import InputError

_ROUNDING = 1e-6
"""An integer variable's bound that misses a whole number by no more than this allows it."""


def checked_program(program: Any, size: int) -> Any:
    """Return the `Program` of a block of `size` variables, with its fields as the engine's are."""
    if type(program).__name__ != "Program" or type(program.rows).__name__ != "Inequalities":
        raise InputError("as_program() must return a Program whose rows are Inequalities")
    try:
        given = program.rows.matrix
        matrix = sparse.csr_array(
            given if sparse.issparse(given) else np.atleast_2d(given), dtype=float, copy=True
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"the matrix of as_program() is not numeric: {error}") from None
    if matrix.ndim != 2 or matrix.shape[1] != size:
        raise InputError(f"the matrix of as_program() has shape {matrix.shape}, not {size} columns")
    if not np.isfinite(matrix.data).all():
        raise InputError("the matrix of as_program() has an entry that is not finite")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()

    def ends(owner: Any, length: int, what: str) -> dict[str, Any]:
        return {
            end: spread(getattr(owner, end), length, f"the {end} {what}", infinite=True)
            for end in ("lower", "upper")
        }

    rows = program.rows._replace(
        matrix=matrix, **ends(program.rows, matrix.shape[0], "side of as_program()")
    )
    marks = spread(program.integer, size, "`integer` of as_program()")
    if ((marks != 0) & (marks != 1)).any():
        raise InputError("`integer` of as_program() takes True or False, not indices")
    integer = marks != 0
    bounds = ends(program, size, "bound of as_program()")
    return program._replace(
        rows=rows,
        lower=np.where(integer, np.ceil(bounds["lower"] - _ROUNDING), bounds["lower"]),
        upper=np.where(integer, np.floor(bounds["upper"] + _ROUNDING), bounds["upper"]),
        integer=integer,
    )
