"""The warm starts that a node's dual method leaves for its children, such as its bundle."""

import collections
import math
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.search.consensus.linking import Linking
from lagrange.search.consensus.solutions import ScenarioSolutions

_MEMORY = 2**28
"""The bytes that all the warm starts may take."""


class WarmStarts:
    """Keeps the warm starts of the latest nodes, by the number of the node."""

    def __init__(self, linking: Linking, solutions: ScenarioSolutions) -> None:
        self._solutions = solutions
        self._model = linking.model
        count, size = linking.copies.shape
        self._kept = collections.OrderedDict[int, Any]()
        common = np.arange(linking.common.columns.start, linking.common.columns.stop)
        self._columns = np.vstack([linking.copies, np.tile(common, (size, 1))])
        """By part, the column of each variable: first the copies, then the common vector's own."""
        self._count = count
        every = self._columns[: count + 1].ravel()
        entries = np.ones(len(every)), (every, np.tile(np.arange(size), count + 1))
        self._variable_of = sparse.csr_array(entries)

    def keep(self, node: int, warm_start: Any) -> None:
        self._kept[node] = warm_start
        while len(self._kept) > _MEMORY / (1000 + getattr(warm_start, "nbytes", math.inf)):
            self._kept.popitem(last=False)

    def of(self, node: int, otherwise: Any) -> Any:
        return self._kept.get(node, otherwise)

    def moved(self, points: sparse.csr_array, part: Ints) -> sparse.csr_array:
        """Move solutions of single parts into the present node's bounds, where they stay feasible.

        Raising a capacity, for instance, keeps every second stage feasible. Without the moved
        solutions, a child would need about ten evaluations to rebuild its parent's bundle.
        """
        lower, upper = self._solutions.lower, self._solutions.upper
        values = (points @ self._variable_of).toarray()
        moves, own = values.clip(lower, upper) - values, part - self._count
        moves[own >= 0] *= np.eye(len(lower))[own[own >= 0]]
        outside = np.flatnonzero(moves.any(axis=1) & (own < 0))
        moves[outside[~self._model.may_move(values[outside], moves[outside])]] = 0.0
        plane, variable = np.nonzero(moves)
        places = plane, self._columns[part[plane], variable]
        # Taking the old value off first leaves no rounding error in the new one.
        old = sparse.csr_array((values[plane, variable], places), points.shape)
        new = sparse.csr_array((values.clip(lower, upper)[plane, variable], places), points.shape)
        return sparse.csr_array(points - old + new)
