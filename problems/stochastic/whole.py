"""The work on the extensive form: solutions put together and polished, and small searches."""

import functools
import math
from dataclasses import replace

import numpy as np

from lagrange import Run
from lagrange.arrays import Bools, Floats, dot
from lagrange.programs import TOLERANCE, Inequalities
from problems.common.linear import LinearForm
from problems.common.shares import Share
from problems.stochastic.extensive import first_stage_rows, linear_form
from problems.stochastic.instance import Instance
from subproblems.mip.backends import MipName
from subproblems.mip.checked import CheckedSolver
from subproblems.mip.linear import falling_ray, solve_linear
from subproblems.mip.tightening import without_fixed

_SMALL, _POLISHED = 5000, 200_000
"""The most entries for a try by the general solver, and continuous variables for a polish."""


class ExtensiveForm:
    """The `Whole` of the engine's linked search."""

    def __init__(self, run: Run, instance: Instance, solver: MipName) -> None:
        self._run, self._instance, self._solver = run, instance, solver
        self._first, self._polished = len(instance.first_stage), b"none"

    @functools.cached_property
    def form(self) -> LinearForm:
        return linear_form(self._instance)

    def offer(self, common: Floats, hidden: list[Floats]) -> None:
        self._offer(np.concatenate([common, *hidden]))

    def offer_point(self, point: Floats) -> bool:
        """Offer a solution of the extensive form, which is careless of scenarios without weight."""
        instance, point = self._instance, point.copy()
        for number in np.flatnonzero(instance.probabilities == 0).tolist():
            alone = instance.stack.part(number, number + 1)
            own = instance.variable_of[slice(*instance.stack.column_start[number : number + 2])]
            lower, upper = (
                np.where(own < self._first, point[own], end) for end in alone.program[1:3]
            )
            solver = CheckedSolver(alone.program, self._solver, cautious=False)
            x, _ = solver.solve(alone.cost, lower, upper, self._run.request)
            if x is not None:
                point[own] = x
        return self._offer(point)

    def _offer(self, point: Floats) -> bool:
        instance = self._instance
        value = dot(instance.weighted_cost, point[instance.variable_of])
        return self._run.offer(
            value + instance.sign * instance.constant, instance.label(point), point
        )

    def may_move(self, values: Floats, moves: Floats) -> Bools:
        """A move may only loosen rows with a second stage, and must keep to the others."""
        rising, falling, (matrix, low, high) = self._freedom
        activity = (matrix @ (values + moves).T).T
        holds = (activity >= low - TOLERANCE) & (activity <= high + TOLERANCE)
        return holds.all(axis=1) & np.where(moves > 0, rising, falling | (moves == 0)).all(axis=1)

    @functools.cached_property
    def _freedom(self) -> tuple[Bools, Bools, Inequalities]:
        """Which variables may rise and which may fall, and the rows of the first stage alone."""
        rows, kept = self.form.program.rows, first_stage_rows(self.form.program.rows, self._first)
        entries = rows.matrix[:, : self._first].tocoo()
        mixed = (np.diff(rows.matrix.indptr) > np.bincount(entries.row, minlength=len(rows.lower)))[
            entries.row
        ]
        limited = np.isfinite([rows.upper[entries.row], rows.lower[entries.row]]) & mixed
        up, down = (
            np.bincount(entries.col, ends, self._first) == 0
            for ends in np.where(entries.data > 0, limited, limited[::-1])
        )
        return up, down, rows.take(kept).on(np.arange(self._first))

    def polish(self) -> Floats | None:
        """Keep the incumbent's integer variables, and solve for the others of both stages."""
        run, instance, x = self._run, self._instance, self._run.point
        if (
            x is None
            or instance.integer.all()
            or (~instance.stack.program.integer).sum() > _POLISHED
        ):
            return None
        whole, cost, _ = self.form
        if self._polished == (pattern := x[whole.integer].tobytes()):
            return None
        self._polished = pattern
        lower, upper = (np.where(whole.integer, x, end) for end in whole[1:3])
        program, free = without_fixed(whole._replace(lower=lower, upper=upper))
        deadline = run.deadline.portion(Share.START)
        solved = solve_linear(program, cost[free], deadline) if len(free) else None
        if solved is None or not solved.solved:
            return None
        lower[free] = solved.x
        return lower[: self._first] if self.offer_point(lower) else None

    def settle(self, lower: Floats, upper: Floats, nodes: int | None) -> float:
        if nodes is not None and self._instance.stack.program.rows.matrix.nnz > _SMALL:
            return -math.inf
        run, (program, cost, constant) = self._run, self.form
        solver = CheckedSolver(program, self._solver, cautious=False)
        solver.node_limit = None if nodes is None or solver.delicate else nodes
        if run.point is not None:
            solver.pool.add(run.point)
        low = np.append(
            np.maximum(lower, program.lower[: self._first]), program.lower[self._first :]
        )
        high = np.append(
            np.minimum(upper, program.upper[: self._first]), program.upper[self._first :]
        )
        x, bound = solver.solve(
            cost, low, high, replace(run.request, cutoff=run.incumbent - constant)
        )
        if x is not None:
            self.offer_point(x)
        return bound + constant

    def settle_if_unbounded(self) -> bool:
        """With a ray in its relaxation, the instance is unbounded if it has any solution at all."""
        run, (program, cost, _) = self._run, self.form
        if falling_ray(program, cost, run.deadline) is None:
            return False
        run.begin("feasibility")
        solver = CheckedSolver(program, self._solver, cautious=False)
        x, bound = solver.solve(0 * cost, program.lower, program.upper, run.request)
        if x is not None:
            self.offer_point(x)
        elif bound == math.inf:
            run.prove(bound, "search")
        run.unbounded = run.solution is not None
        return True
