"""The master's columns in numbers: their bounds, their costs, and their terms in the rows."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.programs import Inequalities, Program
from lagrange.search.parts import PINNED, Region, is_linear, stacked_rows
from lagrange.search.pool import ColumnPool, Columns

_LOOSE = -1
"""As a column's member: the column is a loose variable, which stands in the place of its part."""


class Formulation:
    """A point is a region's `base`, plus weights times columns, plus the linear variables."""

    def __init__(self, dual: DualFunction, pool: ColumnPool) -> None:
        self._dual, self._pool, self._parts = dual, pool, pool.parts
        self.linear_rows = stacked_rows([block for block in dual.blocks if is_linear(block)])
        lower, upper = dual.fixings.outer
        self.linear_bounds = lower[self._parts.linear], upper[self._parts.linear]

    def base(self, region: Region) -> Floats:
        """Return the values that need no column: pinned parts, and loose variables nearest 0."""
        settled = self._parts.mask(region.leader == PINNED)
        settled[self._parts.loose] = True
        return np.where(settled, np.clip(0.0, region.lower, region.upper), 0.0)

    def bounds(self, columns: Columns, region: Region) -> tuple[Floats, Floats]:
        """Return the bounds of the weights. Those of columns outside the region are 0."""
        loose, (lower, upper) = is_loose(columns), np.zeros((2, len(columns.part)))
        own, variables = columns.take(~loose), columns.part[loose]
        usable = (region.sizes[own.part] > 0) & self._pool.within(own, region.lower, region.upper)
        upper[~loose] = np.where(usable, np.inf, 0.0)
        low, high = region.lower[variables], region.upper[variables]
        lower[loose], upper[loose] = low - np.clip(0.0, low, high), high - np.clip(0.0, low, high)
        return lower, upper

    def slopes(self, columns: Columns) -> tuple[Floats, sparse.csr_array]:
        """Return the costs, and in a row for each column what it adds to the dualised rows.

        Loose variables must come last.
        """
        dual, loose = self._dual, is_loose(columns)
        _, variable, value = self._pool.entries(own := columns.take(~loose))
        ones = np.ones(np.count_nonzero(loose), dtype=int)
        start = np.cumsum(
            np.concatenate([[0], self._pool.lengths(own.member), ones]), dtype=np.int32
        )
        entries = (
            np.append(value, ones),
            np.append(variable, columns.part[loose]).astype(np.int32),
            start,
        )
        points = sparse.csr_array(entries, (len(loose), len(dual.cost)))
        return points @ dual.cost, points @ dual.rows.transposed

    def program(self, columns: Columns, region: Region) -> tuple[Program, Floats]:
        """Return the integer program on these columns and the linear variables, and its costs."""
        dual, linear, inner = self._dual, self._parts.linear, self.linear_rows
        (cost, slopes), leaders = self.slopes(columns), np.flatnonzero(region.sizes)
        loose, sizes = is_loose(columns), region.sizes[leaders].astype(float)
        own, rhs = np.flatnonzero(~loose), -dual.rows.residual(self.base(region))
        counted = np.ones(len(own)), (np.searchsorted(leaders, columns.part[own]), own)
        pieces = [
            [slopes.T, dual.rows.matrix[:, linear]],
            [sparse.csr_array(counted, (len(leaders), len(cost))), None],
            [None, inner.matrix],
        ]
        rows = Inequalities(
            sparse.block_array(pieces, format="csr"),
            np.concatenate([np.where(dual.rows.equality, rhs, -np.inf), sizes, inner.lower]),
            np.concatenate([rhs, sizes, inner.upper]),
        )
        integer, (lower, upper) = ~loose, self.bounds(columns, region)
        integer[loose] = dual.fixings.integer[columns.part[loose]]
        upper[own] = np.minimum(upper[own], region.sizes[columns.part[own]])
        lower, upper = (
            np.append(lower, self.linear_bounds[0]),
            np.append(upper, self.linear_bounds[1]),
        )
        program = Program(rows, lower, upper, np.pad(integer, (0, len(linear))))
        return program, np.append(cost, dual.cost[linear])


def is_loose(columns: Columns) -> Bools:
    return columns.member == _LOOSE


def loose_columns(variables: Ints) -> Columns:
    return Columns(np.full(len(variables), _LOOSE), variables)
