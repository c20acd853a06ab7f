"""Many programs as one block-diagonal program, which NumPy can build and presolve at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Inequalities, Program
from lagrange.programs.propagation import OneSided, implied_bounds
from lagrange.programs.reductions import FixedVariableRemoval

_BOUND_MARGIN = 1.01
"""The safety factor on the rise above its lower bound that a column needs to satisfy its rows."""
_MAX_DERIVED_BOUND = 1e9
"""An upper bound derived in that way is discarded if its absolute value is this or more."""


class StackedPrograms(NamedTuple):
    """A block-diagonal program with its costs. Each of its blocks is called a member.

    The rows of member `m` start at `row_start[m]`, and its columns at `column_start[m]`.
    """

    program: Program
    cost: Floats
    row_start: Ints
    column_start: Ints

    @classmethod
    def of(
        cls, programs: Sequence[Program], costs: Sequence[Floats], orders: Sequence[Ints]
    ) -> StackedPrograms:
        """Stack the programs, each with its columns permuted into the given order."""
        matrices = [program.rows.matrix for program in programs]
        row_start, column_start = np.cumsum([(0, 0), *(m.shape for m in matrices)], axis=0).T
        order = np.concatenate(orders) + np.repeat(column_start[:-1], np.diff(column_start))
        entries = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
        index = np.int32 if max(entries[-1], column_start[-1]) < 2**31 else np.int64
        place = np.argsort(order).astype(index)
        columns = [
            place[first + m.indices] for m, first in zip(matrices, column_start, strict=False)
        ]
        ends = [m.indptr[1:] + first for m, first in zip(matrices, entries, strict=False)]
        coefficients = np.concatenate([m.data for m in matrices])
        start = np.concatenate([[0], *ends])
        shape = row_start[-1], column_start[-1]
        matrix = sparse.csr_array(
            (coefficients, np.concatenate(columns), start.astype(index)), shape
        )
        matrix.sort_indices()
        matrix.eliminate_zeros()
        sides = [np.concatenate([program.rows[side] for program in programs]) for side in (1, 2)]
        lower, upper, integer = (np.concatenate([p[n] for p in programs])[order] for n in (1, 2, 3))
        program = Program(Inequalities(matrix, *sides), lower, upper, integer)
        return cls(program, np.concatenate(costs)[order], row_start, column_start)

    @property
    def members(self) -> int:
        return len(self.row_start) - 1

    def leading(self, count: int) -> Ints:
        """Return the indices of each member's first `count` columns, with one row a member."""
        return self.column_start[:-1, None] + np.arange(count)

    def part(self, first: int, stop: int) -> StackedPrograms:
        """Return the members from `first` up to but not including `stop`, as a stack."""
        rows, columns = self.row_start[first : stop + 1], self.column_start[first : stop + 1]
        own = slice(columns[0], columns[-1])
        matrix, low, high = self.program.rows
        start = matrix.indptr[rows[0] : rows[-1] + 1]
        entries = slice(start[0], start[-1])
        shape = (len(start) - 1, own.stop - own.start)
        moved = matrix.indices[entries] - int(own.start)
        matrix = sparse.csr_array((matrix.data[entries], moved, start - start[0]), shape)
        kept = Inequalities(matrix, low[rows[0] : rows[-1]], high[rows[0] : rows[-1]])
        _, lower, upper, integer = self.program
        program = Program(kept, lower[own], upper[own], integer[own])
        return StackedPrograms(program, self.cost[own], rows - rows[0], columns - columns[0])


class PresolvedStack(NamedTuple):
    """A presolved stack, on the original columns `free`. The others have the values in `base`."""

    stack: StackedPrograms
    free: Ints
    base: Floats


