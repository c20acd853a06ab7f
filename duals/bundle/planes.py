"""The model of a bundle method: for each part, the least cost among the solutions kept."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import DualFunction, Evaluation
from lagrange.arrays import Bools, Floats, Ints, dot

_IDLE = 20
"""A plane goes after so many iterations without weight."""
_ENTRIES = 2 * 10**7
"""Beyond so many entries in all, idle planes go at once and each part keeps fewer."""


class Notes(NamedTuple):
    """What a node's bundle leaves to those of its children: planes, and the stride."""

    points: sparse.csr_array
    part: Ints
    weights: Floats
    stride: float

    @property
    def nbytes(self) -> int:
        return 16 * self.points.nnz + 24 * len(self.part)


class Planes:
    """An upper model of the dual function. Each plane is a mixture of one part's solutions.

    Planes come from solutions, never from bounds, so they hold for inexact oracles too.

    Attributes
    ----------
    points, slopes
        A row for each plane: its solution, and what that adds to the dualised rows.
    part, weights
        Each plane's part, and its share in that part of the last aggregate.
    """

    def __init__(self, dual: DualFunction, size: int) -> None:
        self._dual, self._size, self._rows = dual, size, dual.rows
        self.parts = int(dual.part_of.max(initial=0)) + 1
        self._shrinking = any(block.shrinks for block in dual.blocks)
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
        """Add the solutions that improve the model. Return its value there before and after."""
        (before, after), offset = self.take(at), self._offset(at)
        return offset + before, offset + after

    def take(self, at: Evaluation, *, always: bool = False) -> tuple[float, float]:
        """Do the same for an evaluation on any rows. The values lack the rows' sides.

        With `always`, solutions that do not improve the model there are added too.
        """
        least = self.least(self.points @ at.reduced_cost)
        if (x := at.x) is None:
            return float(least.sum()), float(least.sum())
        columns = self._by_part[x[self._by_part] != 0]
        owner, terms = self._dual.part_of[columns], at.reduced_cost[columns] * x[columns]
        costs = np.bincount(owner, terms, self.parts)
        better = costs < least - 1e-13 * np.bincount(owner, np.abs(terms), self.parts)
        if self._shrinking and not always:  # A plane below a minimiser is no solution any more.
            noise = 1e-7 * np.bincount(owner, np.abs(terms), self.parts)
            stale = self.points @ at.reduced_cost < (costs - noise)[self.part]
            if stale.any() and at.value - at.bound <= noise.sum():
                self._keep(np.flatnonzero(~stale))
                return self.take(at)
        if (better := better | always).any():
            start = np.append(0, np.cumsum(np.bincount(owner, minlength=self.parts)[better]))
            columns, new = columns[better[owner]], np.flatnonzero(better)
            points = sparse.csr_array((x[columns], columns, start), (len(new), len(x)))
            self._append(points, new, first=np.isinf(least[new]))
        return float(least.sum()), float(np.minimum(least, costs).sum())

    def recall(self, notes: Notes) -> None:
        """Begin with those of the noted planes that keep to the present fixings."""
        points, fixings = notes.points, self._dual.fixings
        lower, upper, plane = fixings.lower, fixings.upper, np.arange(len(notes.part))
        plane, variable = np.repeat(plane, np.diff(points.indptr)), points.indices
        outside = (points.data < lower[variable]) | (points.data > upper[variable])
        needed = (lower > 0) | (upper < 0)  # A plane has no entry where it is zero.
        missing = np.bincount(self._dual.part_of, needed, self.parts)[notes.part]
        missing -= np.bincount(plane, needed[variable], len(missing))
        kept = np.flatnonzero((missing == 0) & (np.bincount(plane, outside, len(missing)) == 0))
        self.points, self.part = points[kept], notes.part[kept]
        self._slopes, self._idle = self.points @ self._rows.transposed, np.zeros(len(kept), int)
        self.weigh(notes.weights[kept])

    def errors(self, centre: Evaluation) -> tuple[float, Floats]:
        """Return the model's value at the centre, and each plane's height above its part's."""
        costs = self.points @ centre.reduced_cost
        least = self.least(costs)
        return self._offset(centre) + float(least.sum()), costs - least[self.part]

    def least(self, values: Floats) -> Floats:
        """Return for each part the least of its planes' values."""
        least = np.full(self.parts, np.inf)
        np.minimum.at(least, self.part, values)
        return least

    def weigh(self, weights: Floats) -> None:
        """Take new weights, and make them a convex combination in each part whatever they were."""
        weights = np.nan_to_num(weights, posinf=0.0).clip(min=0.0)
        weights += np.bincount(self.part, weights)[self.part] == 0
        self.weights = weights / np.bincount(self.part, weights)[self.part]
        self._idle = np.where(self.weights > 1e-7, 0, self._idle + 1)

    def _keep(self, kept: Ints) -> None:
        self.points, self._slopes, self.part = self.points[kept], self.slopes[kept], self.part[kept]
        self._idle = self._idle[kept]
        self.weigh(self.weights[kept])

    def _offset(self, at: Evaluation) -> float:
        return self._dual.constant - dot(at.multipliers, self._dual.rows.rhs)

    def _append(self, points: sparse.csr_array, parts: Ints, first: Bools) -> None:
        self._make_room(parts)
        self._slopes = _stacked(self.slopes, points @ self._rows.transposed)
        self.points, self.part = _stacked(self.points, points), np.append(self.part, parts)
        self.weights = np.append(self.weights, first)
        self._idle = np.append(self._idle, np.zeros(len(parts), dtype=int))

    def _make_room(self, growing: Ints) -> None:
        """Drop long idle planes, and merge the lightest ones of each growing part that is full.

        Merging by weight keeps the last aggregate in the model, which is all convergence needs.
        """
        count, crowded = len(self.part), self.points.nnz + self._slopes.nnz > _ENTRIES
        into = np.where(self._idle < (1 if crowded else _IDLE), np.arange(count), -1)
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
        if len(kept) == count or ((surplus <= 0).all() and not crowded and len(kept) > 0.8 * count):
            return
        old = np.flatnonzero(into >= 0)
        new, weights = np.searchsorted(kept, into[old]), self.weights[old] + 1e-300
        totals = np.bincount(new, weights)
        mix = sparse.csr_array((weights / totals[new], (new, old)), (len(kept), count))
        mix.data[mix.data < 1e-200] = 0.0
        self.points, self._slopes, self.part = mix @ self.points, mix @ self.slopes, self.part[kept]
        self.weights = np.where(totals > 1e-200, totals, 0.0)
        idle, self._idle = self._idle[old], self._idle[kept]
        np.minimum.at(self._idle, new, idle)


def _stacked(upper: sparse.csr_array, lower: sparse.csr_array) -> sparse.csr_array:
    """Do as `sparse.vstack`, in a third of its time on small matrices."""
    start = np.append(upper.indptr, lower.indptr[1:] + upper.nnz)
    entries = np.append(upper.data, lower.data), np.append(upper.indices, lower.indices), start
    return sparse.csr_array(entries, (len(start) - 1, upper.shape[1]))
