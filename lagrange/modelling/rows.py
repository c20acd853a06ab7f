"""The dualised rows of a model, stacked into one sparse matrix."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.modelling.expression import Constraint, Expression

EXACT = 1e-12
"""By default a row holds if it is violated by at most this share of the size of its terms."""


class DualisedRows:
    """The rows `matrix @ x == rhs` where `equality` is set, and `matrix @ x <= rhs` elsewhere.

    A solution may also violate a row by the absolute `tolerance`.
    """

    def __init__(
        self, matrix: sparse.csr_array, rhs: Floats, equality: Bools, tolerance: float = 0.0
    ) -> None:
        self.matrix = matrix
        self.rhs = rhs
        self.equality = equality
        self.tolerance = tolerance
        self.transposed = matrix.T.tocsr()
        self.absolute = abs(matrix)
        self.sizes: Floats = self.absolute @ np.ones(matrix.shape[1]) + np.abs(rhs)
        self.slack = EXACT * self.sizes + tolerance
        """By how much a 0-1 solution may violate each row."""
        self._least = np.where(equality, -self.slack, -np.inf)

    @classmethod
    def of(
        cls, constraints: Sequence[Constraint], columns: int, tolerance: float = 0.0
    ) -> DualisedRows:
        pieces = [matrix_of(constraint.residual, columns) for constraint in constraints]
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

    def ties(self) -> tuple[Bools, Ints]:
        """Tell which rows say that two variables are equal, and return those pairs."""
        matrix = self.matrix
        is_tie = self.equality & (self.rhs == 0) & (np.diff(matrix.indptr) == 2)
        entries = matrix.indptr[:-1][is_tie, None] + np.arange(2)
        first, second = matrix.data[entries].T
        # With smaller factors, the tolerance would let two 0-1 variables differ.
        holds = (first == -second) & (np.abs(first) > 2 * self.tolerance)
        is_tie[is_tie] = holds
        return is_tie, matrix.indices[entries[holds]]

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
        """Each row's largest absolute coefficient. An empty row has `abs(rhs)`, or else 1."""
        scale = np.abs(self.rhs) + (self.rhs == 0)
        filled = np.diff(self.matrix.indptr) > 0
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
        return (residual > self.slack) | (residual < self._least)

    def rescaled(self, scale: Floats) -> DualisedRows:
        """Return the same rows with another `scale`, by which dual methods weigh their steps."""
        rows = copy.copy(self)
        rows.scale = scale
        return rows


def matrix_of(rows: Expression, columns: int) -> sparse.csr_array:
    """Return the coefficient matrix of an expression, in a model with `columns` variables."""
    shape = rows.size, columns
    terms = [(b.columns.start, b._widened(m)) for b, m in rows.terms.items()]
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
