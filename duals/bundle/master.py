"""The master problem: maximise the planes' model, less `sum(move ** 2 / strides) / 2`."""

import numpy as np
from scipy import sparse

from duals.bundle.planes import Planes
from lagrange import DualFunction, Evaluation
from lagrange.arrays import Floats

_SHARE = 0.15
"""The sweeps end once the parts' gaps are this share of the predicted gain."""
_LEAST_SWEEPS, _MOST_SWEEPS, _SWEEP_WORK = 40, 1000, 2e6
"""Between these, a master gets as many sweeps as visit so many entries."""
_MISSES = 3
"""After so many masters in a row that the sweeps have not solved, the QP gets the next."""
_QP_WORK = 3e8
"""The most multiplications for one factorisation in the QP."""


class Master:
    """Weighs the planes by warm sweeps, or by an exact QP where they stall and it is affordable.

    Either way the result is a convex combination in each part, plus rays. What the method concludes
    from that point holds however well the master was solved.
    """

    def __init__(self, dual: DualFunction, planes: Planes) -> None:
        self._dual, self._planes, self._misses = dual, planes, 0
        self._lengths: Floats = np.zeros(0)

    def aggregate(
        self, centre: Evaluation, errors: Floats, strides: Floats, gain: float, accuracy: float
    ) -> Floats:
        """Return the primal point. `gain` is the last one, and a gap below `accuracy` is none."""
        planes, rays = self._planes, self._dual.domain.rays
        self._lengths = np.append(self._lengths, np.zeros(rays.shape[0] - len(self._lengths)))
        weights, solved = self._by_sweeps(centre, errors, strides, accuracy)
        self._misses = 0 if solved else self._misses + 1
        if self._misses >= _MISSES and self._affordable():
            weights = self._by_qp(centre, errors, strides, max(gain, accuracy))
        planes.weigh(weights)
        point = planes.points.T @ planes.weights
        return point + rays.T @ self._lengths if len(self._lengths) else point

    def _by_sweeps(
        self, centre: Evaluation, errors: Floats, strides: Floats, accuracy: float
    ) -> tuple[Floats, bool]:
        # Importing Numba takes longer than many a run of the other methods.
        from duals.bundle.descent import Bundled, Moves, sweep

        dual, planes, domain = self._dual, self._planes, self._dual.domain
        slopes, part, weights, parts = (
            planes.slopes,
            planes.part,
            planes.weights.copy(),
            planes.parts,
        )
        residual, count = slopes.T @ weights - dual.rows.rhs, len(self._lengths)
        if count:
            # A ray in one row is a limit on that multiplier, and gets its length afterwards.
            walls = domain.rays @ dual.rows.transposed
            single = np.diff(walls.indptr) == 1
            self._lengths[single] = 0.0
            residual += walls.T @ self._lengths
            number = parts + np.argsort(np.argsort(single, kind="stable"))
            slopes = sparse.vstack([slopes, sparse.csr_array(walls.shape), walls], format="csr")
            heights = (domain.rays @ centre.reduced_cost).clip(min=0.0)
            errors = np.concatenate([errors, np.zeros(count), heights])
            weights = np.concatenate([weights, np.full(count, np.inf), self._lengths])
            part, parts = np.concatenate([part, number, number]), parts + int((~single).sum())
        first = np.append(0, np.cumsum(np.bincount(part)))
        entries = slopes.indptr.astype(np.int64), slopes.indices.astype(np.uint32), slopes.data
        bundled = Bundled(
            *entries, errors, weights, np.argsort(part, kind="stable"), first, np.empty(len(part))
        )

        def moves(low: Floats, high: Floats, free: Floats) -> Moves:
            low, high = low - centre.multipliers, high - centre.multipliers
            room = np.zeros(len(free)), np.empty(2 * len(free), np.uint32)
            return Moves(strides, low, high, free, np.minimum(np.maximum(free, low), high), *room)

        most = int(
            np.clip(_SWEEP_WORK / (slopes.nnz + 10 * len(part)), _LEAST_SWEEPS, _MOST_SWEEPS)
        )
        state = moves(domain.low, domain.high, strides * residual)
        solved = sweep(bundled, state, (0, parts), most, _SHARE, 1e-4 * accuracy) < most
        if count:
            state = moves(dual.floor, np.full(len(strides), np.inf), state.free)
            sweep(bundled, state, (parts, len(first) - 1), 20, 0.0, 0.0)
            self._lengths = weights[-count:]
        return weights[: len(planes.part)], solved

    def _affordable(self) -> bool:
        """Tell whether the QP's factors would be small, even if they came out dense."""
        slopes = self._planes.slopes
        planes, rows = slopes.shape[0] + len(self._lengths), slopes.shape[1]
        return min(planes, rows) ** 3 / 3 + min(planes, rows) * slopes.nnz + 1e3 * rows < _QP_WORK

    def _by_qp(self, centre: Evaluation, errors: Floats, strides: Floats, unit: float) -> Floats:
        """Solve from nothing by an interior point method, in units of the expected gain."""
        import piqp

        dual, planes = self._dual, self._planes
        count, rows, reach = len(planes.part), len(strides), np.sqrt(strides * unit)
        slopes = planes.slopes @ sparse.diags_array(reach / unit)
        level = sparse.csr_array((np.ones(count), planes.part, np.arange(count + 1)))
        rays = dual.domain.rays
        walls = rays @ dual.rows.transposed @ sparse.diags_array(reach)
        scale = 1 / (np.sqrt(walls.multiply(walls).sum(axis=1)) + unit * 1e-9)
        free = np.full(planes.parts, -np.inf)

        solver = piqp.SparseSolver()
        solver.setup(
            P=sparse.csc_matrix(sparse.diags_array(np.append(np.ones(rows), np.zeros(len(free))))),
            c=np.append(dual.rows.rhs * (reach / unit), -np.ones(len(free))),
            G=sparse.csc_matrix(
                sparse.block_array([[-slopes, level], [-walls * scale[:, None], None]])
            ),
            h_u=np.append(errors / unit, (rays @ centre.reduced_cost).clip(min=0.0) * scale),
            x_l=np.append((dual.floor - centre.multipliers) / reach, free),
        )
        solver.solve()
        weights = np.nan_to_num(solver.result.z_u, posinf=0.0).clip(min=0.0)
        self._lengths = weights[count:] * scale * unit
        return weights[:count]
