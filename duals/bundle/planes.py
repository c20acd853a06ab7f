"""The cutting-plane model: for each part, the least Lagrangean cost among the stored solutions."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import DualFunction, Evaluation
from lagrange.arrays import Bools, Floats, Ints, dot

_MAX_IDLE = 20
"""A plane may be dropped after this many consecutive iterations without weight."""
_MAX_ENTRIES = 2 * 10**7
"""Beyond this many matrix entries in all, planes without weight are dropped at once, and each part
merges about half of its planes."""
LEAST_SIZE = 100
"""By default a part keeps so many planes, or its share of two for each row if that is more."""
_MOST_FOLLOWED_ROWS = 500
"""With more rows, a bundle that large costs more time than it saves."""
_REBUILD_FRACTION = 0.8
"""Dropping idle planes rebuilds the matrices, so it waits until at most this fraction stays."""


class ParentBundle(NamedTuple):
    """The warm start that a node leaves to its children: its planes, and the root's step size."""

    points: sparse.csr_array
    part: Ints
    weights: Floats
    step_size: float

    @property
    def nbytes(self) -> int:
        return 16 * self.points.nnz + 24 * len(self.part)


class Planes:
    """An upper model of the dual function, by cutting planes for each independent part.

    Each plane comes from a convex combination of one part's solutions. No plane comes from an
    oracle's bound, so the planes are valid for inexact oracles too.

    Attributes
    ----------
    points, slopes
        A row for each plane: its solution, and what that adds to the dualised rows.
    part, weights
        Each plane's part, and its weight within that part in the last master solution.
    """

    def __init__(self, dual: DualFunction, size: int | None) -> None:
        self._dual = dual
        self._rows = dual.rows
        self.parts = int(dual.part_of.max(initial=0)) + 1
        rows = len(dual.floor)
        following = 2 * rows // self.parts if rows <= _MOST_FOLLOWED_ROWS else 0
        self._size = size or max(LEAST_SIZE, following)
        self._shrinking = any(block.capabilities.shrinks for block in dual.blocks)
        self._by_part = np.argsort(dual.part_of, kind="stable")
        self.points = sparse.csr_array((0, len(dual.cost)))
        self._slopes = sparse.csr_array((0, len(dual.floor)))
        self.part: Ints = np.zeros(0, dtype=int)
        self.weights: Floats = np.zeros(0)
        self._idle: Ints = np.zeros(0, dtype=int)

    @property
    def slopes(self) -> sparse.csr_array:
        if self._rows is not self._dual.rows:  # Cuts have come or gone.
            self._rows = self._dual.rows
            self._slopes = self.points @ self._rows.transposed
        return self._slopes

    def add(self, at: Evaluation) -> tuple[float, float]:
        """Add the solutions that lower the model at `at`. Return its value before and after."""
        (before, after) = self.add_solutions(at)
        offset = self._offset(at)
        return offset + before, offset + after

    def add_solutions(self, at: Evaluation, *, always: bool = False) -> tuple[float, float]:
        """Do as `add` does, for an evaluation that may stem from other dualised rows.

        The values returned leave out the constant and the right-hand sides' term. With `always`,
        solutions that do not lower the model at `at` are added too.
        """
        least = self.least(self.points @ at.reduced_cost)
        if (x := at.x) is None:
            return float(least.sum()), float(least.sum())
        columns = self._by_part[x[self._by_part] != 0]
        owner = self._dual.part_of[columns]
        terms = at.reduced_cost[columns] * x[columns]
        costs = np.bincount(owner, terms, self.parts)
        better = costs < least - 1e-13 * np.bincount(owner, np.abs(terms), self.parts)
        if self._shrinking and not always:
            # A feasible set may have shrunk. A stored solution that is cheaper than the oracle's
            # proved minimum is no longer feasible.
            noise = 1e-7 * np.bincount(owner, np.abs(terms), self.parts)
            stale = self.points @ at.reduced_cost < (costs - noise)[self.part]
            if stale.any() and at.value - at.bound <= noise.sum():
                self._keep(np.flatnonzero(~stale))
                return self.add_solutions(at)
        better = better | always
        if better.any():
            start = np.append(0, np.cumsum(np.bincount(owner, minlength=self.parts)[better]))
            columns = columns[better[owner]]
            new = np.flatnonzero(better)
            points = sparse.csr_array((x[columns], columns, start), (len(new), len(x)))
            self._append(points, new, first=np.isinf(least[new]))
            self._add_further(at, least)
        return float(least.sum()), float(np.minimum(least, costs).sum())

    def _add_further(self, at: Evaluation, least: Floats) -> None:
        """Add the oracles' other solutions that cost less than their part's `least` at `at`."""
        for variables, points in self._dual.further_solutions(at):
            part = self._dual.part_of[variables]
            cheaper = np.flatnonzero(points @ at.reduced_cost < least[part[0]])[: self._size // 4]
            if part.min() == part.max() and (count := len(cheaper)):
                self._append(points[cheaper], np.full(count, part[0]), np.zeros(count, bool))

    def warm_start(self, parent: ParentBundle) -> None:
        """Start from those of the parent's planes whose solutions satisfy the present fixings."""
        points, fixings = parent.points, self._dual.fixings
        lower, upper = fixings.lower, fixings.upper
        plane = np.repeat(np.arange(len(parent.part)), np.diff(points.indptr))
        variable = points.indices
        outside = (points.data < lower[variable]) | (points.data > upper[variable])
        # Zeros are not stored, so count the variables that must be nonzero and have no entry.
        needed = (lower > 0) | (upper < 0)
        missing = np.bincount(self._dual.part_of, needed, self.parts)[parent.part]
        missing -= np.bincount(plane, needed[variable], len(missing))
        kept = np.flatnonzero((missing == 0) & (np.bincount(plane, outside, len(missing)) == 0))
        self.points, self.part = points[kept], parent.part[kept]
        self._slopes = self.points @ self._rows.transposed
        self._idle = np.zeros(len(kept), int)
        self.set_weights(parent.weights[kept])

    def errors(self, centre: Evaluation) -> tuple[float, Floats]:
        """Return the model's value at the centre, and each plane's linearisation error.

        The error is the plane's height at the centre above the lowest plane of its part.
        """
        costs = self.points @ centre.reduced_cost
        least = self.least(costs)
        return self._offset(centre) + float(least.sum()), costs - least[self.part]

    def least(self, values: Floats) -> Floats:
        """Return for each part the least of its planes' values."""
        least = np.full(self.parts, np.inf)
        np.minimum.at(least, self.part, values)
        return least

    def set_weights(self, weights: Floats) -> None:
        """Store new weights, after repairing them to be a convex combination in each part."""
        weights = np.nan_to_num(weights, posinf=0.0).clip(min=0.0)
        weights += np.bincount(self.part, weights)[self.part] == 0
        self.weights = weights / np.bincount(self.part, weights)[self.part]
        self._idle = np.where(self.weights > 1e-7, 0, self._idle + 1)

    def _keep(self, kept: Ints) -> None:
        self._slopes = self.slopes[kept]  # First, as `slopes` may be recomputed from `points`.
        self.points = self.points[kept]
        self.part = self.part[kept]
        self._idle = self._idle[kept]
        self.set_weights(self.weights[kept])

    def _offset(self, at: Evaluation) -> float:
        return self._dual.constant - dot(at.multipliers, self._dual.rows.rhs)

    def _append(self, points: sparse.csr_array, parts: Ints, first: Bools) -> None:
        self._make_room(parts)
        self._slopes = _stacked(self.slopes, points @ self._rows.transposed)
        self.points = _stacked(self.points, points)
        self.part = np.append(self.part, parts)
        self.weights = np.append(self.weights, first)
        self._idle = np.append(self._idle, np.zeros(len(parts), dtype=int))

    def _make_room(self, growing: Ints) -> None:
        """Drop long idle planes, and merge those of least weight in each full part in `growing`.

        Merging in proportion to the weights keeps the last aggregate plane in the model, which is
        all that convergence needs.
        """
        count = len(self.part)
        crowded = self.points.nnz + self._slopes.nnz > _MAX_ENTRIES
        # Each plane is merged into this one: itself if it stays, and -1 if it is dropped.
        into = np.where(self._idle < (1 if crowded else _MAX_IDLE), np.arange(count), -1)
        planes = np.bincount(self.part[into >= 0], minlength=self.parts)
        surplus = np.zeros(self.parts, dtype=int)
        surplus[growing] = planes[growing] + 1 - self._size
        surplus = np.maximum(surplus, crowded * (planes // 2))
        if (surplus > 0).any():
            order = np.lexsort(
                (-self._idle, self.weights, np.where(into < 0, self.parts, self.part))
            )
            order = order[: planes.sum()]
            first = (np.cumsum(planes) - planes)[self.part[order]]
            merged = np.arange(len(order)) - first <= surplus[self.part[order]]
            into[order[merged]] = order[first[merged]]
        kept = np.flatnonzero(into == np.arange(count))
        can_wait = (surplus <= 0).all() and not crowded and len(kept) > _REBUILD_FRACTION * count
        if len(kept) == count or can_wait:
            return
        old = np.flatnonzero(into >= 0)
        new = np.searchsorted(kept, into[old])
        weights = self.weights[old] + 1e-300
        totals = np.bincount(new, weights)
        combination = sparse.csr_array((weights / totals[new], (new, old)), (len(kept), count))
        combination.data[combination.data < 1e-200] = 0.0
        self._slopes = (
            combination @ self.slopes
        )  # First, as `slopes` may be recomputed from `points`.
        self.points = combination @ self.points
        self.part = self.part[kept]
        self.weights = np.where(totals > 1e-200, totals, 0.0)
        idle, self._idle = self._idle[old], self._idle[kept]
        np.minimum.at(self._idle, new, idle)


def _stacked(upper: sparse.csr_array, lower: sparse.csr_array) -> sparse.csr_array:
    """Do as `sparse.vstack`, in a third of its time on small matrices."""
    start = np.append(upper.indptr, lower.indptr[1:] + upper.nnz)
    entries = np.append(upper.data, lower.data), np.append(upper.indices, lower.indices), start
    return sparse.csr_array(entries, (len(start) - 1, upper.shape[1]))
