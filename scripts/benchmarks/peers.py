"""General solvers as peers. Times leave out building the model in Python."""

import math
from typing import Any

from harness import Benchmark
from outcomes import Outcome, timed, whole_bound

from lagrange import Deadline, Request, SolverError
from lagrange.arrays import Floats
from lagrange.programs import Program
from subproblems.mip.backends import backend_named


def mip(solver: str, program: Program, cost: Floats, time_limit: float, threads: int) -> Outcome:
    try:
        backend = backend_named(solver, program)
    except SolverError:
        return Outcome("over the licence", -math.inf, math.inf, math.inf)
    request = Request(deadline=Deadline(time_limit), threads=threads)
    (x, bound), seconds = timed(lambda: backend.solve(cost, program.lower, program.upper, request))
    upper = math.inf if x is None else float(cost @ x)
    closed = bound >= upper - 1e-6 * max(1.0, abs(bound))
    return Outcome("optimal" if closed else "time_limit", bound, upper, seconds)


def fastest_mip(
    benchmark: Benchmark, name: str, program: Program, cost: Floats, cap: float, threads: int
) -> Outcome:
    """Run Gurobi, SCIP and HiGHS, each capped at the best time so far, and return the fastest."""
    runs = []
    for solver in "gurobi", "scip", "highs":
        runs.append(benchmark.run(name, solver, mip, solver, program, cost, cap, threads))
        cap = min(cap, runs[-1].seconds)
    return min(runs, key=lambda run: (not run.finished, run.seconds))


def cp_sat_outcome(model: Any, time_limit: float, threads: int, *subsolvers: str) -> Outcome:
    """Minimise a CP-SAT model whose objective is whole."""
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = time_limit, threads
    solver.parameters.subsolvers.extend(subsolvers)
    status = solver.solve(model)
    if status == cp_model.INFEASIBLE:
        return Outcome("infeasible", math.inf, math.inf, solver.wall_time)
    if status != cp_model.OPTIMAL and solver.wall_time < 0.9 * time_limit:
        return Outcome("interrupted", -math.inf, math.inf, solver.wall_time)
    upper = math.inf if status == cp_model.UNKNOWN else solver.objective_value
    name = "optimal" if status == cp_model.OPTIMAL else "time_limit"
    return Outcome(name, whole_bound(solver.best_objective_bound), upper, solver.wall_time)
