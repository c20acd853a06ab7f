"""The master problem: maximise the cutting-plane model less `sum(move ** 2 / step_sizes) / 2`."""

import numpy as np
from scipy import sparse

from duals.bundle.descent import Moves, PlaneArrays, proximal_sweeps, sweep
from duals.bundle.planes import Planes
from lagrange import DualFunction, Evaluation
from lagrange.arrays import Floats

_GAP_FRACTION = 0.15
"""The sweeps end once the parts' gaps add up to this fraction of the predicted gain."""
_ACCURACY_FRACTION = 1e-4
"""They also end once the gaps add up to this fraction of the accuracy that the method asks for."""
_SWEEP_WORK = 2e6
"""One master problem gets as many sweeps as visit this many matrix entries in all."""
_SWEEP_LIMITS = (40, 1000)
"""The least and the greatest number of sweeps that this budget may come to."""
_WORK_PER_PLANE = 10
"""In that budget, a plane counts as this many entries beside its own."""
_RAY_SWEEPS = 20
"""The most sweeps that afterwards set the weights of the rays that lie in a single row."""
_PROXIMAL_SWEEPS = 28
"""The sweeps for one master problem in proximal iterations. Tuned on network design."""
_GUIDED_PROXIMAL_SWEEPS = 100
"""The same where scenario decomposition wants the dual's optimum, as its oracles take far longer.
Tuned on capacity planning."""
_SEARCH_PROXIMAL_SWEEPS = 40
"""The same where it goes on to branch, and so needs less accuracy. Tuned on the same models."""
_PROXIMAL_SHORTENING = 30
"""Proximal iterations divide the step size by this. Tuned on network design."""
_FAILURES_BEFORE_QP = 3
"""The QP solver takes over when the sweeps have failed on this many consecutive masters."""
_QP_WORK = 3e8
"""The QP solver is used only if a factorisation needs fewer multiplications than this."""
_GUIDED_QP_WORK = 1e6
"""The same limit within a search."""
_QP_WORK_PER_ROW = 1e3
"""The multiplications that this estimate adds for each dualised row."""
_QP_WORK_PER_SECOND = 2e9
"""The solver cannot be interrupted, so its iterations are fitted to the deadline at this speed."""
_QP_ITERATIONS = 5, 250
"""The least and the most that this limit on its iterations may be."""
_MANY_PARTS_PER_ROW = 2
"""With more parts than this for each dualised row, proximal iterations mostly suffice."""
_MANY_PARTS_QP_WORK = 3e6
"""The limit on the QP's multiplications then. Tuned on unit commitment."""
_MANY_PARTS_PATIENCE = 60
"""The usual limit holds again once the sweeps have failed on this many consecutive masters."""


