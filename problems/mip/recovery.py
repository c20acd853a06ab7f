"""Solutions of the whole model: fix what the dual has settled, and let a MIP solver do the rest."""

import math
from dataclasses import replace

import numpy as np

from lagrange import Deadline, Run, SolverError
from lagrange.arrays import Floats, Ints
from lagrange.toolkit import round_up
from problems.mip.model import Model
from subproblems.mip.backends import MipName, backend_named
from subproblems.mip.scaling import minimise_scaled

_NODES = 100
_FAR = 0.1
"""With a gap above this share, the search near the average has failed."""
_SETTLED = 0.02
"""An average this close to a whole number counts as that number."""


class Recovery:
    """Checks solutions against the model itself, and gives them to a run.

    `variable_of` tells the model's variable behind each entry of the run's saved vector.
    """

    def __init__(self, run: Run, model: Model, variable_of: Ints, solver: MipName) -> None:
        self._run, self._model, self._variable_of, self._solver = run, model, variable_of, solver
        self._cost, self._constant = run.sign * model.cost, run.sign * model.constant

    def gather(self, vector: Floats) -> Floats:
        """Return the model's variables from the run's, as the mean of their copies."""
        return np.bincount(self._variable_of, vector) / np.bincount(self._variable_of)

    def offer(self, x: Floats) -> bool:
        x = self._model.program.cleaned(x)
        holds, value = self._model.program.fault(x) is None, self._constant + float(self._cost @ x)
        if holds and value < self._run.incumbent:
            self._run.offer(value, self._model.label(x), x[self._variable_of])
            self._run.record()
        return holds

    def fix_and_solve(self, average: Floats) -> None:
        """Search between the average's roundings, at need everywhere, and near the incumbent."""
        run, (_, lower, upper, integer) = self._run, self._model.program
        run.begin("recovery")
        low = np.where(integer, np.floor(average + _SETTLED), lower).clip(lower, upper)
        high = np.where(integer, np.ceil(average - _SETTLED), upper).clip(lower, upper)
        self._search(low, high, run.deadline.within(run.deadline.remaining / 2))
        if run.point is None or run.incumbent - run.bound > _FAR * abs(run.incumbent):
            self._search(lower, upper, run.deadline)
        if run.point is not None:
            best = self.gather(run.point)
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

    def settle_unbounded(self) -> None:
        """With an unbounded relaxation, the model is unbounded if it has any solution at all."""
        run, program = self._run, self._model.program
        run.begin("feasibility")
        backend = backend_named(self._solver, program)
        x, bound = backend.solve(0 * self._cost, program.lower, program.upper, run.request)
        run.unbounded = x is not None and self.offer(x)
        if bound == math.inf:
            run.prove(bound, "search")

    @property
    def _closed(self) -> bool:
        return self._run.bound >= self._run.cutoff

    def _search(
        self, lower: Floats, upper: Floats, deadline: Deadline, nodes: int | None = _NODES
    ) -> float:
        """Offer the best solution within the bounds, and return the solver's bound there."""
        run, program = self._run, self._model.program
        if self._closed or deadline.expired:
            return -math.inf
        try:
            backend = backend_named(self._solver, program)
        except SolverError:  # A licence may allow the blocks and not the whole.
            backend = backend_named("highs", program)
        backend.node_limit = nodes
        backend.start = None if run.point is None else program.cleaned(self.gather(run.point))
        enough = round_up(run.bound, run.step) + (run.step or 0.0) / 2
        request = replace(run.request, deadline=deadline, target=enough - self._constant)
        x, bound = minimise_scaled(backend, self._cost, lower, upper, request)
        if x is not None and not self.offer(x):  # Rounding broke a row: solve for the rest again.
            low, high = (np.where(program.integer, x, side) for side in (lower, upper))
            x = backend.solve(self._cost, low, high, replace(request, target=-math.inf)).solution
            if x is not None:
                self.offer(x)
        return bound + self._constant