def reduced(stack: StackedPrograms, spared: Bools) -> PresolvedStack:
    """Presolve a stack, without changing the columns marked in `spared`.

    Implied integers are marked as integer. A column with a nonnegative cost and no upper bound gets
    one where possible. Integer columns that the rows fix are removed if they add nothing to the
    cost. For any values of the `spared` columns, at least one optimal solution is kept.
    """
    program = stack.program
    rows = OneSided.of(stack.program.rows)
    program = program._replace(integer=program.integer | (_implied_integers(program) & ~spared))
    needs_bound = np.isinf(program.upper) & (stack.cost >= 0) & ~spared
    program = program._replace(
        upper=np.where(needs_bound, _sufficient_upper(rows, program), program.upper)
    )
    unchanged = PresolvedStack(
        stack._replace(program=program), np.arange(len(spared)), 0 * stack.cost
    )
    if (bounds := implied_bounds(rows, program)) is None:
        return unchanged
    fixed = (
        (bounds[0] == bounds[1])
        & program.integer
        & ~spared
        & (stack.cost * bounds[0].clip(-1, 1) == 0)
    )
    values = np.where(fixed, bounds[0], 0.0)
    lower, upper = (np.where(fixed, values, end) for end in program[1:3])
    if implied_bounds(rows, program._replace(lower=lower, upper=upper)) is None:
        # The program is infeasible, and the reduction might drop the very row that shows it.
        return unchanged
    marked = program._replace(
        lower=np.where(fixed, values, 0.0), upper=np.where(fixed, values, 1.0)
    )
    removal = FixedVariableRemoval(marked)
    if (left := removal.apply()) is None:
        return unchanged
    free = removal.kept
    column_start = np.searchsorted(free, stack.column_start)
    first_columns = left.rows.matrix.indices[left.rows.matrix.indptr[:-1]]
    owner = np.searchsorted(column_start, first_columns, side="right") - 1
    row_start = np.searchsorted(owner, np.arange(stack.members + 1))
    left = left._replace(lower=lower[free], upper=upper[free])
    return PresolvedStack(
        StackedPrograms(left, stack.cost[free], row_start, column_start), free, values
    )


def _sufficient_upper(rows: OneSided, program: Program) -> Floats:
    """Return for each column an integer value that satisfies all its rows, or inf if none is found.

    The value suffices whatever the other columns are. A penalised shortfall variable has such a
    value, and never needs to exceed it.
    """
    row, column, coefficient, limit, *_ = rows
    _, lower, upper, _ = program
    worst = coefficient * np.where(coefficient > 0, upper[column], lower[column])
    excess = (np.bincount(row, worst, len(limit)) - np.where(np.isinf(limit), 0.0, limit))[row]
    rise = np.zeros(len(lower))
    np.maximum.at(rise, column, np.where(coefficient < 0, excess / np.abs(coefficient), np.inf))
    sufficient = np.ceil(np.where(np.isinf(lower), np.inf, lower) + _BOUND_MARGIN * rise) + 1
    return np.where(np.abs(sufficient) < _MAX_DERIVED_BOUND, sufficient, np.inf)


def _implied_integers(program: Program) -> Bools:
    """Tell which continuous columns are implied integers.

    Such a column has integer bounds, is the only continuous column in each of its rows, and has a
    coefficient of 1 or -1 there. The other coefficients and the sides of those rows are integers.
    So for any values of the integer columns, its feasible interval has integer ends.
    """
    (matrix, low, high), lower, upper, integer = program
    row, column = np.repeat(np.arange(len(low)), np.diff(matrix.indptr)), matrix.indices
    unsuitable = np.where(integer[column], matrix.data % 1 != 0, np.abs(matrix.data) != 1)
    suitable_row = (
        (np.bincount(row, unsuitable, len(low)) == 0)
        & (low == np.round(low))
        & (high == np.round(high))
    )
    suitable_row &= np.bincount(row, ~integer[column], len(low)) <= 1
    integer_bounds = (lower == np.round(lower)) & (upper == np.round(upper))
    return integer_bounds & (np.bincount(column, ~suitable_row[row], len(lower)) == 0)
