"""Bound propagation: the narrower bounds that rows imply.

It keeps every solution, and rounds its own errors outwards.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs.program import TOLERANCE, Inequalities, Program

Bounds = tuple[Floats, Floats]

ROUNDING = 2e-15
"""The rounding error of a row's activity, as a share of its terms."""
_PASSES = 8
"""The most passes over the rows of a program. Wide ranges could shrink slowly for ever."""
_LARGEST_BOUND = 1e15
"""An implied bound beyond this helps no solver, and is left out."""


class OneSided(NamedTuple):
    """Rows as lists of entries: the sum of `factor * x[column]` in a row is at most its `limit`."""

    row: Ints
    column: Ints
    factor: Floats
    limit: Floats
    slack: Floats
    """By how much a solution may pass each limit."""
    error: float = ROUNDING
    """By what share of the size of its terms a solution may pass it beyond that."""

    @classmethod
    def of(
        cls, rows: Inequalities, slack: Floats | float = TOLERANCE, error: float = ROUNDING
    ) -> "OneSided":
        (matrix, lower, upper), count = rows, len(rows.lower)
        row = np.repeat(np.arange(count), np.diff(matrix.indptr))
        row, limit = np.append(row, row + count), np.append(upper, -lower)
        column, factor = np.tile(matrix.indices, 2), np.append(matrix.data, -matrix.data)
        kept = np.isfinite(limit)[row] & (factor != 0)
        slacks = np.tile(np.zeros(count) + slack, 2)
        return cls(row[kept], column[kept].astype(int), factor[kept], limit, slacks, error)

    def with_objective(self, cost: Floats, cutoff: float) -> "OneSided":
        """Add the row `cost @ x <= cutoff`."""
        if cutoff == math.inf:
            return self
        columns = np.flatnonzero(cost)
        return self._replace(
            row=np.append(self.row, np.full(len(columns), len(self.limit))),
            column=np.append(self.column, columns),
            factor=np.append(self.factor, cost[columns]),
            limit=np.append(self.limit, cutoff),
            slack=np.append(self.slack, 0.0),
        )


def implied_bounds(rows: OneSided, program: Program) -> Bounds | None:
    """Return the program's bounds as narrowed by the rows, or None if some row cannot hold."""
    return propagate(rows, program.lower, program.upper, program.integer)


def propagate(
    rows: OneSided,
    lower: Floats,
    upper: Floats,
    integer: Bools,
    *,
    continuous: bool = True,
    passes: int = _PASSES,
) -> Bounds | None:
    """Return the bounds as narrowed by the rows, or None if some row cannot hold.

    Without `continuous`, only the integer variables' bounds change. The arguments stay as they are.
    """
    row, column, factor, limit, slack, error = rows
    count, rising, sizes = len(limit), factor > 0, np.abs(factor)
    for _ in range(passes):
        if (lower > upper).any():
            return None
        low, high = lower[column], upper[column]
        least = factor * np.where(rising, low, high)
        unbounded = np.isinf(least)
        unbounded_terms = None
        if unbounded.any():
            least[unbounded] = 0.0
            unbounded_terms = np.bincount(row, unbounded, count)
        room = limit - np.bincount(row, least, count)
        room += error * (np.bincount(row, np.abs(least), count) + np.abs(limit))
        broken = room < -slack
        # A variable may use the room that the least values of the others in its row leave.
        limited = sizes * (high - low) > room[row]
        if unbounded_terms is not None:
            broken &= unbounded_terms == 0
            limited &= unbounded_terms[row] == unbounded
        if broken.any():
            return None
        entries = np.flatnonzero(limited)
        entries = entries if continuous else entries[integer[column[entries]]]
        if len(entries) == 0:
            break
        own_row, variable, up = row[entries], column[entries], rising[entries]
        whole = integer[variable]
        end = (room[own_row] + least[entries] + whole * slack[own_row]) / factor[entries]
        end += ROUNDING * np.abs(end) * np.sign(factor[entries])
        end = np.where(whole, np.where(up, np.floor(end), np.ceil(end)), end) + 0.0
        usable = np.abs(end) < _LARGEST_BOUND
        new_lower, new_upper = lower.copy(), upper.copy()
        np.minimum.at(new_upper, variable[usable & up], end[usable & up])
        np.maximum.at(new_lower, variable[usable & ~up], end[usable & ~up])
        if continuous:  # Such a variable's bounds may cross within the slack. The rows then decide.
            crossed = (new_lower > new_upper) & ~integer
            new_lower[crossed], new_upper[crossed] = lower[crossed], upper[crossed]
        if np.array_equal(new_lower, lower) and np.array_equal(new_upper, upper):
            break
        lower, upper = new_lower, new_upper
    return None if (lower > upper).any() else (lower, upper)


def with_finite_bounds(program: Program) -> Program:
    """Replace infinite bounds by those that the rows imply, with a margin so that none binds."""
    rows, narrowed, infinite = None, program, math.inf
    while 0 < (left := np.isinf([narrowed.lower, narrowed.upper]).sum()) < infinite:
        rows = rows or OneSided.of(program.rows)
        if (bounds := implied_bounds(rows, narrowed)) is None:
            return program
        narrowed, infinite = program._replace(lower=bounds[0], upper=bounds[1]), left
    below, above = (np.where(program.integer, 0.0, room_beyond(end)) for end in narrowed[1:3])
    return program._replace(
        lower=np.where(np.isinf(program.lower), narrowed.lower - below, program.lower),
        upper=np.where(np.isinf(program.upper), narrowed.upper + above, program.upper),
    )


def room_beyond(bound: Floats) -> Floats:
    """Return a margin for an implied bound, far above what the rows' tolerance could add to it."""
    return 0.01 * np.abs(bound) + 1e-3
