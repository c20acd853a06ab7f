"""Unit commitment on pglib-uc: the dual on all cases, and proved gaps on ca and ferc.

HiGHS gets Egret's tight model of every PEER_SAMPLE-th case that did not serve for tuning, for 12
times as long as we took. One that it does not finish counts with that time.
"""

import math
import os
import resource
import statistics

from harness import Benchmark
from outcomes import Outcome
from public_data import table
from uc_cases import CASES, TUNING, case_file, highs, tight_model

from lagrange import Run
from problems import uc
from problems.uc.solving import merit_order

FIRST_GAP, LAST_GAP, PEER_FACTOR = 1e-3, 3e-4, 12


def dual(name: str) -> Outcome:
    """Run `Auto` until it has proved the dual's optimum to 1e-5, without the heuristics."""
    instance = uc.read(case_file(name))
    with (
        Run("min") as run,
        uc.decompose(instance).session(run, start=merit_order(instance)) as root,
    ):
        root.maximise_dual()
    return Outcome.of(run.result())


def solve(name: str, seconds: float) -> Outcome:
    result = uc.solve(uc.read(case_file(name)), time_limit=seconds, gap=LAST_GAP)
    near = (
        p for p in result.history if p.dual_bound >= (1 - FIRST_GAP) * (p.primal_value or math.inf)
    )
    details = {"first": next((p.seconds for p in near), None), "gap": result.gap}
    details["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Outcome.of(result)._replace(details=details)


benchmark = Benchmark(__doc__, TUNING, time_limit=60)
limit, known = (
    benchmark.arguments.time_limit,
    {r["instance"]: r for r in table("pglib-uc/values.csv")},
)
benchmark.warm_up(uc.bound, uc.generate(120, 24))
duals = {name: benchmark.run(name, "dual", dual, name) for own in CASES.values() for name in own}
runs = {
    name: benchmark.run(name, "solve", solve, name, limit) for name in CASES["ca"] + CASES["ferc"]
}
for name, listed in known.items():
    assert (
        float(listed["tight_lp"]) * (1 - 1e-5) <= duals[name].lower <= float(listed["best_value"])
    )
    assert name not in runs or runs[name].upper >= float(listed["best_bound"])

rows = []
for name, root in duals.items():
    rows.append([name, int(name in TUNING), root.status, f"{root.lower:.10g}", root.seconds])
    if run := runs.get(name):
        figures = run.details["first"], 100 * (run.details["gap"] or 1), run.seconds
        rows[-1] += [
            f"{run.upper:.10g}",
            *("" if f is None else f for f in figures),
            run.details["peak"],
        ]
    rows[-1] += [""] * (10 - len(rows[-1]))
header = ["Case", "Tuning", "Dual's status", "Dual", "Dual, s", "Schedule", "To 0.1%, s"]
benchmark.table([*header, "Last gap, %", "To that, s", "Peak MB"], rows, csv="uc")

rows = []
for family in "ca", "ferc":
    held_out = [name for name in CASES[family] if name not in TUNING]
    for name in held_out[:: int(os.environ.get("PEER_SAMPLE", 1))]:
        path = tight_model(name, benchmark.folder)
        times = duals[name].seconds, runs[name].details["first"] or limit
        lp = benchmark.run(name, "HiGHS, LP", highs, path, PEER_FACTOR * times[0], None)
        whole = benchmark.run(name, "HiGHS", highs, path, PEER_FACTOR * times[1], FIRST_GAP)
        assert duals[name].lower >= lp.lower * (1 - 1e-5)
        rows.append([name, times[0], lp.time, lp.seconds / times[0]])
        rows[-1] += [times[1], whole.time, whole.seconds / times[1]]
header = ["Case", "Dual, s", "HiGHS's LP, s", "Ratio", "To 0.1%, s", "HiGHS, s", "Ratio to 0.1%"]
benchmark.table(header, rows, csv="uc-peers")
print(
    "In geometric mean:", *(f"{statistics.geometric_mean(r[n] for r in rows):.3g}" for n in (3, 6))
)
benchmark.finish()
