"""Nine problems that are two structures tied by `x == y`, against HiGHS and CP-SAT on one thread.

The peers get a flow model for trees, and the conflicts as pairs. An open run counts as the time
limit, and any run as at least 0.01 s. SEEDS and KINDS may name some of the jobs.
"""

import math
import os
import re
import statistics
from collections.abc import Callable

import numpy as np
from harness import Benchmark, Tuning
from outcomes import Outcome, timed, whole_bound
from sibling_models import KINDS, Case

from lagrange.programs.highs import new_highs
from subproblems import (
    Program,
)


def ours(case: Case) -> Outcome:
    return Outcome.of(case.model.solve(time_limit=limit))


def highs(case: Case) -> Outcome:
    size = len(case.cost)
    solver = new_highs(Program(case.rows, np.zeros(size), case.upper, case.upper == 1))
    solver.changeColsCost(size, np.arange(size, dtype=np.int32), case.cost)
    solver.setOptionValue("mip_rel_gap", 0)
    solver.setOptionValue("time_limit", limit)
    seconds, info = timed(solver.run)[1], solver.getInfo()
    status = {"kOptimal": "optimal", "kInfeasible": "infeasible"}.get(solver.getModelStatus().name)
    bounds = whole_bound(info.mip_dual_bound), info.objective_function_value
    return Outcome(status or "time_limit", *bounds, seconds)


def cp_sat(case: Case) -> Outcome:
    from ortools.sat.python import cp_model

    model, total = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    x = [model.new_int_var(0, int(most), "") for most in case.upper]
    for columns, factors, low, high in case.rows.each():
        terms = total([x[column] for column in columns], list(map(int, factors)))
        model.add_linear_constraint(terms, -(2**40) if low is None else int(low), int(high))
    model.minimize(total(x, case.cost.astype(int).tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, limit
    name = solver.status_name(solver.solve(model)).lower()
    value = solver.objective_value if name in ("optimal", "feasible") else math.inf
    status = name if name in ("optimal", "infeasible") else "time_limit"
    return Outcome(status, solver.best_objective_bound, value, solver.wall_time)


def on_case(solve: Callable[[Case], Outcome], kind: str, seed: int) -> Outcome:
    return solve(KINDS[kind](seed))


def counted(outcome: Outcome) -> float:
    return limit if outcome.status == "time_limit" else max(outcome.seconds, 0.01)


benchmark = Benchmark(__doc__, Tuning("Seed 0 served for tuning.", r".* 0"), time_limit=20)
arguments = benchmark.arguments
limit = arguments.time_limit
seeds = [int(seed) for seed in os.environ.get("SEEDS", "1 2 3 4 5").split()]
rows, ratios = [], []
for kind in KINDS:
    if not re.search(os.environ.get("KINDS", ""), kind):
        continue
    benchmark.warm_up(lambda kind: KINDS[kind](0).model.solve(time_limit=0.5), kind)
    solvers = {"lagrange": ours, "HiGHS": highs, "CP-SAT": cp_sat}
    runs = [
        [
            benchmark.run(f"{kind} {seed}", name, on_case, solve, kind, seed)
            for name, solve in solvers.items()
        ]
        for seed in seeds
    ]
    for own, *peers in runs:
        assert own.lower <= min(peer.upper for peer in peers) + 1e-6, kind
        assert own.upper < math.inf or all(peer.upper == math.inf for peer in peers), kind
    times = np.array([list(map(counted, three)) for three in runs])
    best = times[:, 1:].min(axis=1)
    ratios += (best / times[:, 0]).tolist()
    cells = [
        f"{(column < limit).sum()} in {statistics.geometric_mean(column):.3g} s"
        for column in times.T
    ]
    slow = int((times[:, 0] > 2 * best + 0.5).sum())
    rows.append([kind, *cells, statistics.geometric_mean(best / times[:, 0]), slow])
benchmark.table(["Problem", "lagrange", "HiGHS", "CP-SAT", "Ratio", "Over twice plus 0.5 s"], rows)
print(
    f"The better peer's time over ours, in geometric mean: {statistics.geometric_mean(ratios):.3g}."
)
benchmark.finish()
