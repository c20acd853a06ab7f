"""Reductions: each turns a program into a simpler one, whose solutions it can turn back."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs.precision import precise_product
from lagrange.programs.program import TOLERANCE, Inequalities, Program
from lagrange.programs.propagation import ROUNDING

_PRECISE_ROUNDING = 2.0**-61
"""The rounding error of `precise_product`, as a share of a row's terms."""


class FixedVariableRemoval:
    """Takes the variables whose bounds are equal out of a program, or those of them `among` some.

    That spares a solver their columns. It also keeps the solver from taking a fixed 0 for 1e-9,
    which a big-M row would turn into a whole unit.

    Attributes
    ----------
    kept
        The columns of the variables that stay.
    values
        The values of the others, in a vector of all the variables that is otherwise 0.
    """

    def __init__(self, program: Program, among: Bools | None = None) -> None:
        self._program = program
        removed = (program.lower >= program.upper) & (True if among is None else among)
        self.kept: Ints = np.flatnonzero(~removed)
        self.values: Floats = np.where(removed, program.lower, 0.0)

    def apply(self) -> Program | None:
        """Return the program on the kept variables, or None if the fixed values are infeasible."""
        _, lower, upper, integer = self._program
        rows = self.apply_to_rows(self._program.rows)
        empty = np.diff(rows.matrix.indptr) == 0
        broken = np.maximum(rows.lower, -rows.upper) > TOLERANCE
        if (lower > upper).any():
            return None
        if (empty & broken).any() and (self._program.breach(self.values)[empty] > 0).any():
            return None
        return Program(rows.take(~empty), lower[self.kept], upper[self.kept], integer[self.kept])

    def apply_to_rows(self, rows: Inequalities) -> Inequalities:
        """Return rows, such as cuts, on the kept variables. Their sides are rounded outwards."""
        matrix, lower, upper = rows
        if not self.values.any():
            return rows.on(self.kept)
        used, rest = precise_product(matrix, self.values)  # What is left may be far smaller.
        inexact = (used % 1 != 0) | (rest % 1 != 0)
        error = _PRECISE_ROUNDING * (abs(matrix) @ np.abs(self.values)) if inexact.any() else 0.0
        lower = lower - used - rest - error * inexact
        upper = upper - used - rest + error * inexact
        return Inequalities(matrix[:, self.kept], lower, upper)

    def invert(self, x: Floats) -> Floats:
        """Return the vector of all the variables that has these values in the kept ones."""
        whole = self.values.copy()
        whole[self.kept] = x
        return whole


def tighten_coefficients(program: Program) -> Program:
    """Return the program with smaller big-M coefficients and the same integer solutions.

    Let a row's left side pass its limit by `excess` at most. If one step of an integer variable
    takes off more than that, the row holds after the step whatever the others do. A coefficient of
    `excess` does as well (Savelsbergh, 1994). The variables stay, so there is nothing to invert.
    """
    (matrix, low, high), lower, upper, integer = program
    count, column = len(low), matrix.indices
    row = np.repeat(np.arange(count), np.diff(matrix.indptr))
    sign = np.where(np.isinf(low), 1.0, -1.0)
    factor, limit = sign[row] * matrix.data, np.where(sign > 0, high, -low)
    end = np.where(factor > 0, upper[column], lower[column])
    one_sided = np.isinf(low) != np.isinf(high)
    usable = one_sided & (np.bincount(row, np.isinf(end), count) == 0)
    end, limit = np.where(usable[row], end, 0.0), np.where(usable, limit, 0.0)
    most = factor * end
    sizes = np.bincount(row, np.abs(most), count) + np.abs(limit)
    exact = (np.bincount(row, most % 1, count) + limit % 1 == 0) & (sizes < 2**52)
    error = np.where(exact, 0.0, ROUNDING * sizes)
    # Solvers drop tiny coefficients, and their tolerance would let a small one pass for none.
    excess = np.maximum(np.bincount(row, most, count) - limit + error, 1.0)
    shrunk = usable[row] & integer[column] & (np.abs(factor) > excess[row])
    if not shrunk.any():
        return program
    small = np.where(shrunk, np.sign(factor) * excess[row], factor)
    changed = np.bincount(row, shrunk, count) > 0
    limit = limit - np.bincount(row, (factor - small) * end, count) + error
    rows = Inequalities(
        sparse.csr_array((sign[row] * small, column, matrix.indptr), matrix.shape),
        np.where(changed & (sign < 0), -limit, low),
        np.where(changed & (sign > 0), limit, high),
    )
    return program._replace(rows=rows)
