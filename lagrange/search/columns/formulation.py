"""The master's columns in numbers: their bounds, their costs, and their terms in the rows."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.programs import Inequalities, Program
from lagrange.search.columns.parts import PINNED, Region, is_linear, stacked_rows
from lagrange.search.columns.pool import ColumnPool, Columns

_BOXED = -1
"""As a column's `member`, this marks a variable of a box. Its `part` is then that variable."""


class Formulation:
    """Writes a point as the region's `base`, plus weighted columns, plus the linear variables."""

    def __init__(self, dual: DualFunction, pool: ColumnPool) -> None:
        self._dual, self._pool, self._parts = dual, pool, pool.parts
        self.linear_rows = stacked_rows([block for block in dual.blocks if is_linear(block)])
        lower, upper = dual.fixings.outer
        self.linear_bounds = lower[self._parts.linear], upper[self._parts.linear]

    def base(self, region: Region) -> Floats:
        """Return the values that need no column: pinned parts', and the boxes' nearest to 0."""
        constant = self._parts.mask(region.representative == PINNED)
        constant[self._parts.boxed] = True
        return np.where(constant, np.clip(0.0, region.lower, region.upper), 0.0)

    def bounds(self, columns: Columns, region: Region) -> tuple[Floats, Floats]:
        """Return the bounds of the weights. Those of columns outside the region are 0."""
        boxed, (lower, upper) = is_boxed(columns), np.zeros((2, len(columns.part)))
        own, variables = columns.take(~boxed), columns.part[boxed]
        usable = (region.sizes[own.part] > 0) & self._pool.within(own, region.lower, region.upper)
        upper[~boxed] = np.where(usable, np.inf, 0.0)
        low, high = region.lower[variables], region.upper[variables]
        lower[boxed], upper[boxed] = low - np.clip(0.0, low, high), high - np.clip(0.0, low, high)
        return lower, upper

    def coefficients(self, columns: Columns) -> tuple[Floats, sparse.csr_array]:
        """Return the columns' costs, and a row for each with its entries in the dualised rows.

        Variables of boxes must come last.
        """
        dual, boxed = self._dual, is_boxed(columns)
        _, variable, value = self._pool.entries(own := columns.take(~boxed))
        ones = np.ones(np.count_nonzero(boxed), dtype=int)
        start = np.cumsum(
            np.concatenate([[0], self._pool.lengths(own.member), ones]), dtype=np.int32
        )
        entries = (
            np.append(value, ones),
            np.append(variable, columns.part[boxed]).astype(np.int32),
            start,
        )
        points = sparse.csr_array(entries, (len(boxed), len(dual.cost)))
        return points @ dual.cost, points @ dual.rows.transposed

    def program(self, columns: Columns, region: Region) -> tuple[Program, Floats]:
        """Return the integer program on these columns and the linear variables, and its costs."""
        dual, linear, inner = self._dual, self._parts.linear, self.linear_rows
        (cost, coefficients), representatives = (
            self.coefficients(columns),
            np.flatnonzero(region.sizes),
        )
        boxed, sizes = is_boxed(columns), region.sizes[representatives].astype(float)
        own, rhs = np.flatnonzero(~boxed), -dual.rows.residual(self.base(region))
        counted = np.ones(len(own)), (np.searchsorted(representatives, columns.part[own]), own)
        pieces = [
            [coefficients.T, dual.rows.matrix[:, linear]],
            [sparse.csr_array(counted, (len(representatives), len(cost))), None],
            [None, inner.matrix],
        ]
        rows = Inequalities(
            sparse.block_array(pieces, format="csr"),
            np.concatenate([np.where(dual.rows.equality, rhs, -np.inf), sizes, inner.lower]),
            np.concatenate([rhs, sizes, inner.upper]),
        )
        integer, (lower, upper) = ~boxed, self.bounds(columns, region)
        integer[boxed] = dual.fixings.whole[columns.part[boxed]]
        upper[own] = np.minimum(upper[own], region.sizes[columns.part[own]])
        lower = np.append(lower, self.linear_bounds[0])
        upper = np.append(upper, self.linear_bounds[1])
        program = Program(rows, lower, upper, np.pad(integer, (0, len(linear))))
        return program, np.append(cost, dual.cost[linear])


def is_boxed(columns: Columns) -> Bools:
    return columns.member == _BOXED


def boxed_columns(variables: Ints) -> Columns:
    return Columns(np.full(len(variables), _BOXED), variables)
