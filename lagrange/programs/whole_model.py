"""A general MIP solver on a whole model, as a phase of a run. All values are minimised."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.modelling.oracle import Request
from lagrange.programs.backend import Hooks, Partner, Separator
from lagrange.programs.program import Inequalities, LinearForm, Program
from lagrange.programs.reductions import FixedVariableRemoval
from lagrange.rounding import MODEL_OPTIMALITY, noise_at_zero, round_up
from lagrange.running.limits import GaveUp
from lagrange.running.run import Run


class SolverCall(NamedTuple):
    """What a general solver is told, beside the program and its costs.

    Attributes
    ----------
    start
        A known solution.
    valid_rows
        Further rows that the solver may add to the program, or leave out.
    partner, hooks
        Who shares solutions with the solver, and what its branch-and-cut calls back.
    """

    request: Request
    node_limit: int | None = None
    start: Floats | None = None
    valid_rows: Inequalities | None = None
    partner: Partner | None = None
    hooks: Hooks | None = None


class SolverResult(NamedTuple):
    """A solver's best solution, the bound that it has proved, and its nodes if it counts them."""

    x: Floats | None
    bound: float
    nodes: int = 0


GeneralSolver = Callable[[Program, Floats, SolverCall], SolverResult]


class Strengthening(NamedTuple):
    """Bounds and rows that every solution meets whose value is below `valid_below`."""

    lower: Floats
    upper: Floats
    rows: Inequalities
    valid_below: float


