"""`kpc solve` on the public instances, on one thread, against CP-SAT.

An open run counts as the time limit, and any run as at least 0.01 s. Set PEER_SAMPLE to n to run
CP-SAT on every n-th instance with a listed optimum.
"""

import os
import re
import statistics

from harness import Benchmark, Tuning
from outcomes import Outcome
from public_data import DATA, table

from problems import kpc


def cp_sat(instance: kpc.Instance, seconds: float) -> Outcome:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    x = [model.new_bool_var("") for _ in instance.profits]
    model.add(
        sum(int(w) * v for w, v in zip(instance.weights, x, strict=True)) <= int(instance.capacity)
    )
    for one, other in instance.conflicts.tolist():
        model.add_bool_or([~x[one], ~x[other]])
    model.maximize(sum(int(p) * v for p, v in zip(instance.profits, x, strict=True)))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, seconds
    status = "optimal" if solver.solve(model) == cp_model.OPTIMAL else "time_limit"
    return Outcome(status, -solver.best_objective_bound, -solver.objective_value, solver.wall_time)


def ours(instance: kpc.Instance, seconds: float) -> Outcome:
    result = kpc.solve(instance, time_limit=seconds)
    return Outcome(result.status, -result.rounded_bound, -result.primal_value, result.seconds)


def counted(outcome: Outcome) -> float:
    return max(outcome.seconds, 0.01) if outcome.status == "optimal" else limit


tuned = "|".join(re.escape(row["file"]) for row in table("kpc/values.csv")[::3])
TUNING = Tuning("Every third instance served for tuning.", tuned)
benchmark = Benchmark(__doc__, TUNING, time_limit=60)
arguments = benchmark.arguments
limit = arguments.time_limit
sample, rows = int(os.environ.get("PEER_SAMPLE", 1)), []
for density in 0.01, 0.3:
    benchmark.warm_up(kpc.solve, kpc.generate(60, density))
for place, row in enumerate(table("kpc/values.csv")):
    name, listed, is_closed = row["file"], float(row["best_value"]), row["status"] == "optimal"
    instance = kpc.read(DATA / "kpc" / name)
    own = benchmark.run(name, "lagrange", ours, instance, limit)
    assert -own.lower >= listed, name
    assert not is_closed or -own.upper <= listed, name
    ratio = None
    if is_closed and place % sample == 0:
        ratio = counted(benchmark.run(name, "CP-SAT", cp_sat, instance, limit)) / counted(own)
    rows.append((place % 3 == 0, is_closed, own.status == "optimal", -own.upper >= listed, ratio))
    if not is_closed and own.status == "optimal":
        print(f"Closed: {name} at {-own.upper:g}, in {own.seconds:.1f} s.")

summary = []
for title, wanted in ("Tuning", {True}), ("Others", {False}), ("All", {True, False}):
    closed, others = (
        [r for r in rows if r[0] in wanted and r[1] == kind] for kind in (True, False)
    )
    ratios = [r[4] for r in closed if r[4] is not None]
    summary.append(
        [
            title,
            f"{sum(r[2] for r in closed)} of {len(closed)}",
            f"{sum(r[3] for r in others)} of {len(others)}",
            f"{statistics.geometric_mean(ratios):.3g} on {len(ratios)}" if ratios else "",
        ]
    )
benchmark.table(
    ["Instances", "Optima proved", "Best known reached", "CP-SAT's time over ours"], summary
)
benchmark.finish()
