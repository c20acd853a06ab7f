"""What a node's method leaves for those of its children."""

import collections
import math
from typing import Any

import numpy as np
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.search.linked.linking import Linking
from lagrange.search.linked.opinions import Opinions

_MEMORY = 2**28


class Inheritance:
    """Keeps the notes of the latest nodes, within a limit on their bytes."""

    def __init__(self, linking: Linking, opinions: Opinions) -> None:
        self._opinions = opinions
        self._whole, (count, size) = linking.whole, linking.copies.shape
        self._notes = collections.OrderedDict[int, Any]()
        common = np.arange(linking.common.columns.start, linking.common.columns.stop)
        self._columns = np.vstack([linking.copies, np.tile(common, (size, 1))])
        """By part, the column of each variable: first the copies, then the common vector's own."""
        self._count, every = count, self._columns[: count + 1].ravel()
        entries = np.ones(len(every)), (every, np.tile(np.arange(size), count + 1))
        self._variable_of = sparse.csr_array(entries)

    def keep(self, node: int, notes: Any) -> None:
        self._notes[node] = notes
        while len(self._notes) > _MEMORY / (1000 + getattr(notes, "nbytes", math.inf)):
            self._notes.popitem(last=False)

    def of(self, node: int, otherwise: Any) -> Any:
        return self._notes.get(node, otherwise)

    def moved(self, points: sparse.csr_array, part: Ints) -> sparse.csr_array:
        """Move solutions of single parts into the present node, where they stay solutions.

        More capacity, for instance, spoils none. Without these, a child would need ten evaluations
        to find out what its parent knew.
        """
        lower, upper = self._opinions.lower, self._opinions.upper
        values = (points @ self._variable_of).toarray()
        moves, own = values.clip(lower, upper) - values, part - self._count
        moves[own >= 0] *= np.eye(len(lower))[own[own >= 0]]
        outside = np.flatnonzero(moves.any(axis=1) & (own < 0))
        moves[outside[~self._whole.may_move(values[outside], moves[outside])]] = 0.0
        plane, variable = np.nonzero(moves)
        places = plane, self._columns[part[plane], variable]
        # Taking the old value off first leaves no rounding error in the new one.
        old = sparse.csr_array((values[plane, variable], places), points.shape)
        new = sparse.csr_array((values.clip(lower, upper)[plane, variable], places), points.shape)
        return sparse.csr_array(points - old + new)
