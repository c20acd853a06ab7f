"""The master problem: maximise the planes' model, less `sum(move ** 2 / strides) / 2`."""

import numpy as np
from scipy import sparse

from duals.bundle.descent import Bundled, Moves, glide, sweep
from duals.bundle.planes import Planes
from lagrange import DualFunction, Evaluation
from lagrange.arrays import Floats

_SHARE = 0.15
"""The sweeps end once the parts' gaps are this share of the predicted gain."""
_SWEEPS, _SWEEP_WORK = (40, 1000), 2e6
"""Between these, a master gets as many sweeps as visit so many entries."""
_GLIDES, _SHORTER = 28, 30
"""The sweeps of a glide, and by what factor its stride is shorter. Tuned on network design."""
_GUIDED_GLIDES = 100
"""Where a search guides the method, the oracles take far longer. Tuned on capacity planning."""
_MISSES = 3
"""After so many masters in a row that the sweeps have not solved, the QP gets the next."""
_QP_WORK, _GUIDED_QP_WORK = 3e8, 1e6
"""The most multiplications for one factorisation in the QP, and the most within a search."""


class Master:
    """Weighs the planes by warm sweeps. Where those stall, it solves an exact QP, or else glides.

    Each way gives a convex combination in each part, plus rays. What the method concludes from that
    point holds however well the master was solved.

    Attributes
    ----------
    trial
        After gliding, multipliers that are nearer the master's optimum than the point's would be.
    """

    def __init__(self, dual: DualFunction, planes: Planes) -> None:
        self._dual, self._planes, self._rows, self._misses = dual, planes, dual.rows, 0
        self._lengths: Floats = np.zeros(0)
        self.trial: Floats | None = None

    def aggregate(
        self, centre: Evaluation, errors: Floats, strides: Floats, gain: float, accuracy: float
    ) -> Floats:
        """Return the primal point. `gain` is the last one, and a gap below `accuracy` is none."""
        planes, rays, affordable = self._planes, self._dual.domain.rays, self._affordable()
        self._lengths = np.append(self._lengths, np.zeros(rays.shape[0] - len(self._lengths)))
        if affordable or not self._misses:
            self.trial = None
        elif self.trial is None or self._rows is not self._dual.rows:
            self.trial, self._rows = centre.multipliers, self._dual.rows
        weights, solved = self._by_sweeps(centre, errors, strides, accuracy)
        self._misses = 0 if solved else self._misses + 1
        if self._misses >= _MISSES and affordable:
            weights = self._by_qp(centre, errors, strides, max(gain, accuracy))
        planes.weigh(weights)
        point = planes.points.T @ planes.weights
        return point + rays.T @ self._lengths if len(self._lengths) else point

    def _by_sweeps(
        self, centre: Evaluation, errors: Floats, strides: Floats, accuracy: float
    ) -> tuple[Floats, bool]:
        """Return the planes' weights, and whether they have met the sweeps' tolerance."""
        dual, domain = self._dual, self._dual.domain
        planes, residual, parts = self._bundled(centre, errors)
        limits = domain.low - centre.multipliers, domain.high - centre.multipliers
        if self.trial is None:
            moves, size = _moves(strides, *limits, strides * residual), len(planes.slope)
            most = int(np.clip(_SWEEP_WORK / (size + 10 * len(planes.error)), *_SWEEPS))
            solved = sweep(planes, moves, (0, parts), most, _SHARE, 1e-4 * accuracy) < most
            free = moves.free
        else:
            anchor, short, pull = (
                self.trial - centre.multipliers,
                strides / _SHORTER,
                1 - 1 / _SHORTER,
            )
            moves = _moves(short, *limits, short * residual + pull * anchor)
            count = _GLIDES if dual.guidance is None else _GUIDED_GLIDES
            glide(planes, moves, parts, count, anchor, pull)
            self.trial, solved = centre.multipliers + anchor, False
            free = _SHORTER * (moves.free - pull * anchor)
        if count := len(self._lengths):
            moves = _moves(
                strides, dual.floor - centre.multipliers, np.full(len(free), np.inf), free
            )
            sweep(planes, moves, (parts, len(planes.first) - 1), 20, 0.0, 0.0)
            self._lengths = planes.weight[-count:]
        return planes.weight[: len(errors)], solved

    def _bundled(self, centre: Evaluation, errors: Floats) -> tuple[Bundled, Floats, int]:
        """Return the planes and rays for the kernel, their residual, and the parts to sweep first.

        The other parts are the rays in a single row. Each is a limit on that row's multiplier, and
        gets its length afterwards.
        """
        dual, planes, rays = self._dual, self._planes, self._dual.domain.rays
        slopes, part, weights, parts = (
            planes.slopes,
            planes.part,
            planes.weights.copy(),
            planes.parts,
        )
        residual = slopes.T @ weights - dual.rows.rhs
        if count := len(self._lengths):
            walls = rays @ dual.rows.transposed
            single = np.diff(walls.indptr) == 1
            self._lengths[single] = 0.0
            residual += walls.T @ self._lengths
            number = parts + np.argsort(np.argsort(single, kind="stable"))
            slopes = sparse.vstack([slopes, sparse.csr_array(walls.shape), walls], format="csr")
            heights = (rays @ centre.reduced_cost).clip(min=0.0)
            errors = np.concatenate([errors, np.zeros(count), heights])
            weights = np.concatenate([weights, np.full(count, np.inf), self._lengths])
            part, parts = np.concatenate([part, number, number]), parts + int((~single).sum())
        entries = slopes.indptr.astype(np.int64), slopes.indices.astype(np.uint32), slopes.data
        members, first = np.argsort(part, kind="stable"), np.append(0, np.cumsum(np.bincount(part)))
        return (
            Bundled(*entries, errors, weights, members, first, np.empty(len(part))),
            residual,
            parts,
        )

    def _affordable(self) -> bool:
        """Tell whether the QP's factors would be small, even if they came out dense."""
        slopes = self._planes.slopes
        planes, rows = slopes.shape[0] + len(self._lengths), slopes.shape[1]
        guidance = self._dual.guidance
        most = _GUIDED_QP_WORK if guidance is not None and guidance.share else _QP_WORK
        return min(planes, rows) ** 3 / 3 + min(planes, rows) * slopes.nnz + 1e3 * rows < most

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


def _moves(strides: Floats, low: Floats, high: Floats, free: Floats) -> Moves:
    room = np.zeros(len(free)), np.empty(2 * len(free), np.uint32)
    return Moves(strides, low, high, free, np.minimum(np.maximum(free, low), high), *room)
