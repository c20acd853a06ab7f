"""The warm starts that a node's dual method leaves for its children, such as its bundle."""

import collections
import math
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.search.consensus.linking import Linking
from lagrange.search.consensus.solutions import ScenarioSolutions

_MEMORY_BYTES = 2**28
"""The bytes that all the warm starts may take."""
_OVERHEAD_BYTES = 1000
"""The bytes that are counted for each warm start in addition to its `nbytes`."""


class WarmStarts:
    """Keeps the warm starts of the latest nodes, by the number of the node."""

    def __init__(self, linking: Linking, solutions: ScenarioSolutions) -> None:
        self._solutions = solutions
        self._model = linking.model
        count, size = linking.copies.shape
        self._kept = collections.OrderedDict[int, Any]()
        common = np.arange(linking.common.columns.start, linking.common.columns.stop)
        self._columns = np.vstack([linking.copies, np.tile(common, (size, 1))])
        """`_columns[part, j]` is the model's column for variable `j` of the common vector.

        The first parts are the copies. Each further part is one variable of the common block.
        """
        self._copy_count = count
        every = self._columns[: count + 1].ravel()
        entries = np.ones(len(every)), (every, np.tile(np.arange(size), count + 1))
        self._variable_of = sparse.csr_array(entries)

    def keep(self, node: int, warm_start: Any) -> None:
        self._kept[node] = warm_start
        while len(self._kept) > _MEMORY_BYTES / (
            _OVERHEAD_BYTES + getattr(warm_start, "nbytes", math.inf)
        ):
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
        moves = values.clip(lower, upper) - values
        # A part of the common block moves only its own variable. For a copy, `own` is negative.
        own = part - self._copy_count
        moves[own >= 0] *= np.eye(len(lower))[own[own >= 0]]
        outside = np.flatnonzero(moves.any(axis=1) & (own < 0))
        moves[outside[~self._model.may_move(values[outside], moves[outside])]] = 0.0
        plane, variable = np.nonzero(moves)
        places = plane, self._columns[part[plane], variable]
        # Taking the old value off first leaves no rounding error in the new one.
        old = sparse.csr_array((values[plane, variable], places), points.shape)
        new = sparse.csr_array((values.clip(lower, upper)[plane, variable], places), points.shape)
        return sparse.csr_array(points - old + new)
