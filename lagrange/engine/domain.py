"""The multipliers at which the dual function is finite, as far as the known rays show."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats
from lagrange.modelling.rows import DualisedRows

_ZERO_TOLERANCE = 1e-10
"""A ray's reduced cost counts as zero if it is below this share of the sum of its terms' sizes."""
_ACTIVE_TOLERANCE = 1e-5
"""The distance within which a face counts as active, as a share of a projection's largest move."""
_PROJECTION_PASSES = 3
"""The most passes of one projection. Each leaves about a billionth of the distance."""
_LSQR_ITERATIONS = 200
"""The most iterations of the least-squares solver that moves a point onto its active faces."""
_MAX_MOVE = 1e6
"""The cap on the bounds and slacks of a projection's QP, as a multiple of the largest violation."""


class Domain:
    """The polyhedron of multipliers at which no known ray has a negative reduced cost.

    Attributes
    ----------
    rays
        The known directions in which a block's feasible set is unbounded, one a row.
    low, high
        The bounds on single multipliers. They come from the sign restrictions, and from rays that
        affect only one dualised row.
    """

    def __init__(
        self, cost: Floats, rows: DualisedRows, rays: sparse.csr_array | None = None
    ) -> None:
        self._cost, self._rows = cost, rows
        self.rays = sparse.csr_array((0, len(cost)))
        self.low: Floats = np.where(rows.equality, -np.inf, 0.0)
        self.high: Floats = np.full(len(rows.rhs), np.inf)
        self.bounded = True
        self._normals = sparse.csr_array((0, len(rows.rhs)))
        self._offsets = np.zeros(0)
        if rays is not None:
            self.add(rays)

    def add(self, rays: sparse.csr_array) -> bool:
        """Add the constraints that these rays impose, and tell whether any ray was new."""
        if rays.shape[0] == 0:
            return False
        key = np.random.default_rng(0).random(len(self._cost))
        rays = rays[~np.isin(rays @ key, self.rays @ key)]
        normals = sparse.csr_array(rays @ self._rows.transposed)
        offsets = rays @ self._cost
        normals.eliminate_zeros()
        lengths = np.diff(normals.indptr)
        single = normals[lengths == 1]
        limit = -offsets[lengths == 1] / single.data
        rising = single.data > 0
        np.maximum.at(self.low, single.indices[rising], limit[rising])
        np.minimum.at(self.high, single.indices[~rising], limit[~rising])

        normals, offsets = normals[lengths > 1], offsets[lengths > 1]
        scale = 1 / np.sqrt(normals.multiply(normals).sum(axis=1))
        self._normals = sparse.vstack([self._normals, normals * scale[:, None]], format="csr")
        self._offsets = np.append(self._offsets, offsets * scale)
        self.rays = sparse.vstack([self.rays, rays], format="csr")
        self.bounded = False
        return bool(rays.shape[0])

    def project(self, multipliers: Floats) -> Floats:
        """Project onto the domain. If that is empty, the result still has the right signs."""
        if self.bounded:
            return np.maximum(multipliers, self.low)
        point = self._clipped(multipliers)
        for _ in range(_PROJECTION_PASSES):
            slack = self._normals @ point + self._offsets
            terms = abs(self._normals) @ np.abs(point) + np.abs(self._offsets)
            if (slack >= -_ZERO_TOLERANCE / 100 * terms).all():
                break
            move = self._shortest_move(point, slack)
            point = self._clipped(
                np.where(abs(point + move) < _ZERO_TOLERANCE * abs(move), 0.0, point + move)
            )
            point = self._on_active_faces(point, _ACTIVE_TOLERANCE * np.abs(move).max())
        return point

    def snapped(self, reduced_cost: Floats, multipliers: Floats) -> Floats:
        """Zero the reduced costs that are only rounding error and could make a block unbounded.

        A ray whose reduced cost is clearly positive is left alone: it cannot make its block
        unbounded, and a tiny cost on it may be multiplied by a value in the millions.
        """
        rays, columns = self.rays, self.rays.indices
        terms = np.abs(self._cost[columns]) + abs(self._rows.transposed[columns]) @ abs(multipliers)
        ray_of = np.repeat(np.arange(rays.shape[0]), np.diff(rays.indptr))
        noise = _ZERO_TOLERANCE * np.bincount(ray_of, np.abs(rays.data) * terms, rays.shape[0])
        flat = (rays @ reduced_cost <= noise)[ray_of]
        negligible = np.abs(reduced_cost[columns]) <= _ZERO_TOLERANCE * terms
        reduced_cost[columns[flat & negligible]] = 0.0
        return reduced_cost

    def _clipped(self, point: Floats) -> Floats:
        return np.maximum(np.minimum(point, self.high), self.low)

    def _on_active_faces(self, point: Floats, reach: float) -> Floats:
        """Move a point exactly onto the faces that are within the distance `reach` of it.

        The interior point method of the projection stops just short of them. With free variables
        the domain has no interior, so a point that is not exactly on its faces lies outside it.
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
            moved[free] += lsqr(
                normals[:, free], missing, atol=1e-14, btol=1e-14, iter_lim=_LSQR_ITERATIONS
            )[0]
        moved = self._clipped(moved)
        noise = _ZERO_TOLERANCE / 100 * (abs(self._normals) @ np.abs(moved) + np.abs(self._offsets))
        holds = self._normals @ moved + self._offsets >= np.minimum(slack, 0.0) - noise
        return moved if holds.all() else point

    def _shortest_move(self, point: Floats, slack: Floats) -> Floats:
        import piqp

        unit = -slack.min()
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = 1e-11
        solver.setup(
            P=sparse.csc_matrix(sparse.eye_array(len(point))),
            c=np.zeros(len(point)),
            G=sparse.csc_matrix(-self._normals),
            h_u=np.minimum(slack / unit, _MAX_MOVE),
            x_l=np.maximum((self.low - point) / unit, -_MAX_MOVE),
            x_u=np.minimum((self.high - point) / unit, _MAX_MOVE),
        )
        solver.solve()
        return unit * np.nan_to_num(solver.result.x).clip(-_MAX_MOVE, _MAX_MOVE)
