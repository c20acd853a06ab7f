"""`stochastic solve` on linear programs, on two threads, against HiGHS on the extensive form.

HiGHS runs its simplex and its interior point method side by side, and the first to end counts. It
is stopped at the time limit, which then counts as its time. Reading and building are not timed.
PARTS may name some of `values`, `samples` and `scaling`.
"""

import concurrent.futures
import math
import os
import resource
import statistics
import threading
import time

from harness import Benchmark, Tuning
from outcomes import Outcome, timed
from public_data import DATA, table

from lagrange.programs import cost_unit
from lagrange.programs.highs import relaxed
from problems import stochastic
from problems.stochastic.extensive import distinct_rows, linear_form

FILES = {"storm": "storm/storm.sto.gz", "20term": "20term/20.sto", "ssn": "ssn/ssn.sto.gz"}
SAMPLES = [(name, size) for size in (1000, 5000) for name in FILES] + [("lands", 10_000)]
FILES["lands"] = "lands/lands.sto"
OUR_SECONDS, SEED = 600, 1


def ours(file: str, sample: int | None) -> Outcome:
    instance = stochastic.read(DATA / "smps" / file, sample=sample, seed=SEED)
    result, seconds = timed(lambda: stochastic.solve(instance, threads=2, time_limit=OUR_SECONDS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    details = {"algorithm": result.details["algorithm"], "peak": peak}
    return Outcome.of(result)._replace(seconds=seconds, details=details)


def highs(file: str, sample: int | None, seconds: float) -> Outcome:
    instance = stochastic.read(DATA / "smps" / file, sample=sample, seed=SEED)
    program, cost, constant = linear_form(instance)
    program = program._replace(
        rows=program.rows.take(distinct_rows(program.rows, instance.tree.size))
    )
    unit = cost_unit(cost)  # With the tiny costs of a large tree, HiGHS would stop too early.
    solvers, has_ended = [relaxed(program, cost / unit) for _ in range(2)], threading.Event()
    for solver, method in zip(solvers, ("simplex", "ipm"), strict=True):
        solver.setOptionValue("solver", method)
        solver.setOptionValue("run_crossover", "choose")
        solver.setOptionValue("time_limit", float(seconds))
    solvers[1].cbIpmInterrupt.subscribe(lambda call: call.interrupt(has_ended.is_set()))
    solvers[0].cbSimplexInterrupt.subscribe(lambda call: call.interrupt(has_ended.is_set()))

    def solve(solver: object) -> Outcome:
        started = time.perf_counter()
        solver.run()
        if solver.getModelStatus().name != "kOptimal":
            return Outcome("time_limit", -math.inf, math.inf, seconds)
        has_ended.set()
        value = unit * solver.getObjectiveValue() + constant
        return Outcome("optimal", value, value, time.perf_counter() - started)

    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        return min(threads.map(solve, solvers), key=lambda end: (not end.finished, end.seconds))


def compared(name: str, file: str, sample: int | None) -> tuple[Outcome, Outcome]:
    own = benchmark.run(name, "lagrange", ours, file, sample)
    other = benchmark.run(name, "HiGHS", highs, file, sample, benchmark.arguments.time_limit)
    assert not other.finished or own.lower <= other.upper + 1e-6 * abs(other.upper), name
    return own, other


TUNING = Tuning("Other samples of the sampled programs served for tuning.", r"\w+ \d+")
benchmark = Benchmark(__doc__, TUNING, time_limit=600)
parts = os.environ.get("PARTS", "values samples scaling").split()
benchmark.warm_up(ours, "wright/" + FILES["lands"], 5000)
if "values" in parts:
    rows = []
    for row in (row for row in table("smps/values.csv") if row["published"]):
        own, other = compared(row["sto"], row["sto"], None)
        listed = float(row["recomputed_by_others"] or row["published"])
        is_slow = own.seconds > 2 * other.seconds + 1
        values = [f"{value:.10g}" for value in (listed, own.upper, other.upper)]
        rows.append(
            [row["sto"], own.details["algorithm"], *values, own.time, other.time, int(is_slow)]
        )
    header = ["File", "Algorithm", "Listed", "Ours", "HiGHS's", "lagrange, s", "HiGHS, s", "Slow"]
    benchmark.table(header, rows, csv="smps-values")
if "samples" in parts:
    rows = []
    for name, size in SAMPLES:
        own, other = compared(f"{name} {size}", "wright/" + FILES[name], size)
        times = own.time, other.time, other.seconds / own.seconds
        rows.append([name, size, f"{own.upper:.10g}", own.details["peak"], *times])
    header = ["Program", "Scenarios", "Value", "MB", "lagrange, s", "HiGHS, s", "Ratio"]
    benchmark.table(header, rows, csv="smps-samples")
    print(
        f"HiGHS takes at least {statistics.geometric_mean(r[-1] for r in rows):.3g} times as long."
    )
if "scaling" in parts:
    sizes = 10_000, 25_000, 50_000, 100_000
    runs = [
        benchmark.run(f"lands {n}", "lagrange", ours, "wright/" + FILES["lands"], n) for n in sizes
    ]
    rows = [[n, own.time, own.details["peak"]] for n, own in zip(sizes, runs, strict=True)]
    benchmark.table(["Scenarios", "Seconds", "MB"], rows, csv="smps-scaling")
benchmark.finish()
