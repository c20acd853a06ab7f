"""A mixed-integer program's rows and bounds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints

TOLERANCE = 1e-6
"""By how much a solution may break a row or a bound: what the solvers allow themselves."""


class Inequalities(NamedTuple):
    """The rows `lower <= matrix @ x <= upper`.

    Attributes
    ----------
    matrix
        A sparse array, stored by rows.
    lower, upper
        The sides, which may be infinite.
    """

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    @classmethod
    def at_most(cls, matrix: sparse.csr_array, upper: ArrayLike) -> Inequalities:
        count = matrix.shape[0]
        return cls(
            matrix, np.full(count, -np.inf), np.zeros(count) + np.asarray(upper, dtype=float)
        )

    @classmethod
    def of_sets(cls, sets: Sequence[Sequence[int]], upper: ArrayLike, columns: int) -> Inequalities:
        """Return the rows that sum each set of columns."""
        start = np.cumsum([0, *map(len, sets)])
        members = np.fromiter(itertools.chain(*sets), int)
        entries = (np.ones(len(members)), members, start)
        return cls.at_most(sparse.csr_array(entries, (len(sets), columns)), upper)

    @classmethod
    def none(cls, columns: int) -> Inequalities:
        return cls.of_sets([], 0, columns)

    def excess(self, x: Floats) -> Floats:
        """Return by how much `x` violates each row; the slack, negated, if it does not.

        Parameters
        ----------
        x
            One value for each column.
        """
        activity = self.matrix @ x
        return np.maximum(self.lower - activity, activity - self.upper)

    def each(self) -> Iterator[tuple[list[int], list[float], float | None, float | None]]:
        """Yield each row's columns, coefficients and two sides, which are None if infinite."""
        matrix = self.matrix
        start, columns, factors = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
        for row, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            own = slice(start[row], start[row + 1])
            yield columns[own], factors[own], finite(low), finite(high)

    def take(self, rows: Bools | Ints) -> Inequalities:
        return Inequalities(self.matrix[rows], self.lower[rows], self.upper[rows])

    def on(self, columns: Ints) -> Inequalities:
        """Return the rows with only these columns."""
        return self._replace(matrix=self.matrix[:, columns])

    def widened(self, columns: int) -> Inequalities:
        """Return the same rows for a program with more variables."""
        entries = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return self._replace(matrix=sparse.csr_array(entries, (len(self.lower), columns)))

    def followed_by(self, more: Inequalities) -> Inequalities:
        return Inequalities(
            sparse.vstack([self.matrix, more.matrix], format="csr"),
            np.append(self.lower, more.lower),
            np.append(self.upper, more.upper),
        )


class Program(NamedTuple):
    """A feasible set. The costs come with each call.

    Attributes
    ----------
    rows
        The inequalities.
    lower, upper
        The variables' bounds, which may be infinite.
    integer
        Which variables are whole.
    """

    rows: Inequalities
    lower: Floats
    upper: Floats
    integer: Bools

    @classmethod
    def binary(cls, rows: Inequalities) -> Program:
        size = rows.matrix.shape[1]
        return cls(rows, np.zeros(size), np.ones(size), np.ones(size, dtype=bool))

    def cleaned(self, values: ArrayLike) -> Floats:
        """Return a solver's solution with its integer variables exactly whole, within bounds."""
        x = np.asarray(values, dtype=float).clip(self.lower, self.upper)
        return np.where(self.integer, np.round(x) + 0.0, x)

    def fault(self, x: Floats) -> tuple[str, int] | None:
        """Return `("variable", index)` or `("row", index)` for the first violation, or None."""
        wrong = np.maximum(self.lower - x, x - self.upper) > TOLERANCE
        wrong |= ~np.isfinite(x) | (self.integer & (x != np.round(x)))
        if wrong.any():
            return "variable", int(wrong.argmax())
        wrong = self.breach(x) > 0
        return ("row", int(wrong.argmax())) if wrong.any() else None

    def breach(self, x: Floats) -> Floats:
        """Return by how much `x` breaks each row, beyond `TOLERANCE` and rounding error."""
        excess = self.rows.excess(x) - TOLERANCE
        if not (excess > 0).any():
            return excess
        return excess - abs(self.rows.matrix) @ (np.abs(x) * np.where(self.integer, 2e-16, 1e-12))


class LinearForm(NamedTuple):
    """A program and its objective. If `cost` is too short, the further variables cost nothing."""

    program: Program
    cost: Floats
    constant: float = 0.0

    def padded(self) -> LinearForm:
        return self._replace(cost=np.pad(self.cost, (0, len(self.program.lower) - len(self.cost))))


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
