"""The linear assignment problem, on SciPy's solver."""

import math

import numpy as np

from lagrange import Answer, Request
from lagrange.arguments import check_whole
from lagrange.arrays import Floats, finite_vector
from lagrange.programs import Capabilities, Inequalities
from subproblems.structure import Structure


class Assignment:
    """Matchings that cover the shorter side of a table. The variables are its cells, row by row.

    Parameters
    ----------
    rows, columns
        The size of the table, which by default is square.
    """

    def __init__(self, rows: int, columns: int | None = None) -> None:
        self._shape = (rows, rows if columns is None else columns)
        for side in self._shape:
            check_whole("each side of an Assignment", side)
        self.size = math.prod(self._shape)
        self.fix(np.zeros(self.size), np.ones(self.size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(structure=self._structure)

    def _structure(self) -> Structure:
        cells = np.arange(self.size).reshape(self._shape)
        lines = [*cells.tolist(), *cells.T.tolist()]
        return Structure(Inequalities.of_sets(lines, 1, self.size), size=min(self._shape))

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._shape

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        from scipy.optimize import linear_sum_assignment

        cost, x = finite_vector(cost, "the cost", self.size), np.zeros(self._shape)
        if self._contradicted:
            return Answer(None, math.inf)
        x[self._forced] = 1.0
        table = np.where(self._barred, np.inf, cost.reshape(self._shape))
        try:
            rows, columns = linear_sum_assignment(table[np.ix_(self._rows, self._columns)])
        except ValueError:  # Every matching has a barred cell.
            return Answer(None, math.inf)
        x[self._rows[rows], self._columns[columns]] = 1.0
        return Answer(x.ravel(), float(cost @ x.ravel()))

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._forced, self._barred = (a.reshape(self._shape) for a in (lower > 0.5, upper < 0.5))
        self._rows, self._columns = (np.flatnonzero(~self._forced.any(axis=a)) for a in (1, 0))
        self._contradicted = (self._forced & self._barred).any() or not _is_matching(self._forced)

    def contains(self, solution: Floats) -> bool:
        ones = solution.reshape(self._shape) == 1
        return _is_matching(ones) and ones.sum() == np.count_nonzero(solution) == min(self._shape)

    def variable_labels(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(self._shape))

    def label(self, solution: Floats) -> list[tuple[int, int]]:
        """Return the matched pairs (row, column).

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """
        return [
            (row, column) for row, column in np.argwhere(solution.reshape(self._shape)).tolist()
        ]


def _is_matching(cells: np.ndarray) -> bool:
    return all(cells.sum(axis=axis).max(initial=0) <= 1 for axis in (0, 1))
