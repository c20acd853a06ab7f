"""The expressions that a user has given the search to branch on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange.arrays import Floats, Shape, finite_entries
from lagrange.errors import InputError, OracleError
from lagrange.modelling.block import Block
from lagrange.modelling.expression import Constraint, Expression, Linear
from lagrange.modelling.rows import matrix_of
from lagrange.modelling.totals import on_blocks


class BranchingExpressions:
    """The arguments of one call to `Decomposition.branch_on`.

    Attributes
    ----------
    function
        Takes a `Hint` and returns expressions, or is None if they are the same at every node.
    priority
        One number for all the expressions, or one for each.
    """

    def __init__(self, given: Any, priority: ArrayLike, blocks: Sequence[Block]) -> None:
        is_function = callable(given) and not isinstance(given, Linear)
        self.function: Callable[[Any], Any] | None = given if is_function else None
        self._given = [] if is_function else [*given] if isinstance(given, list) else given
        self.check(blocks)
        shape: Shape = (1,) if is_function else (self._matrix.shape[0],)
        if isinstance(given, Linear) and np.ndim(priority) > 1:
            shape = given.shape
        what = "the priority of branch_on()"
        self.priority: Floats = finite_entries(priority, what, shape, spread=True)

    def check(self, blocks: Sequence[Block]) -> None:
        """Check the fixed expressions. Each run does so again, as an oracle may have changed."""
        self._matrix = _checked(self._given, blocks, "branch_on() takes")
        self._first_block = blocks[:1]

    def matrix(self, blocks: Sequence[Block], returned: Any = None) -> sparse.csr_array:
        """Return a row of factors for each expression, or for each that the function `returned`."""
        if self.function is None:
            if not self._first_block[0].belongs_to(blocks[:1]):  # The copies were summed, or are.
                self.check(blocks)
            return self._matrix
        name = getattr(self.function, "__name__", type(self.function).__name__)
        try:
            return _checked([] if returned is None else returned, blocks, "it must return")
        except InputError as error:
            raise OracleError(f"branching function {name!r}: {error}") from None


def _checked(given: Any, blocks: Sequence[Block], demand: str) -> sparse.csr_array:
    """Return the factors of some expressions, if each is whole in every solution.

    A whole constant changes no branching, and is left out.
    """
    size = sum(block.size for block in blocks)
    matrices = [sparse.csr_array((0, size))]
    for each in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(each, Linear):
            kind = "a comparison" if isinstance(each, Constraint) else type(each).__name__
            raise InputError(f"{demand} expressions such as `a @ x`, not {kind}")
        expression = on_blocks(each.as_expression(), blocks)
        for term in expression.terms:
            if not term.belongs_to(blocks):
                raise InputError(f"cannot branch on {term}: that is of another model")
        matrix = matrix_of(expression, size)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if (cause := _why_not_whole(expression, matrix, blocks)) is not None:
            raise InputError(f"cannot branch on an expression that need not be whole: {cause}")
        matrices.append(matrix)
    return sparse.csr_array(sparse.vstack(matrices, format="csr"))


def _why_not_whole(
    expression: Expression, matrix: sparse.csr_array, blocks: Sequence[Block]
) -> str | None:
    whole = np.concatenate([np.zeros(0, bool), *(block.whole for block in blocks)])
    doubtful = np.flatnonzero(~whole[matrix.indices] | (matrix.data % 1 != 0))
    if len(doubtful):
        column, factor = matrix.indices[doubtful[0]], matrix.data[doubtful[0]]
        block = next(block for block in blocks if column < block.columns.stop)
        variable = f"variable {column - block.columns.start} of {block}"
        if whole[column]:
            return f"it has the factor {float(factor)!r} on {variable}"
        return f"{variable} is not known to be whole. If it is, say so with add_block(integer=)"
    fractional = expression.constant[expression.constant % 1 != 0]
    return f"it has the constant {float(fractional[0])!r}" if len(fractional) else None
