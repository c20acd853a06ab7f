"""Linear programs, cutting planes and MIP solvers as phases of a run. All of them minimise."""

from collections.abc import Callable

import numpy as np

from lagrange import Deadline, Result, Run, RunOptions, Specification
from lagrange.arguments import warn_unused
from lagrange.arrays import Floats
from lagrange.programs import Hooks, LinearForm, Program, Separator
from lagrange.programs.whole_model import WholeModelSolver
from lagrange.toolkit import PricedCuts
from subproblems.cuts.loop import cutting_planes
from subproblems.mip.general import plain_solver
from subproblems.mip.linear import LpResult, solve_linear


def run_linear(specification: Specification, form: LinearForm, options: RunOptions) -> Result:
    """Return the result of a run that is one linear program."""
    with Run.of(specification, **options) as run:
        if run.bound < run.goal:
            prove_linear(run, form)
    return run.result()


def prove_linear(
    run: Run, form: LinearForm, deadline: Deadline | None = None, *, interior: bool = False
) -> LpResult | None:
    """Solve the linear relaxation and report its bound. Cut short, it may still give a weak one."""
    run.begin("lp")
    program, cost, constant = form.padded()
    solved = solve_linear(program, cost, deadline or run.deadline, interior=interior)
    if solved is not None:
        prove_round(run, solved, len(program.rows.lower), constant)
        run.record()
    return solved


def prove_round(run: Run, solved: LpResult, own: int, constant: float = 0.0) -> None:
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
    """Solve the integer program, or with hooks run a branch-and-cut. Its nodes are iterations."""
    WholeModelSolver(run, LinearForm(program, cost), plain_solver(solver), offer).branch_and_cut(
        hooks
    )


def ignore_beside(algorithm: str, solver: str | None, *further: str) -> None:
    """Warn of the options that a search on this MIP solver, or on none, has no use for."""
    unused = {None: ("oracle", "threads"), "gurobi": ()}.get(solver, ("threads",))
    warn_unused(algorithm, *unused, "scheduler", *further)
