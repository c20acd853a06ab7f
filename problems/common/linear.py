"""Linear programs, cutting planes and MIP solvers as phases of a run. All of them minimise."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrange import Deadline, Result, Run, RunOptions, Specification
from lagrange.arguments import warn_unused
from lagrange.arrays import Floats, Ints
from lagrange.programs import Hooks, Program, Separator
from lagrange.toolkit import PricedCuts
from subproblems.cuts.loop import cutting_planes
from subproblems.mip.backends import backend_named
from subproblems.mip.linear import Round, solve_linear
from subproblems.mip.scaling import minimise_checked


class LinearForm(NamedTuple):
    """A program and its objective. Variables beyond `cost`, of an extension say, cost nothing."""

    program: Program
    cost: Floats
    constant: float = 0.0

    def padded(self) -> "LinearForm":
        return self._replace(cost=np.pad(self.cost, (0, len(self.program.lower) - len(self.cost))))


def run_linear(specification: Specification, form: LinearForm, options: RunOptions) -> Result:
    """Return the result of a run that is one linear program."""
    with Run.of(specification, **options) as run:
        if run.bound < run.goal:
            prove_linear(run, form)
    return run.result()


def prove_linear(
    run: Run, form: LinearForm, deadline: Deadline | None = None, *, interior: bool = False
) -> Round | None:
    """Solve the linear relaxation and report its bound. Cut short, it may still give a weak one."""
    run.begin("lp")
    program, cost, constant = form.padded()
    solved = solve_linear(program, cost, deadline or run.deadline, interior=interior)
    if solved is not None:
        prove_round(run, solved, len(program.rows.lower), constant)
        run.record()
    return solved


def prove_round(run: Run, solved: Round, own: int, constant: float = 0.0) -> None:
    """Report a linear program's bound with its duals. The rows after the first `own` are cuts."""

    def evidence() -> dict[str, Floats]:
        (matrix, lower, upper), multipliers = solved.rows, solved.multipliers
        sides = np.where(multipliers > 0, upper, lower)
        cuts = PricedCuts.of(matrix[own:], sides[own:], multipliers[own:])
        return {"duals": multipliers[:own]} | cuts.vectors()

    run.prove(solved.bound + constant, "lp", evidence=evidence)


def prove_by_cuts(run: Run, form: LinearForm, separate: Separator, kept: int = 0) -> Floats | None:
    """Add cuts until none is left or the run stops, and return the last point.

    The first `kept` rows stay. The others may go when idle, and so count as cuts.
    """
    run.begin("cuts")
    (program, cost, constant), x = form.padded(), None
    if not run.stopped:
        for solved in cutting_planes(program, cost, separate, run.deadline, kept):
            x = solved.x
            run.count(iterations=1)
            prove_round(run, solved, kept, constant)
            run.record()
            if run.stopped:
                break
    return x


def prove_by_solver(
    run: Run,
    program: Program,
    cost: Floats,
    offer: Callable[[Floats], object],
    solver: str,
    hooks: Hooks | None = None,
) -> None:
    """Solve the integer program, or with hooks run a branch-and-cut. Its nodes are iterations.

    Variables that are fixed at zero stay out of the solver, where each would slow every callback.
    """
    if run.stopped:
        return
    run.begin("integer program" if hooks is None else "branch-and-cut")
    live = np.flatnonzero((program.lower != 0) | (program.upper != 0) | (np.arange(len(cost)) == 0))

    def whole(x: Floats) -> Floats:
        return np.bincount(live, x, len(cost)).astype(float)

    program = Program(
        program.rows.on(live), program.lower[live], program.upper[live], program.integer[live]
    )
    backend = backend_named(solver, program, hooks and _on(hooks, live, whole))
    backend.node_limit = min(run.iterations_left, 2**31 - 1)
    ceiling = run.incumbent - (run.step or 0.0) / 2
    request = replace(run.request, cutoff=run.enough, ceiling=ceiling, relative_gap=run.gap)
    x, bound = minimise_checked(backend, cost[live], program.lower, program.upper, request)
    run.count(iterations=backend.nodes, oracle_calls=1)
    if x is not None:
        offer(whole(x))
    run.prove(run.incumbent if bound >= ceiling and run.incumbent < math.inf else bound, "search")


def _on(hooks: Hooks, live: Ints, whole: Callable[[Floats], Floats]) -> Hooks:
    def narrow(separate: Separator | None) -> Separator | None:
        return (
            None if separate is None else lambda x, deadline: separate(whole(x), deadline).on(live)
        )

    def heuristic(x: Floats) -> Floats | None:
        found = hooks.heuristic and hooks.heuristic(whole(x))
        return None if found is None else found[live]

    return Hooks(narrow(hooks.cuts), narrow(hooks.lazy), hooks.heuristic and heuristic, hooks.every)


def ignore_beside(algorithm: str, solver: str | None, *further: str) -> None:
    """Warn of the options that a search on this MIP solver, or on none, has no use for."""
    unused = {None: ("oracle", "threads"), "gurobi": ()}.get(solver, ("threads",))
    warn_unused(algorithm, *unused, "scheduler", *further)
