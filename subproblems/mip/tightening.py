"""What a program's rows imply: narrower bounds, and smaller coefficients in big-M rows.

Every step keeps all integer solutions, and rounds its own errors outwards.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.programs import TOLERANCE, Inequalities, Program
from subproblems.mip.precision import precise_product

Bounds = tuple[Floats, Floats]

_PASSES = 8
_ERROR = 2e-15
"""The rounding error of a row's activity, as a share of its terms."""
_PRECISE_ERROR = 2.0**-61
_FAR = 1e15
"""An implied bound beyond this helps no solver, and is left out."""


class OneSided(NamedTuple):
    """Rows as lists of entries: the sum of `factor * x[column]` in a row is at most its `limit`."""

    row: Ints
    column: Ints
    factor: Floats
    limit: Floats
    slack: Floats
    """By how much a solution may pass each limit."""

    @classmethod
    def of(cls, rows: Inequalities) -> "OneSided":
        (matrix, lower, upper), count = rows, len(rows.lower)
        row = np.repeat(np.arange(count), np.diff(matrix.indptr))
        row, limit = np.append(row, row + count), np.append(upper, -lower)
        column, factor = np.tile(matrix.indices, 2), np.append(matrix.data, -matrix.data)
        kept = np.isfinite(limit)[row] & (factor != 0)
        return cls(row[kept], column[kept], factor[kept], limit, np.full(2 * count, TOLERANCE))

    def with_objective(self, cost: Floats, cutoff: float) -> "OneSided":
        """Add the row that a solution must keep to be of interest."""
        if cutoff == math.inf:
            return self
        columns = np.flatnonzero(cost)
        more: tuple[Any, ...] = (
            np.full(len(columns), len(self.limit)),
            columns,
            cost[columns],
            cutoff,
            0.0,
        )
        return OneSided(*(np.append(old, new) for old, new in zip(self, more, strict=True)))


def implied_bounds(rows: OneSided, program: Program) -> Bounds | None:
    """Return the program's bounds as narrowed by the rows, or None if some row cannot hold."""
    row, column, factor, limit, slack = rows
    lower, upper, whole = program.lower, program.upper, program.integer[column]
    rising, count = factor > 0, len(limit)
    for _ in range(_PASSES):
        least = factor * np.where(rising, lower[column], upper[column])
        endless = np.isinf(least)
        least[endless] = 0.0
        open_ends = np.bincount(row, endless, count)
        room = limit - np.bincount(row, least, count)
        room += _ERROR * (np.bincount(row, np.abs(least), count) + np.abs(limit))
        if ((open_ends == 0) & (room < -slack)).any() or (lower > upper).any():
            return None
        # Each entry may use the room that the least values of the others in its row leave.
        reach = (room[row] + least + whole * slack[row]) / factor
        reach += _ERROR * np.abs(reach) * np.sign(factor)
        reach = np.where(whole, np.where(rising, np.floor(reach), np.ceil(reach)), reach)
        usable = (open_ends[row] == endless) & (np.abs(reach) < _FAR)
        low, high = lower.copy(), upper.copy()
        np.minimum.at(high, column[usable & rising], reach[usable & rising])
        np.maximum.at(low, column[usable & ~rising], reach[usable & ~rising])
        # A continuous variable's bounds may cross within the slack. The rows then decide.
        crossed = (low > high) & ~program.integer
        low, high = np.where(crossed, lower, low), np.where(crossed, upper, high)
        if np.array_equal(low, lower) and np.array_equal(high, upper):
            break
        lower, upper = low + 0.0, high + 0.0
    return None if (lower > upper).any() else (lower, upper)


def with_finite_bounds(program: Program) -> Program:
    """Replace infinite bounds by those that the rows imply, with room so that none is ever met."""
    rows, narrowed, endless = None, program, math.inf
    while 0 < (left := np.isinf([narrowed.lower, narrowed.upper]).sum()) < endless:
        rows = rows or OneSided.of(program.rows)
        if (bounds := implied_bounds(rows, narrowed)) is None:
            return program
        narrowed, endless = program._replace(lower=bounds[0], upper=bounds[1]), left
    below, above = (np.where(program.integer, 0.0, room_beyond(end)) for end in narrowed[1:3])
    return program._replace(
        lower=np.where(np.isinf(program.lower), narrowed.lower - below, program.lower),
        upper=np.where(np.isinf(program.upper), narrowed.upper + above, program.upper),
    )


def room_beyond(bound: Floats) -> Floats:
    """Return a margin for an implied bound, far above what the rows' tolerance could add to it."""
    return 0.01 * np.abs(bound) + 1e-3


def without_fixed(program: Program) -> tuple[Program, Ints]:
    """Return the program on its free variables, and their columns.

    A solver would otherwise take a fixed 0 for 1e-9, which a big-M row turns into a whole unit.
    """
    (matrix, low, high), lower, upper, integer = program
    free = np.flatnonzero(lower < upper)
    values = np.where(lower < upper, 0.0, lower)
    used, rest = precise_product(matrix, values)  # What is left of a side may be far smaller.
    error = _PRECISE_ERROR * (abs(matrix) @ np.abs(values)) * ((used % 1 != 0) | (rest % 1 != 0))
    low = low - used - rest - error
    high = high - used - rest + error
    rows = Inequalities(matrix[:, free], low, high)
    live = np.diff(rows.matrix.indptr) > 0
    return Program(rows.take(live), lower[free], upper[free], integer[free]), free


def with_small_factors(program: Program) -> Program:
    """Shrink the integer variables' coefficients in one-sided rows as far as no solution notices.

    Let a row's left side pass its limit by `excess` at most. If one step of an integer variable
    takes off more than that, the row holds after the step whatever the others do. A coefficient of
    `excess` does as well (Savelsbergh, 1994).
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
    error = np.where(exact, 0.0, _ERROR * sizes)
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
