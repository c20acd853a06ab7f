"""Linear programs, cutting planes and MIP solvers as phases of a run. All of them minimise."""

import math
from collections.abc import Callable
from dataclasses import replace

from lagrange import Run
from lagrange.arrays import Floats
from subproblems.cuts.loop import Round, cutting_planes, solve_linear
from subproblems.mip.backends import backend_named
from subproblems.mip.program import Hooks, Program, Separator


def prove_linear(
    run: Run, program: Program, cost: Floats, constant: float = 0.0, *, interior: bool = False
) -> Round | None:
    """Solve the linear relaxation, report its bound, and return it if there was time."""
    run.begin("lp")
    solved = solve_linear(program, cost, run.deadline, interior=interior)
    if solved is not None:
        run.prove(solved.bound + constant, "lp")
        run.record()
    return solved


def prove_by_cuts(
    run: Run, program: Program, cost: Floats, separate: Separator, kept: int = 0
) -> Floats | None:
    """Add cuts until none is left or the run stops, and return the last point."""
    run.begin("cuts")
    x = None
    for solved in (
        () if run.stopped else cutting_planes(program, cost, separate, run.deadline, kept)
    ):
        x, run.iterations = solved.x, run.iterations + 1
        run.prove(solved.bound, "lp")
        run.record()
        if run.stopped:
            break
    return x


def prove_by_solver(
    run: Run,
    program: Program,
    cost: Floats,
    offer: Callable[[Floats], None],
    solver: str,
    hooks: Hooks | None = None,
) -> None:
    """Solve the integer program, or with hooks run a branch-and-cut. Its nodes are iterations."""
    if run.stopped:
        return
    run.begin("integer program" if hooks is None else "branch-and-cut")
    backend = backend_named(solver, program, hooks)
    backend.node_limit = min(run.iterations_left, 2**31 - 1)
    ceiling = run.incumbent - (run.step or 0.0) / 2
    request = replace(run.request, cutoff=run.cutoff, ceiling=ceiling)
    x, bound = backend.solve(cost, program.lower, program.upper, request)
    run.iterations, run.oracle_calls = run.iterations + backend.nodes, run.oracle_calls + 1
    if x is not None:
        offer(x)
    run.prove(run.incumbent if bound >= ceiling and run.incumbent < math.inf else bound, "search")
