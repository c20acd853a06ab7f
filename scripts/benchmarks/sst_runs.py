"""The runs of `sst solve` that several benchmarks share."""

import math

from harness import Benchmark, Tuning
from outcomes import Outcome
from public_data import published, sst_file

from lagrange import Deadline
from lagrange.verification import check
from problems import sst
from problems.sst.specification import specify

ON_GENERATED = Tuning("The search was tuned on generated instances.", "(?!)")
SHARED = {"time_limit": 30, "threads": 2, "name": "sst-solve"}
"""The settings of a `Benchmark` that shares these runs."""


def solved(benchmark: Benchmark, name: str, factor: int = 1) -> Outcome:
    """Return the run on an instance, with a multiple of the benchmark's time limit."""
    solver = "lagrange" if factor == 1 else f"lagrange, {factor} times as long"
    arguments = benchmark.arguments
    return benchmark.run(
        name, solver, solve, name, factor * arguments.time_limit, arguments.threads
    )


def solve(name: str, seconds: float, threads: int) -> Outcome:
    instance = sst.read(sst_file(name))
    result = sst.solve(instance, time_limit=seconds, threads=threads)
    failed = [f for f in check(result, specify(instance), Deadline()) if f.holds is False]
    assert not failed, (name, failed)
    return Outcome.of(result)


def listed(name: str) -> tuple[float, float]:
    row = published("sst/values.csv")[name]
    return float(row["lower_bound"] or math.inf), float(row["upper_bound"] or math.inf)
