"""Assembles and polishes solutions of the extensive form, and searches it with a MIP solver."""

import functools
import math

import numpy as np

from lagrange import Run
from lagrange.arrays import Bools, Floats, dot
from lagrange.programs import TOLERANCE, Inequalities, LinearForm
from lagrange.programs.reductions import FixedVariableRemoval
from lagrange.programs.whole_model import WholeModelSolver
from problems.common.shares import Share
from problems.stochastic.extensive import first_stage_rows, linear_form
from problems.stochastic.instance import Instance
from subproblems.mip.backends import MipName
from subproblems.mip.checked import CheckedSolver
from subproblems.mip.general import checked_solver
from subproblems.mip.linear import improving_ray, solve_linear

_ATTEMPT_ENTRIES = 5000
"""The general solver makes its periodic attempts only if the matrix has at most so many entries."""
_POLISH_VARIABLES = 200_000
"""The incumbent is polished only if the scenarios have at most so many continuous variables."""


class ExtensiveForm:
    """The `HiddenModel` of the engine's scenario decomposition."""

    def __init__(self, run: Run, instance: Instance, solver: MipName) -> None:
        self._run = run
        self._instance = instance
        self._solver = solver
        self._first = len(instance.first_stage)
        self._polished = b"none"
        """The integer variables' values, as bytes, in the last solution that was polished."""

    @functools.cached_property
    def form(self) -> LinearForm:
        return linear_form(self._instance)

    def offer(self, common: Floats, hidden: list[Floats]) -> None:
        self._offer(np.concatenate([common, *hidden]))

    def offer_point(self, point: Floats) -> bool:
        """Offer a solution of the extensive form.

        Its objective ignores scenarios of probability zero, so their second stages are first
        optimised separately.
        """
        instance = self._instance
        point = point.copy()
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
        """Tell which moves of the first stage keep every second stage feasible.

        A move must satisfy the rows of the first stage alone, and may only loosen the other rows.
        """
        rising, falling, (matrix, low, high) = self._safe_directions
        activity = (matrix @ (values + moves).T).T
        holds = (activity >= low - TOLERANCE) & (activity <= high + TOLERANCE)
        return holds.all(axis=1) & np.where(moves > 0, rising, falling | (moves == 0)).all(axis=1)

    @functools.cached_property
    def _safe_directions(self) -> tuple[Bools, Bools, Inequalities]:
        """Which variables may rise and which may fall, and the rows of the first stage alone."""
        rows = self.form.program.rows
        kept = first_stage_rows(rows, self._first)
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
            or (~instance.stack.program.integer).sum() > _POLISH_VARIABLES
        ):
            return None
        whole, cost, _ = self.form
        pattern = x[whole.integer].tobytes()
        if pattern == self._polished:
            return None
        self._polished = pattern
        lower, upper = (np.where(whole.integer, x, end) for end in whole[1:3])
        removal = FixedVariableRemoval(whole._replace(lower=lower, upper=upper))
        program = removal.apply()
        if program is None or len(removal.kept) == 0:
            return None
        solved = solve_linear(program, cost[removal.kept], run.deadline.portion(Share.START))
        if solved is None or not solved.solved:
            return None
        polished = removal.invert(solved.x)
        return polished[: self._first] if self.offer_point(polished) else None

    def search(self, lower: Floats, upper: Floats, nodes: int | None) -> float:
        if nodes is not None and self._instance.stack.program.rows.matrix.nnz > _ATTEMPT_ENTRIES:
            return -math.inf
        second_stages = np.full(len(self.form.cost) - self._first, np.inf)
        bounds = np.append(lower, -second_stages), np.append(upper, second_stages)
        return self._whole_model.search_within(*bounds, nodes)

    def decide_if_unbounded(self) -> bool:
        """If the relaxation has an improving ray, decide whether there is any solution at all."""
        if improving_ray(self.form.program, self.form.cost, self._run.deadline) is None:
            return False
        self._whole_model.decide_unbounded()
        return True

    @functools.cached_property
    def _whole_model(self) -> WholeModelSolver:
        solver = checked_solver(self._solver, always_limit_nodes=False)
        return WholeModelSolver(
            self._run, self.form, solver, self.offer_point, lambda: self._run.point
        )
