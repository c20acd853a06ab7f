"""The dualised rows of a model, stacked into one sparse matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats
from lagrange.expression import Constraint

_TOLERANCE = 1e-12
"""A row holds if it is violated by at most this share of the size of its terms."""


class DualisedRows:
    """The rows `matrix @ x == rhs` where `equality` is set, and `matrix @ x <= rhs` elsewhere."""

    def __init__(self, constraints: Sequence[Constraint], columns: int) -> None:
        pieces = [sparse.csr_array((0, columns))]
        for constraint in constraints:
            terms = [(b.columns.start, m.tocoo()) for b, m in constraint.residual.terms.items()]
            row = np.concatenate([term.row for _, term in terms])
            column = np.concatenate([term.col + offset for offset, term in terms])
            data = np.concatenate([term.data for _, term in terms])
            shape = (constraint.residual.size, columns)
            pieces.append(sparse.csr_array((data, (row, column)), shape=shape))
        self.matrix = sparse.vstack(pieces, format="csr")
        self.matrix.eliminate_zeros()
        self.transposed = self.matrix.T.tocsr()
        self.rhs: Floats = -np.concatenate([[], *(c.residual.constant for c in constraints)])
        self.equality: Bools = np.repeat(
            np.array([c.equality for c in constraints], dtype=bool),
            np.array([c.residual.size for c in constraints], dtype=int),
        )
        self._sizes = abs(self.matrix).sum(axis=1) + np.abs(self.rhs)
        self._slack = _TOLERANCE * self._sizes
        self._least = np.where(self.equality, -self._slack, -np.inf)

    def residual(self, x: Floats) -> Floats:
        return self.matrix @ x - self.rhs

    def hold(self, x: Floats) -> bool:
        """Tell whether `x` satisfies every row, up to the rounding of its own terms."""
        residual = self.residual(x)
        excess = np.where(self.equality, np.abs(residual), residual)
        return bool(
            (excess <= _TOLERANCE * (abs(self.matrix) @ np.abs(x) + np.abs(self.rhs))).all()
        )

    def rounding_error(self, multipliers: Floats) -> float:
        """Return how far floating point may move the multipliers' term, for variables up to 1."""
        return 1e-15 * float(np.abs(multipliers) @ self._sizes)

    def violated(self, residual: Floats) -> Bools:
        """Tell quickly which rows are clearly violated."""
        return (residual > self._slack) | (residual < self._least)

    def propagate(self, lower: Floats, upper: Floats) -> bool:
        """Tighten the bounds of 0-1 variables in place; return False if a row cannot hold."""
        entries = sparse.vstack([self.matrix, -self.matrix[self.equality]], format="coo")
        row, column, data = entries.row, entries.col, entries.data
        limit = np.concatenate([self.rhs + self._slack, (self._slack - self.rhs)[self.equality]])
        while True:
            least = data * np.where(data > 0, lower[column], upper[column])
            room = limit - np.bincount(row, least, minlength=len(limit))
            if (room < 0).any() or (lower > upper).any():
                return False
            forced = (np.abs(data) > room[row]) & (lower[column] < upper[column])
            if not forced.any():
                return True
            upper[column[forced & (data > 0)]] = 0.0
            lower[column[forced & (data < 0)]] = 1.0
