"""Solutions of the whole model: fix what the dual has settled, and let a MIP solver do the rest."""

import functools
import math
from dataclasses import replace

import numpy as np

from lagrange import Deadline, Run, SolverError
from lagrange.arrays import Floats, Ints
from lagrange.toolkit import Share, round_up
from problems.mip.model import Model
from subproblems.mip.backends import MipName, backend_named
from subproblems.mip.checked import CheckedSolver

_NODES = 100
_FAR = 0.1
"""With a gap above this share, the search near the average has failed."""
_SETTLED = 0.02
"""An average this close to a whole number counts as that number."""


class Recovery:
    """Looks for solutions of the model itself, and gives them to a run.

    `variable_of` tells the model's variable behind each variable of the decomposition, if
    there is one yet.
    """

    def __init__(self, run: Run, model: Model, solver: MipName, variable_of: Ints | None) -> None:
        self._run, self._model, self._variable_of, self._solver = run, model, variable_of, solver
        self._cost, self._constant = run.sign * model.cost, run.sign * model.constant

    def gather(self, vector: Floats) -> Floats:
        """Return the model's variables from the decomposition's, as the mean of their copies."""
        assert self._variable_of is not None
        return np.bincount(self._variable_of, vector) / np.bincount(self._variable_of)

    def offer(self, x: Floats) -> None:
        x = self._model.program.cleaned(x)
        value = self._constant + float(self._cost @ x)
        point = None if self._variable_of is None else x[self._variable_of]
        if self._run.offer(value, self._model.label(x), point):
            self._run.record()

    def fix_and_solve(self, average: Floats) -> None:
        """Search between the average's roundings, at need everywhere, and near the incumbent."""
        run, (_, lower, upper, integer) = self._run, self._model.program
        run.begin("recovery")
        low = np.where(integer, np.floor(average + _SETTLED), lower).clip(lower, upper)
        high = np.where(integer, np.ceil(average - _SETTLED), upper).clip(lower, upper)
        with run.share(Share.HALF) as deadline:
            self._search(low, high, deadline)
        if run.solution is None or run.incumbent - run.bound > _FAR * abs(run.incumbent):
            self._search(lower, upper, run.deadline)
        if run.solution is not None:
            best = self._model.vector(run.solution)
            agreed = integer & (np.abs(best - average) <= _SETTLED)
            if agreed.sum() > integer.sum() / 3:
                self._search(
                    np.where(agreed, best, lower), np.where(agreed, best, upper), run.deadline
                )

    def finish(self) -> None:
        """Solve the whole model, until the solver's bound or the run's meets the incumbent."""
        run, program = self._run, self._model.program
        run.begin("integer program")
        run.prove(self._search(program.lower, program.upper, run.deadline, None), "search")
        if run.solution is not None and run.bound < run.cutoff:
            # No relative gap can close on a value of zero. There, rounding error is forgiven.
            terms = np.abs(self._cost * self._model.vector(run.solution)).sum()
            noise = 2e-12 * terms + 1e-9 * np.abs(self._cost[self._cost != 0]).min(initial=1.0)
            if max(abs(run.incumbent), abs(run.bound)) <= noise:
                run.prove(run.incumbent, "search")

    def settle_unbounded(self) -> None:
        """With a ray in its relaxation, the model is unbounded if it has any solution at all."""
        run, program = self._run, self._model.program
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
                backend_named(self._solver, self._model.program)
        except SolverError:
            return "highs"
        return self._solver

    def _search(
        self, lower: Floats, upper: Floats, deadline: Deadline, nodes: int | None = _NODES
    ) -> float:
        """Offer the best solution within the bounds, and return the bound there."""
        run = self._run
        if run.bound >= run.cutoff or deadline.expired:
            return -math.inf
        solver = CheckedSolver(self._model.program, self._usable_solver, cautious=False)
        solver.node_limit = nodes
        if run.solution is not None:
            solver.pool.add(self._model.vector(run.solution))
        enough = round_up(run.bound, run.step) + (run.step or 0.0) / 2
        request = replace(run.request, deadline=deadline, target=enough - self._constant)
        x, bound = solver.solve(self._cost, lower, upper, request)
        if x is not None:
            self.offer(x)
        return bound + self._constant
