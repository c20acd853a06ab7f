"""The model of a bundle method: for each block, the least cost among the solutions kept."""

import numpy as np
import piqp
from scipy import sparse

from lagrange import DualFunction, Evaluation
from lagrange.arrays import Floats, Ints


class CuttingPlanes:
    """An upper model of the dual function. Each plane is a mixture of one block's solutions.

    Planes come from solutions, never from bounds, so they hold for inexact oracles too.
    """

    def __init__(self, dual: DualFunction, size: int) -> None:
        self._dual, self._size = dual, size
        self._count = int(dual.part_of.max(initial=0)) + 1
        self._points = sparse.csr_array((0, len(dual.cost)))
        self._block: Ints = np.zeros(0, dtype=int)
        self._weights: Floats = np.zeros(0)
        self._idle: Ints = np.zeros(0, dtype=int)

    def add(self, at: Evaluation) -> None:
        """Add a plane for each block whose solution improves the model where it was found."""
        if at.x is None:
            return
        count, columns = self._count, np.flatnonzero(at.x)
        entries = (at.x[columns], (self._dual.part_of[columns], columns))
        points = sparse.csr_array(entries, shape=(count, len(at.x)))
        terms = abs(points) @ np.abs(at.reduced_cost)
        new = np.flatnonzero(
            points @ at.reduced_cost < self._least(at.reduced_cost) - 1e-13 * terms
        )
        self._make_room(new)
        self._points = sparse.vstack([self._points, points[new]], format="csr")
        self._block = np.append(self._block, new)
        self._weights = np.append(self._weights, np.zeros(len(new)))
        self._idle = np.append(self._idle, np.zeros(len(new), dtype=int))

    def value(self, at: Evaluation) -> float:
        """Return the model's value at an evaluation's multipliers."""
        offset = self._dual.constant - at.multipliers @ self._dual.rows.rhs
        return float(offset + self._least(at.reduced_cost).sum())

    def aggregate(self, centre: Evaluation, stride: float, unit: float) -> Floats:
        """Maximise the model less |step|^2 / (2 stride), and return the primal point of its dual.

        The point is a convex combination in each block, plus rays, whatever the QP's accuracy.
        `unit` is the expected gain, by which the QP is scaled.
        """
        dual, count = self._dual, self._count
        planes, rows, reach = len(self._block), len(dual.floor), np.sqrt(stride * unit)
        costs = self._points @ centre.reduced_cost
        errors = (costs - self._least(centre.reduced_cost)[self._block]) / unit
        slopes = self._points @ dual.rows.transposed * (reach / unit)
        level = sparse.csr_array(
            (np.ones(planes), (np.arange(planes), self._block)), (planes, count)
        )

        rays = dual.domain.rays
        walls = rays @ dual.rows.transposed
        scale = 1 / (reach * np.sqrt(walls.multiply(walls).sum(axis=1)) + unit * 1e-9)
        walls = walls * (reach * scale)[:, None]

        solver = piqp.SparseSolver()
        solver.setup(
            P=sparse.csc_matrix(sparse.diags_array(np.append(np.ones(rows), np.zeros(count)))),
            c=np.append(dual.rows.rhs * (reach / unit), -np.ones(count)),
            G=sparse.csc_matrix(sparse.block_array([[-slopes, level], [-walls, None]])),
            h_u=np.append(errors, (rays @ centre.reduced_cost).clip(min=0.0) * scale),
            x_l=np.append((dual.floor - centre.multipliers) / reach, np.full(count, -np.inf)),
        )
        solver.solve()
        weights = np.nan_to_num(solver.result.z_u, posinf=0.0).clip(min=0.0) + 1e-300
        weights, lengths = weights[:planes], weights[planes:] * scale * unit
        self._weights = weights / np.bincount(self._block, weights)[self._block]
        self._idle = np.where(self._weights > 1e-6, 0, self._idle + 1)
        return self._weights @ self._points + lengths @ rays

    def _least(self, reduced_cost: Floats) -> Floats:
        least = np.full(self._count, np.inf)
        np.minimum.at(least, self._block, self._points @ reduced_cost)
        return least

    def _make_room(self, blocks: Ints) -> None:
        """Drop long idle planes, and merge the two lightest of each full block among `blocks`.

        Merging by weight keeps the last aggregate in the model, which is all convergence needs.
        """
        into = np.where(self._idle < 20, np.arange(len(self._block)), -1)
        counts = np.bincount(self._block[into >= 0], minlength=self._count)
        for block in blocks[counts[blocks] >= self._size]:
            planes = np.flatnonzero((self._block == block) & (into >= 0))
            lightest, second = planes[np.argsort(self._weights[planes])[:2]]
            into[lightest] = second
        kept = np.flatnonzero(into == np.arange(len(into)))
        if len(kept) < len(into):
            old = np.flatnonzero(into >= 0)
            new, weights = np.searchsorted(kept, into[old]), self._weights[old] + 1e-300
            self._weights = np.bincount(new, weights).astype(float)
            mix = sparse.csr_array(
                (weights / self._weights[new], (new, old)), (len(kept), len(into))
            )
            self._points, self._block, self._idle = (
                mix @ self._points,
                self._block[kept],
                self._idle[kept],
            )
