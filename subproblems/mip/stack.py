"""Many programs as one, without a row or a column in common, so that NumPy treats them at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Inequalities, Program
from subproblems.mip.tightening import OneSided, implied_bounds, without_fixed


class StackedPrograms(NamedTuple):
    """Member `m` has the rows from `row_start[m]` and the columns from `column_start[m]` on."""

    program: Program
    cost: Floats
    row_start: Ints
    column_start: Ints

    @classmethod
    def of(
        cls, programs: Sequence[Program], costs: Sequence[Floats], orders: Sequence[Ints]
    ) -> StackedPrograms:
        """StackedPrograms programs, each with its columns in the given order."""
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
        factors, start = np.concatenate([m.data for m in matrices]), np.concatenate([[0], *ends])
        shape = row_start[-1], column_start[-1]
        matrix = sparse.csr_array((factors, np.concatenate(columns), start.astype(index)), shape)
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
        """Return a row for each member, with its first columns."""
        return self.column_start[:-1, None] + np.arange(count)

    def part(self, first: int, stop: int) -> StackedPrograms:
        """Return a range of the members."""
        rows, columns = self.row_start[first : stop + 1], self.column_start[first : stop + 1]
        own, (matrix, low, high) = slice(columns[0], columns[-1]), self.program.rows
        start = matrix.indptr[rows[0] : rows[-1] + 1]
        entries, shape = slice(start[0], start[-1]), (len(start) - 1, own.stop - own.start)
        moved = matrix.indices[entries] - int(own.start)
        matrix = sparse.csr_array((matrix.data[entries], moved, start - start[0]), shape)
        kept = Inequalities(matrix, low[rows[0] : rows[-1]], high[rows[0] : rows[-1]])
        _, lower, upper, integer = self.program
        program = Program(kept, lower[own], upper[own], integer[own])
        return StackedPrograms(program, self.cost[own], rows - rows[0], columns - columns[0])


class Reduced(NamedTuple):
    """What is left of a stack on its columns `free`. The others have the values in `base`."""

    stack: StackedPrograms
    free: Ints
    base: Floats


def reduced(stack: StackedPrograms, spared: Bools) -> Reduced:
    """Drop the integer columns that the rows fix, and bound or make integer those that may be.

    Whatever the values of the `spared` columns, which stay as they are, an optimum is kept.
    """
    program, rows = stack.program, OneSided.of(stack.program.rows)
    program = program._replace(integer=program.integer | (_always_whole(program) & ~spared))
    endless = np.isinf(program.upper) & (stack.cost >= 0) & ~spared
    program = program._replace(upper=np.where(endless, _most_needed(rows, program), program.upper))
    unchanged = Reduced(stack._replace(program=program), np.arange(len(spared)), 0 * stack.cost)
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
        return unchanged  # A row that would be dropped may be what shows this.
    marked = program._replace(
        lower=np.where(fixed, values, 0.0), upper=np.where(fixed, values, 1.0)
    )
    left, free = without_fixed(marked)
    column_start = np.searchsorted(free, stack.column_start)
    first_columns = left.rows.matrix.indices[left.rows.matrix.indptr[:-1]]
    owner = np.searchsorted(column_start, first_columns, side="right") - 1
    row_start = np.searchsorted(owner, np.arange(stack.members + 1))
    left = left._replace(lower=lower[free], upper=upper[free])
    return Reduced(StackedPrograms(left, stack.cost[free], row_start, column_start), free, values)


def _most_needed(rows: OneSided, program: Program) -> Floats:
    """Return for each column a whole value at which all of its rows hold, whatever the others are.

    A penalised shortfall has one, and need not go beyond it.
    """
    (row, column, factor, limit, _), (_, lower, upper, _) = rows, program
    worst = factor * np.where(factor > 0, upper[column], lower[column])
    excess = (np.bincount(row, worst, len(limit)) - np.where(np.isinf(limit), 0.0, limit))[row]
    rise = np.zeros(len(lower))
    np.maximum.at(rise, column, np.where(factor < 0, excess / np.abs(factor), np.inf))
    most = np.ceil(np.where(np.isinf(lower), np.inf, lower) + 1.01 * rise) + 1
    return np.where(np.abs(most) < 1e9, most, np.inf)


def _always_whole(program: Program) -> Bools:
    """Tell which continuous columns lie between whole ends, whatever the integer ones are.

    Each is the only such column in its rows, with a factor of 1 or -1, and all else there is whole.
    """
    (matrix, low, high), lower, upper, integer = program
    row, column = np.repeat(np.arange(len(low)), np.diff(matrix.indptr)), matrix.indices
    odd = np.where(integer[column], matrix.data % 1 != 0, np.abs(matrix.data) != 1)
    plain = (
        (np.bincount(row, odd, len(low)) == 0) & (low == np.round(low)) & (high == np.round(high))
    )
    plain &= np.bincount(row, ~integer[column], len(low)) <= 1
    whole_ends = (lower == np.round(lower)) & (upper == np.round(upper))
    return whole_ends & (np.bincount(column, ~plain[row], len(lower)) == 0)
