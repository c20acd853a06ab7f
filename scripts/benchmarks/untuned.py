"""`model bound` on MIPLIB models that never served for tuning, beside HiGHS in the same time.

The measure is the share of the gap from the LP to the optimum that a bound closes.
"""

import math
import statistics
import time
from pathlib import Path

import highspy
from harness import NOT_TUNED, Benchmark
from outcomes import Outcome
from public_data import DATA, table

from problems import mip

benchmark = Benchmark(__doc__, NOT_TUNED, time_limit=12)
arguments = benchmark.arguments


def relaxed(path: Path) -> Outcome:
    return Outcome.of(mip.bound(path, [], relaxation="lp"), rounded=False)


def ours(path: Path) -> Outcome:
    result = mip.bound(path, time_limit=arguments.time_limit, threads=arguments.threads)
    return Outcome.of(result, rounded=False)


def highs(path: Path) -> Outcome:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 1e-6)
    solver.setOptionValue("time_limit", float(arguments.time_limit))
    solver.readModel(str(path))
    started = time.perf_counter()
    solver.run()
    seconds, status = time.perf_counter() - started, solver.getModelStatus().name
    return Outcome(status, solver.getInfo().mip_dual_bound, math.inf, seconds)


rows = []
for row in table("untuned/values.csv"):
    name, optimum = row["name"], float(row["optimum"])
    path = DATA / "untuned" / f"{name}.mps.gz"
    lp = benchmark.run(name, "lp", relaxed, path).lower
    bounds = [
        benchmark.run(name, "lagrange", ours, path),
        benchmark.run(name, "HiGHS", highs, path),
    ]
    assert bounds[0].lower <= optimum + 1e-6 * max(1, abs(optimum)), name
    if optimum - lp > 1e-6 * max(1, abs(optimum)):  # Otherwise there is no gap to close.
        shares = [(bound.lower - lp) / (optimum - lp) for bound in bounds]
        rows.append([name, *(100 * min(1.0, max(0.0, share)) for share in shares)])
means = [statistics.mean(row[place] for row in rows) for place in (1, 2)]
benchmark.table(["Model", "lagrange, %", "HiGHS, %"], [*rows, ["Mean", *means]], csv="untuned")
benchmark.finish()