class BundleMaster:
    """Finds the planes' weights by sweeps of coordinate descent, starting from the last weights.

    If the sweeps stall, it solves the QP exactly, or uses proximal iterations where the QP is too
    large. Each way gives a convex combination in each part, plus multiples of rays. What the method
    concludes from that primal point is valid however roughly the master was solved.

    Attributes
    ----------
    trial
        After proximal iterations, multipliers that are nearer the master's optimum than those that
        the primal point implies. Otherwise None.
    """

    def __init__(self, dual: DualFunction, planes: Planes) -> None:
        self._dual = dual
        self._planes = planes
        self._rows = dual.rows
        self._failures = 0
        self._ray_weights: Floats = np.zeros(0)
        self.trial: Floats | None = None

    def aggregate(
        self, centre: Evaluation, errors: Floats, step_sizes: Floats, gain: float, accuracy: float
    ) -> Floats:
        """Solve the master problem, and return the weighted sum of the planes' solutions and rays.

        `gain` is the last iteration's predicted gain. A gap below `accuracy` is negligible.
        """
        planes = self._planes
        rays = self._dual.domain.rays
        affordable = self._qp_is_affordable()
        self._ray_weights = np.append(
            self._ray_weights, np.zeros(rays.shape[0] - len(self._ray_weights))
        )
        if affordable or not self._failures:
            self.trial = None
        elif self.trial is None or self._rows is not self._dual.rows:
            self.trial = centre.multipliers
            self._rows = self._dual.rows
        weights, solved = self._by_sweeps(centre, errors, step_sizes, accuracy)
        self._failures = 0 if solved else self._failures + 1
        if self._failures >= _FAILURES_BEFORE_QP and affordable:
            weights = self._by_qp(centre, errors, step_sizes, max(gain, accuracy))
        planes.set_weights(weights)
        point = planes.points.T @ planes.weights
        return point + rays.T @ self._ray_weights if len(self._ray_weights) else point

    def _by_sweeps(
        self, centre: Evaluation, errors: Floats, step_sizes: Floats, accuracy: float
    ) -> tuple[Floats, bool]:
        """Return the planes' weights, and whether they have met the sweeps' tolerance."""
        dual, domain = self._dual, self._dual.domain
        planes, residual, parts = self._plane_arrays(centre, errors)
        limits = domain.low - centre.multipliers, domain.high - centre.multipliers
        if self.trial is None:
            moves = _moves(step_sizes, *limits, step_sizes * residual)
            size = len(planes.slope)
            work = size + _WORK_PER_PLANE * len(planes.error)
            most = int(np.clip(_SWEEP_WORK / work, *_SWEEP_LIMITS))
            least_gap = _ACCURACY_FRACTION * accuracy
            solved = sweep(planes, moves, (0, parts), most, _GAP_FRACTION, least_gap) < most
            unclipped = moves.unclipped
        else:
            anchor = self.trial - centre.multipliers
            short = step_sizes / _PROXIMAL_SHORTENING
            pull = 1 - 1 / _PROXIMAL_SHORTENING
            moves = _moves(short, *limits, short * residual + pull * anchor)
            count = _PROXIMAL_SWEEPS
            if dual.guidance is not None:
                count = _SEARCH_PROXIMAL_SWEEPS if dual.guidance.share else _GUIDED_PROXIMAL_SWEEPS
            proximal_sweeps(planes, moves, parts, count, anchor, pull)
            self.trial = centre.multipliers + anchor
            solved = False
            unclipped = _PROXIMAL_SHORTENING * (moves.unclipped - pull * anchor)
        if count := len(self._ray_weights):
            moves = _moves(
                step_sizes,
                dual.floor - centre.multipliers,
                np.full(len(unclipped), np.inf),
                unclipped,
            )
            sweep(planes, moves, (parts, len(planes.first) - 1), _RAY_SWEEPS, 0.0, 0.0)
            self._ray_weights = planes.weight[-count:]
        return planes.weight[: len(errors)], solved

    def _plane_arrays(self, centre: Evaluation, errors: Floats) -> tuple[PlaneArrays, Floats, int]:
        """Return the kernel's planes and rays, their residual, and how many parts to sweep first.

        The remaining parts are the rays that lie in a single dualised row. Each of them acts as a
        bound on that row's multiplier during the sweeps, and gets its weight afterwards.
        """
        dual = self._dual
        planes = self._planes
        rays = self._dual.domain.rays
        slopes = planes.slopes
        part = planes.part
        weights = planes.weights.copy()
        parts = planes.parts
        residual = slopes.T @ weights - dual.rows.rhs
        if count := len(self._ray_weights):
            ray_slopes = rays @ dual.rows.transposed
            single = np.diff(ray_slopes.indptr) == 1
            self._ray_weights[single] = 0.0
            residual += ray_slopes.T @ self._ray_weights
            number = parts + np.argsort(np.argsort(single, kind="stable"))
            slopes = sparse.vstack(
                [slopes, sparse.csr_array(ray_slopes.shape), ray_slopes], format="csr"
            )
            heights = (rays @ centre.reduced_cost).clip(min=0.0)
            errors = np.concatenate([errors, np.zeros(count), heights])
            weights = np.concatenate([weights, np.full(count, np.inf), self._ray_weights])
            part = np.concatenate([part, number, number])
            parts = parts + int((~single).sum())
        entries = slopes.indptr.astype(np.int64), slopes.indices.astype(np.uint32), slopes.data
        members = np.argsort(part, kind="stable")
        first = np.append(0, np.cumsum(np.bincount(part)))
        arrays = PlaneArrays(*entries, errors, weights, members, first, np.empty(len(part)))
        return arrays, residual, parts

    def _qp_is_affordable(self) -> bool:
        """Tell whether the QP's factorisation would be cheap enough, even if it came out dense."""
        rows = self._planes.slopes.shape[1]
        guidance = self._dual.guidance
        most = _GUIDED_QP_WORK if guidance is not None and guidance.share else _QP_WORK
        if (
            self._planes.parts > _MANY_PARTS_PER_ROW * rows
            and self._failures < _MANY_PARTS_PATIENCE
        ):
            most = min(most, _MANY_PARTS_QP_WORK)
        return self._qp_work() < most

    def _qp_work(self) -> float:
        """Return the multiplications of one factorisation, if it comes out dense."""
        slopes = self._planes.slopes
        planes, rows = slopes.shape[0] + len(self._ray_weights), slopes.shape[1]
        order = min(planes, rows)
        return float(order**3 / 3 + order * slopes.nnz + _QP_WORK_PER_ROW * rows)

    def _by_qp(self, centre: Evaluation, errors: Floats, step_sizes: Floats, unit: float) -> Floats:
        """Return the planes' weights from an interior point method, which has no warm start.

        The objective is divided by `unit`, the expected gain.
        """
        import piqp

        dual, planes = self._dual, self._planes
        count = len(planes.part)
        rows = len(step_sizes)
        move_unit = np.sqrt(step_sizes * unit)
        slopes = planes.slopes @ sparse.diags_array(move_unit / unit)
        level = sparse.csr_array((np.ones(count), planes.part, np.arange(count + 1)))
        rays = dual.domain.rays
        ray_slopes = sparse.csr_array(rays @ dual.rows.transposed @ sparse.diags_array(move_unit))
        scale = 1 / (np.sqrt(ray_slopes.multiply(ray_slopes).sum(axis=1)) + unit * 1e-9)
        free = np.full(planes.parts, -np.inf)
        least_move = (dual.floor - centre.multipliers) / move_unit
        # A row that is slack by far has its least move whatever the weights are. It still has with
        # a smaller side, which spares the solver numbers such as those of `1e-17 * x <= 100`.
        enough = 2 * (abs(slopes).sum(axis=0) - least_move) + 1
        enough[ray_slopes.indices] = np.inf
        sides = np.minimum(dual.rows.rhs * (move_unit / unit), enough)

        solver = piqp.SparseSolver()
        in_time = dual.request.deadline.remaining * _QP_WORK_PER_SECOND / (1 + self._qp_work())
        solver.settings.max_iter = int(np.clip(in_time, *_QP_ITERATIONS))
        solver.setup(
            P=sparse.csc_matrix(sparse.diags_array(np.append(np.ones(rows), np.zeros(len(free))))),
            c=np.append(sides, -np.ones(len(free))),
            G=sparse.csc_matrix(
                sparse.block_array([[-slopes, level], [-ray_slopes * scale[:, None], None]])
            ),
            h_u=np.append(errors / unit, (rays @ centre.reduced_cost).clip(min=0.0) * scale),
            x_l=np.append(least_move, free),
        )
        solver.solve()
        weights = np.nan_to_num(solver.result.z_u, posinf=0.0).clip(min=0.0)
        self._ray_weights = weights[count:] * scale * unit
        return weights[:count]


def _moves(step_sizes: Floats, low: Floats, high: Floats, unclipped: Floats) -> Moves:
    work_space = np.zeros(len(unclipped)), np.empty(2 * len(unclipped), np.uint32)
    return Moves(
        step_sizes, low, high, unclipped, np.minimum(np.maximum(unclipped, low), high), *work_space
    )
