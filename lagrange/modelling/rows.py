"""The dualised rows of a model, stacked into one sparse matrix."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats
from lagrange.modelling.expression import Constraint, Expression

EXACT = 1e-12
"""By default a row holds if it is violated by at most this share of the size of its terms."""
_ROUNDS = 20
"""Propagation ends after so many rounds, and two for each 0-1 variable. Wide ranges may creep."""


class DualisedRows:
    """The rows `matrix @ x == rhs` where `equality` is set, and `matrix @ x <= rhs` elsewhere.

    A solution may also violate a row by the absolute `tolerance`.
    """

    def __init__(
        self, matrix: sparse.csr_array, rhs: Floats, equality: Bools, tolerance: float = 0.0
    ) -> None:
        self.matrix, self.rhs, self.equality, self.tolerance = matrix, rhs, equality, tolerance
        self.transposed = matrix.T.tocsr()
        self.absolute = abs(matrix)
        self.sizes: Floats = self.absolute @ np.ones(matrix.shape[1]) + np.abs(rhs)
        self._slack = EXACT * self.sizes + tolerance
        self._least = np.where(equality, -self._slack, -np.inf)

    @classmethod
    def of(
        cls, constraints: Sequence[Constraint], columns: int, tolerance: float = 0.0
    ) -> DualisedRows:
        pieces = [_matrix_of(constraint.residual, columns) for constraint in constraints]
        pieces = pieces or [sparse.csr_array((0, columns))]
        matrix = pieces[0] if len(pieces) == 1 else sparse.vstack(pieces, format="csr")
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        rhs = -np.concatenate([[], *(c.residual.constant for c in constraints)])
        equality = np.repeat(
            np.array([c.equality for c in constraints], dtype=bool),
            np.array([c.residual.size for c in constraints], dtype=int),
        )
        return cls(matrix, rhs, equality, tolerance)

    def joined(self, kept: Bools | slice, more: DualisedRows, added: Bools | slice) -> DualisedRows:
        """Return some of these rows, followed by some of the others."""
        return DualisedRows(
            sparse.vstack([self.matrix[kept], more.matrix[added]], format="csr"),
            np.append(self.rhs[kept], more.rhs[added]),
            np.append(self.equality[kept], more.equality[added]),
            self.tolerance,
        )

    @functools.cached_property
    def scale(self) -> Floats:
        """Each row's largest entry in size. For an empty row it is the side's, or 1."""
        scale, filled = np.abs(self.rhs) + (self.rhs == 0), np.diff(self.matrix.indptr) > 0
        if filled.any():
            largest = np.maximum.reduceat(self.absolute.data, self.absolute.indptr[:-1][filled])
            scale[filled] = np.where(largest > 0, largest, scale[filled])
        return scale

    def residual(self, x: Floats) -> Floats:
        return self.matrix @ x - self.rhs

    def broken_by(self, x: Floats) -> int | None:
        """Return the first row that `x` violates beyond the rounding of its own terms, or None."""
        residual = self.residual(x)
        excess = np.where(self.equality, np.abs(residual), residual)
        terms = self.absolute @ np.abs(x) + np.abs(self.rhs)
        holds = excess <= EXACT * terms + self.tolerance
        return None if holds.all() else int(holds.argmin())

    def violated(self, residual: Floats) -> Bools:
        """Tell quickly which rows are clearly violated."""
        return (residual > self._slack) | (residual < self._least)

    def propagate(self, lower: Floats, upper: Floats, integer: Bools) -> bool:
        """Tighten the bounds of integer variables in place; return False if a row cannot hold."""
        entries, limit = self._one_sided
        row, column, data = entries.row, entries.col, entries.data
        rising, sizes = data > 0, np.abs(data)
        for _ in range(_ROUNDS + 2 * np.count_nonzero(upper - lower == 1)):
            if (lower > upper).any():
                return False
            low, high = lower[column], upper[column]
            least = data * np.where(rising, low, high)
            room = limit - np.bincount(row, least - EXACT * np.abs(least), minlength=len(limit))
            if (room < 0).any():
                return False
            forced = np.flatnonzero(sizes * (high - low) > room[row])
            forced = forced[integer[column[forced]]]
            if len(forced) == 0:
                break
            steps, up = np.floor(room[row[forced]] / sizes[forced]), rising[forced]
            np.minimum.at(upper, column[forced[up]], low[forced[up]] + steps[up])
            np.maximum.at(lower, column[forced[~up]], high[forced[~up]] - steps[~up])
        return bool((lower <= upper).all())

    @functools.cached_property
    def _one_sided(self) -> tuple[sparse.coo_array, Floats]:
        entries = sparse.vstack([self.matrix, -self.matrix[self.equality]], format="coo")
        return entries, np.append(self.rhs + self._slack, (self._slack - self.rhs)[self.equality])


def _matrix_of(rows: Expression, columns: int) -> sparse.csr_array:
    shape, terms = (rows.size, columns), [(b.columns.start, m) for b, m in rows.terms.items()]
    if len(terms) == 1:
        ((offset, term),) = terms
        return sparse.csr_array(
            (term.data.copy(), term.indices + offset, term.indptr.copy()), shape
        )
    row = np.concatenate([np.repeat(np.arange(rows.size), np.diff(m.indptr)) for _, m in terms])
    column = np.concatenate([term.indices.astype(int) + offset for offset, term in terms])
    return sparse.csr_array(
        (np.concatenate([term.data for _, term in terms]), (row, column)), shape
    )
