"""The bounds, costs and row coefficients of the master's columns."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.engine.model_program import stacked_rows
from lagrange.programs import Inequalities, Program
from lagrange.search.columns.parts import PINNED, Region, is_linear
from lagrange.search.columns.pool import ColumnPool, Columns

_BOXED = -1
"""The `member` of a column that is a variable of a `Box`. Its `part` is that variable's index."""


class Formulation:
    """Writes a point as the region's `base`, plus weighted columns, plus the linear variables."""

    def __init__(self, dual: DualFunction, pool: ColumnPool) -> None:
        self._dual = dual
        self._pool = pool
        self._parts = pool.parts
        self.linear_rows = stacked_rows([block for block in dual.blocks if is_linear(block)])
        lower, upper = dual.fixings.outer
        self.linear_bounds = lower[self._parts.linear], upper[self._parts.linear]

    def base(self, region: Region) -> Floats:
        """Return the point to which the columns are added.

        It holds the values of the pinned parts, and for each variable of a box the value within its
        bounds that is nearest to 0. All other entries are 0.
        """
        constant = self._parts.mask(region.representative == PINNED)
        constant[self._parts.boxed] = True
        return np.where(constant, np.clip(0.0, region.lower, region.upper), 0.0)

    def bounds(self, columns: Columns, region: Region) -> tuple[Floats, Floats]:
        """Return the bounds of the weights. Those of columns outside the region are 0."""
        boxed = is_boxed(columns)
        lower, upper = np.zeros((2, len(columns.part)))
        own = columns.take(~boxed)
        variables = columns.part[boxed]
        usable = (region.sizes[own.part] > 0) & self._pool.within(own, region.lower, region.upper)
        upper[~boxed] = np.where(usable, np.inf, 0.0)
        low, high = region.lower[variables], region.upper[variables]
        lower[boxed], upper[boxed] = low - np.clip(0.0, low, high), high - np.clip(0.0, low, high)
        return lower, upper

    def coefficients(self, columns: Columns) -> tuple[Floats, sparse.csr_array]:
        """Return the columns' costs, and the transposed matrix of their dualised rows.

        The columns that are variables of boxes must come last.
        """
        dual = self._dual
        boxed = is_boxed(columns)
        own = columns.take(~boxed)
        _, variable, value = self._pool.entries(own)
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
        cost, coefficients = self.coefficients(columns)
        representatives = np.flatnonzero(region.sizes)
        sizes = region.sizes[representatives].astype(float)
        boxed = is_boxed(columns)
        own = np.flatnonzero(~boxed)
        rhs = -dual.rows.residual(self.base(region))
        convexity = np.ones(len(own)), (np.searchsorted(representatives, columns.part[own]), own)
        pieces = [
            [coefficients.T, dual.rows.matrix[:, linear]],
            [sparse.csr_array(convexity, (len(representatives), len(cost))), None],
            [None, inner.matrix],
        ]
        rows = Inequalities(
            sparse.block_array(pieces, format="csr"),
            np.concatenate([np.where(dual.rows.equality, rhs, -np.inf), sizes, inner.lower]),
            np.concatenate([rhs, sizes, inner.upper]),
        )
        lower, upper = self.bounds(columns, region)
        integer = ~boxed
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