class WholeModelSolver:
    """Runs a general solver on a model, and reports what it finds and proves.

    Parameters
    ----------
    offer
        Offers a vector of the model's variables to the run, which checks it.
    incumbent
        Returns the run's solution as such a vector, or None. Until the solution changes, it must
        return the same object.
    """

    def __init__(
        self,
        run: Run,
        form: LinearForm,
        solver: GeneralSolver,
        offer: Callable[[Floats], object],
        incumbent: Callable[[], Floats | None] = lambda: None,
    ) -> None:
        self._run = run
        self.form = form
        self._solver = solver
        self.offer = offer
        self.incumbent = incumbent

    def solve(
        self,
        deadline: Deadline,
        known: Strengthening | None = None,
        partner: Partner | None = None,
    ) -> bool:
        """Search until the gap is closed, and tell whether that has raised the run's bound."""
        run, program = self._run, self.form.program
        if run.bound >= run.enough or deadline.expired:
            return False
        call = SolverCall(self._request(deadline), partner=partner)
        valid_below = math.inf
        if known is not None:
            program = program._replace(lower=known.lower, upper=known.upper)
            call, valid_below = call._replace(valid_rows=known.rows), known.valid_below
        bound = min(self._search(program, call), valid_below)
        before = run.bound
        self._prove(bound)
        return run.bound > before

    def look_for_solution(self, node_limit: int) -> None:
        """Give the solver a few nodes to find a solution. Its bound is not reported."""
        run = self._run
        if run.bound < run.enough and not run.deadline.expired:
            self._search(self.form.program, SolverCall(self._request(run.deadline), node_limit))

    def find_first_solution(self, deadline: Deadline, node_limit: int) -> None:
        """Let the solver run until it has any solution, unless the run has one."""
        run = self._run
        if run.incumbent == math.inf and run.bound < math.inf and not deadline.expired:
            request = replace(run.request, deadline=deadline, target=math.inf)
            self._search(self.form.program, SolverCall(request, node_limit))
            run.record()

    def search_within(self, lower: Floats, upper: Floats, node_limit: int | None = None) -> float:
        """Search the solutions within bounds, and return the bound that holds for those."""
        request = replace(self._run.request, cutoff=self._run.incumbent - self.form.constant)
        return self._search(self._within(lower, upper), SolverCall(request, node_limit))

    def complete(self, lower: Floats, upper: Floats, node_limit: int) -> float:
        """Do the same whatever the incumbent, so that an infinite bound proves infeasibility."""
        return self._search(self._within(lower, upper), SolverCall(self._run.request, node_limit))

    def branch_and_cut(self, hooks: Hooks | None) -> None:
        """Solve the model as the run's main phase, whose iterations are the solver's nodes.

        Variables that are fixed at zero stay out of the solver, where each would slow every hook.
        """
        run, (program, cost, constant) = self._run, self.form
        if run.stopped:
            return
        run.begin("integer program" if hooks is None else "branch-and-cut")
        at_zero = (program.upper == 0) & (np.arange(len(cost)) > 0)  # A solver needs one variable.
        removal = FixedVariableRemoval(program, at_zero)
        ceiling = run.incumbent - (run.step or 0.0) / 2 - constant
        found = SolverResult(None, ceiling)
        if (reduced := removal.apply()) is not None:
            request = replace(
                run.request, cutoff=run.enough - constant, ceiling=ceiling, relative_gap=run.gap
            )
            call = SolverCall(
                request,
                node_limit=min(run.iterations_left, 2**31 - 1),
                hooks=hooks and _on_kept_variables(hooks, removal),
            )
            found = self._solver(reduced, cost[removal.kept], call)
        run.count(iterations=found.nodes, oracle_calls=1)
        if found.x is not None:
            self.offer(removal.invert(found.x))
        self._prove(found.bound + constant)
        self.report_open_gap()

    def decide_unbounded(self) -> None:
        """Given an improving ray of the relaxation, the model is unbounded if it is feasible."""
        run, (program, cost, _) = self._run, self.form
        run.begin("feasibility")
        if run.solution is None:
            x, bound, _ = self._solver(program, 0 * cost, SolverCall(run.request))
            if x is not None:
                self.offer(x)
            elif bound == math.inf:
                run.prove(bound, "search")
        if run.solution is not None:
            run._prove_unbounded()
        else:
            self.report_open_gap()

    def report_open_gap(self) -> None:
        """Note that the run gives up, if the solver has ended before the gap or a limit."""
        if not self._run.stopped:
            self._run.limits.give_up(GaveUp("the MIP solver has ended without closing the gap"))

    def _within(self, lower: Floats, upper: Floats) -> Program:
        program = self.form.program
        return program._replace(
            lower=np.maximum(lower, program.lower), upper=np.minimum(upper, program.upper)
        )

    def _request(self, deadline: Deadline) -> Request:
        """Let the solver stop at the run's gap, or at a solution that meets the run's bound."""
        run, constant = self._run, self.form.constant
        target = round_up(run.bound, run.step) + (run.step or 0.0) / 2 - constant
        gap = run.gap if "gap" in run.settings else 0.99 * MODEL_OPTIMALITY
        if constant:  # The solver's relative gap would be of another value.
            gap = 0.0
        return replace(run.request, deadline=deadline, target=target, relative_gap=gap)

    def _search(self, program: Program, call: SolverCall) -> float:
        x, bound, _ = self._solver(program, self.form.cost, call._replace(start=self.incumbent()))
        if x is not None:
            self.offer(x)
        return bound + self.form.constant

    def _prove(self, bound: float) -> None:
        run = self._run
        run.prove(bound, "search")
        run.prove_by_search(bound)
        if (best := self.incumbent()) is not None:
            noise = noise_at_zero(run.incumbent, self.form.cost, best)
            if noise and run.bound >= -noise:
                run.prove(run.incumbent, "search")


def _on_kept_variables(hooks: Hooks, removal: FixedVariableRemoval) -> Hooks:
    def reduced(separate: Separator | None) -> Separator | None:
        if separate is None:
            return None
        return lambda x, deadline: removal.apply_to_rows(separate(removal.invert(x), deadline))

    def heuristic(x: Floats) -> Floats | None:
        found = hooks.heuristic and hooks.heuristic(removal.invert(x))
        return None if found is None else found[removal.kept]

    return Hooks(
        reduced(hooks.cuts), reduced(hooks.lazy), hooks.heuristic and heuristic, hooks.every
    )
