"""The multipliers at which the dual function is finite, as far as the blocks' rays have shown."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats
from lagrange.modelling.rows import DualisedRows

_ZERO = 1e-10
"""On a ray, a reduced cost below this share of its terms counts as zero."""
_ACTIVE = 1e-5
"""A projection is taken to end on a face if it misses it by less than this share of its length."""


class Domain:
    """A polyhedron: the reduced cost of each known ray must not be negative.

    Attributes
    ----------
    rays
        Directions in which a block's solutions go on without end, one a row.
    low, high
        The bounds on single multipliers: their signs, and what rays in a single row demand.
    """

    def __init__(
        self, cost: Floats, rows: DualisedRows, rays: sparse.csr_array | None = None
    ) -> None:
        self._cost, self._rows = cost, rows
        self.rays = sparse.csr_array((0, len(cost)))
        self.low: Floats = np.where(rows.equality, -np.inf, 0.0)
        self.high: Floats = np.full(len(rows.rhs), np.inf)
        self.bounded = True
        self._normals, self._offsets = sparse.csr_array((0, len(rows.rhs))), np.zeros(0)
        if rays is not None:
            self.add(rays)

    def add(self, rays: sparse.csr_array) -> bool:
        """Take note of rays, and tell whether any was new."""
        if rays.shape[0] == 0:
            return False
        key = np.random.default_rng(0).random(len(self._cost))
        rays = rays[~np.isin(rays @ key, self.rays @ key)]
        normals, offsets = sparse.csr_array(rays @ self._rows.transposed), rays @ self._cost
        normals.eliminate_zeros()
        lengths = np.diff(normals.indptr)
        single = normals[lengths == 1]
        limit, rising = -offsets[lengths == 1] / single.data, single.data > 0
        np.maximum.at(self.low, single.indices[rising], limit[rising])
        np.minimum.at(self.high, single.indices[~rising], limit[~rising])

        normals, offsets = normals[lengths > 1], offsets[lengths > 1]
        scale = 1 / np.sqrt(normals.multiply(normals).sum(axis=1))
        self._normals = sparse.vstack([self._normals, normals * scale[:, None]], format="csr")
        self._offsets = np.append(self._offsets, offsets * scale)
        self.rays, self.bounded = sparse.vstack([self.rays, rays], format="csr"), False
        return bool(rays.shape[0])

    def project(self, multipliers: Floats) -> Floats:
        """Return the nearest point. If there is none, the point still has the right signs."""
        if self.bounded:
            return np.maximum(multipliers, self.low)
        point = self._clipped(multipliers)
        for _ in range(3):  # Each pass leaves a billionth of the distance.
            slack = self._normals @ point + self._offsets
            terms = abs(self._normals) @ np.abs(point) + np.abs(self._offsets)
            if (slack >= -_ZERO / 100 * terms).all():
                break
            move = self._shortest_move(point, slack)
            point = self._clipped(
                np.where(abs(point + move) < _ZERO * abs(move), 0.0, point + move)
            )
            point = self._on_active_faces(point, _ACTIVE * np.abs(move).max())
        return point

    def snapped(self, reduced_cost: Floats, multipliers: Floats) -> Floats:
        """Return the reduced costs without the rounding error that would make a block unbounded.

        A ray that clearly rises needs no such help. There a faint cost may count a million times.
        """
        rays, columns = self.rays, self.rays.indices
        terms = np.abs(self._cost[columns]) + abs(self._rows.transposed[columns]) @ abs(multipliers)
        ray_of = np.repeat(np.arange(rays.shape[0]), np.diff(rays.indptr))
        noise = _ZERO * np.bincount(ray_of, np.abs(rays.data) * terms, rays.shape[0])
        flat = (rays @ reduced_cost <= noise)[ray_of]
        reduced_cost[columns[flat & (np.abs(reduced_cost[columns]) <= _ZERO * terms)]] = 0.0
        return reduced_cost

    def _clipped(self, point: Floats) -> Floats:
        return np.maximum(np.minimum(point, self.high), self.low)

    def _on_active_faces(self, point: Floats, reach: float) -> Floats:
        """Move a point exactly onto the faces that are within this distance of it.

        An interior point method stops just short of them. Free variables leave the domain no
        interior, and then a point that is not on its faces lies outside.
        """
        from scipy.sparse.linalg import lsqr

        slack = self._normals @ point + self._offsets
        active = slack <= reach
        moved = np.where(point - self.low <= reach, self.low, point)
        moved = np.where(self.high - point <= reach, self.high, moved)
        free = (self.low < moved) & (moved < self.high)
        normals, offsets = self._normals[active], self._offsets[active]
        if active.any() and free.any():
            missing = -(normals @ moved + offsets)
            moved[free] += lsqr(normals[:, free], missing, atol=1e-14, btol=1e-14, iter_lim=200)[0]
        moved = self._clipped(moved)
        noise = _ZERO / 100 * (abs(self._normals) @ np.abs(moved) + np.abs(self._offsets))
        holds = self._normals @ moved + self._offsets >= np.minimum(slack, 0.0) - noise
        return moved if holds.all() else point

    def _shortest_move(self, point: Floats, slack: Floats) -> Floats:
        import piqp

        unit, far = -slack.min(), 1e6
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = 1e-11
        solver.setup(
            P=sparse.csc_matrix(sparse.eye_array(len(point))),
            c=np.zeros(len(point)),
            G=sparse.csc_matrix(-self._normals),
            h_u=np.minimum(slack / unit, far),
            x_l=np.maximum((self.low - point) / unit, -far),
            x_u=np.minimum((self.high - point) / unit, far),
        )
        solver.solve()
        return unit * np.nan_to_num(solver.result.x).clip(-far, far)
