"""Assembles and polishes solutions of the extensive form, and searches it with a MIP solver."""

import functools
import math

import numpy as np

from lagrange import Run
from lagrange.arrays import Bools, Floats
from lagrange.programs import TOLERANCE, Inequalities, LinearForm
from lagrange.programs.reductions import FixedVariableRemoval
from lagrange.programs.whole_model import WholeModelSolver
from problems.common.shares import Share
from problems.stochastic.extensive import distinct_rows, first_stage_rows, linear_form
from problems.stochastic.instance import Instance
from problems.stochastic.offers import offer
from problems.stochastic.tenders import Tenders
from subproblems.mip.backends import MipName
from subproblems.mip.checked import CheckedSolver
from subproblems.mip.general import checked_solver
from subproblems.mip.linear import improving_ray, solve_linear
from subproblems.mip.stack import StackedPrograms

_ATTEMPT_ENTRIES = 5000
"""The general solver makes its periodic attempts only if the matrix has at most so many entries."""
_AMPLE_SECONDS = 30.0
"""With less time than this, a large linear program first gets a short run that leaves a bound."""
_FIRST_NODES = 100
"""The most nodes that the general solver gets for a first solution."""
_POLISH_VARIABLES = 200_000
"""The incumbent is polished only if the scenarios have at most so many continuous variables."""


class ExtensiveForm:
    """The `HiddenModel` of the engine's scenario decomposition.

    With `tenders`, the form and every point that the methods take or give are in their variables.
    """

    def __init__(
        self, run: Run, instance: Instance, solver: MipName, tenders: Tenders | None = None
    ) -> None:
        self._tenders = tenders
        self._run = run
        self._instance = instance
        self._solver = solver
        self._first = len(instance.first_stage)
        self._polished = b"none"
        """The integer variables' values, as bytes, in the last solution that was polished."""

    @functools.cached_property
    def stack(self) -> StackedPrograms:
        stack = self._instance.stack
        return stack if self._tenders is None else self._tenders.substituted(stack)

    @functools.cached_property
    def form(self) -> LinearForm:
        return linear_form(self._instance, self.stack)

    def incumbent(self) -> Floats | None:
        """Return the run's solution as a point of the form."""
        return None if self._run.point is None else self.in_own_variables(self._run.point)

    def in_own_variables(self, point: Floats) -> Floats:
        """Return a first stage or a point of the instance in the form's variables."""
        return point if self._tenders is None else self._tenders.apply(point)

    def offer(self, common: Floats, hidden: list[Floats]) -> None:
        self._offer(np.concatenate([common, *hidden]))

    def offer_point(self, point: Floats) -> bool:
        """Offer a solution of the extensive form.

        Its objective ignores scenarios of probability zero, so their last stages are first
        optimised separately.
        """
        instance = self._instance
        point = point.copy()
        for number in np.flatnonzero(instance.probabilities == 0).tolist():
            alone = self.stack.part(number, number + 1)
            own = instance.variable_of[slice(*self.stack.column_start[number : number + 2])]
            lower, upper = (
                np.where(own < instance.tree.size, point[own], end) for end in alone.program[1:3]
            )
            solver = CheckedSolver(alone.program, self._solver, cautious=False)
            x, _ = solver.solve(alone.cost, lower, upper, self._run.request)
            if x is not None:
                point[own] = x
        return self._offer(point)

    def _offer(self, point: Floats) -> bool:
        original = point if self._tenders is None else self._tenders.invert(point)
        return offer(self._run, self._instance, original)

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
        run, instance, x = self._run, self._instance, self.incumbent()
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

    def solve(self) -> None:
        """Give the whole program to the simplex method, or if it has integers to the MIP solver."""
        run, (program, cost, constant) = self._run, self.form
        run.begin("extensive form")
        if run.stopped:
            return
        if program.integer.any():
            if not self.decide_if_unbounded():
                self._whole_model.solve(run.deadline)
                run.record()
            return
        kept = distinct_rows(program.rows, self._instance.tree.size)
        distinct = program._replace(rows=program.rows.take(kept))
        solved = solve_linear(
            distinct, cost, run.deadline, only_solved=run.deadline.remaining > _AMPLE_SECONDS
        )
        if solved is None:
            self.decide_if_unbounded()
            return
        duals = np.bincount(kept, solved.multipliers, len(program.rows.lower)).astype(float)
        run.prove(solved.bound + constant, "lp", evidence=lambda: {"duals": duals})
        if solved.solved:
            self.offer_point(solved.x)
        run.record()

    def evaluate(self, decision: Floats) -> float:
        """Offer the best solution with this first stage, and return a bound on its value."""
        others = np.full(len(self.form.cost) - len(decision), np.inf)
        return self._whole_model.complete(
            np.append(decision, -others), np.append(decision, others), 2**31 - 1
        )

    def find_first_solution(self) -> None:
        """Let the MIP solver run for a share of the time, until it has any solution."""
        self._whole_model.find_first_solution(self._run.deadline.portion(Share.START), _FIRST_NODES)

    def decide_if_unbounded(self) -> bool:
        """If the relaxation has an improving ray, decide whether there is any solution at all."""
        if improving_ray(self.form.program, self.form.cost, self._run.deadline) is None:
            return False
        self._whole_model.decide_unbounded()
        return True

    @functools.cached_property
    def _whole_model(self) -> WholeModelSolver:
        solver = checked_solver(self._solver, always_limit_nodes=False)
        return WholeModelSolver(self._run, self.form, solver, self.offer_point, self.incumbent)
