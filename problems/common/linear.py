"""Linear programs, cutting planes and MIP solvers as phases of a run. All of them minimise."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lagrange import Run
from lagrange.arrays import Floats, Ints
from subproblems.cuts.loop import Round, cutting_planes, solve_linear
from subproblems.mip.backends import backend_named
from subproblems.mip.program import Hooks, Program, Separator
from subproblems.mip.scaling import minimise_scaled


def prove_linear(
    run: Run, program: Program, cost: Floats, constant: float = 0.0, *, interior: bool = False
) -> Round | None:
    """Solve the linear relaxation, report its bound, and return it if there was time.

    Variables beyond `cost`, such as those of an extended formulation, cost nothing.
    """
    run.begin("lp")
    cost = np.pad(cost, (0, len(program.lower) - len(cost)))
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
    request = replace(run.request, cutoff=run.cutoff, ceiling=ceiling)
    x, bound = minimise_scaled(backend, cost[live], program.lower, program.upper, request)
    run.iterations, run.oracle_calls = run.iterations + backend.nodes, run.oracle_calls + 1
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
