"""The whole model on a general solver, and its solutions as the run takes them."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

from lagrange import Deadline, Run, SolverError
from lagrange.arrays import Floats, Ints
from lagrange.programs import Inequalities, Partner
from lagrange.toolkit import MODEL_OPTIMALITY, noise_at_zero, round_up
from problems.mip.model import Model
from subproblems.mip.backends import MipName, backend_named
from subproblems.mip.checked import CheckedSolver
from subproblems.mip.scaling import has_delicate_rows

_NODES = 100


class Shown(NamedTuple):
    """Bounds and rows on the model's variables, which every solution below `valid_below` meets."""

    lower: Floats
    upper: Floats
    rows: Inequalities
    valid_below: float


class WholeModel:
    """`variable_of` tells the model's variable behind each of the decomposition's, if any."""

    def __init__(self, run: Run, model: Model, solver: MipName, variable_of: Ints | None) -> None:
        self._run, self.model, self.variable_of, self._solver = run, model, variable_of, solver
        self._cost, self.constant = run.sign * model.cost, run.sign * model.constant
        self._latest: tuple[object, Floats | None] = None, None

    @property
    def incumbent(self) -> Floats | None:
        """The run's best solution as a vector of the model: the same object until that changes."""
        if (solution := self._run.solution) is not self._latest[0]:
            self._latest = solution, self.model.vector(solution)
        return self._latest[1]

    def offer(self, x: Floats) -> None:
        x = self.model.program.cleaned(x)
        point = None if self.variable_of is None else x[self.variable_of]
        self._run.offer(self.constant + float(self._cost @ x), self.model.label(x), point)

    def solve(self, deadline: Deadline, shown: Shown | None, partner: Partner) -> bool:
        """Search until a bound meets the incumbent, and tell whether this has raised the run's."""
        run, program, valid_below = self._run, self.model.program, math.inf
        if shown is not None:
            program, valid_below = (
                program._replace(lower=shown.lower, upper=shown.upper),
                shown.valid_below,
            )
            stronger = program._replace(rows=program.rows.followed_by(shown.rows))
            program = program if has_delicate_rows(stronger) else stronger
        solver = CheckedSolver(program, self._usable_solver, cautious=False)
        solver.partner = partner
        bound = self._search(solver, deadline)
        before = run.bound
        if bound >= valid_below:
            run.prove_by_search(valid_below)
        else:
            run.prove(bound, "search")
        best = self.incumbent
        if (
            best is not None
            and run.bound >= -(noise := noise_at_zero(run.incumbent, self._cost, best))
            and noise
        ):
            run.prove(run.incumbent, "search")
        return run.bound > before

    def look_briefly(self) -> None:
        """Give the solver a few nodes to find a solution."""
        solver = CheckedSolver(self.model.program, self._usable_solver, cautious=False)
        solver.node_limit = _NODES
        self._search(solver, self._run.deadline)

    def settle_unbounded(self) -> None:
        """With a ray in its relaxation, the model is unbounded if it has any solution at all."""
        run, program = self._run, self.model.program
        run.begin("feasibility")
        if run.solution is None:
            solver = CheckedSolver(program, self._usable_solver, cautious=False)
            x, bound = solver.solve(0 * self._cost, program.lower, program.upper, run.request)
            if x is not None:
                self.offer(x)
            elif bound == math.inf:
                run.prove(bound, "search")
        run.unbounded = run.solution is not None

    @functools.cached_property
    def _usable_solver(self) -> MipName:
        """A licence may allow the blocks and not the whole."""
        try:
            if self._solver == "gurobi":
                backend_named(self._solver, self.model.program)
        except SolverError:
            return "highs"
        return self._solver

    def _search(self, solver: CheckedSolver, deadline: Deadline) -> float:
        """Offer the best solution of the solver's program, and return the bound there."""
        run, program = self._run, solver.program
        if run.bound >= run.enough or deadline.expired:
            return -math.inf
        if (best := self.incumbent) is not None:
            solver.pool.add(best)
        target = round_up(run.bound, run.step) + (run.step or 0.0) / 2 - self.constant
        # A constant in the objective would change what a relative gap means.
        gap = (
            0.0 if self.constant else run.gap if "gap" in run.settings else 0.99 * MODEL_OPTIMALITY
        )
        request = replace(run.request, deadline=deadline, target=target, relative_gap=gap)
        x, bound = solver.solve(self._cost, program.lower, program.upper, request)
        if x is not None:
            self.offer(x)
        return bound + self.constant
