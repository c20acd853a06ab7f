"""BoxQP bounds and solutions against Table 5.1 of Perscheid.

A Lagrangean run ends within 0.5% of the odd-cycle value. From 100 variables on, the cutting-plane
loop then gets 12 times that time for the same goal, and counts with its cap if it does not get
there.
"""

import math

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, speedup
from public_data import DATA, published

from problems import boxqp

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=20)
arguments = benchmark.arguments
table = published("boxqp/values.csv")


def read(name: str) -> boxqp.Instance:
    return boxqp.read(DATA / "boxqp" / f"{name}.in")


def bound(name: str, relaxation: str, cap: float | None = None, goal: float = -math.inf) -> Outcome:
    stop = [lambda progress: progress.dual_bound <= goal]
    result = boxqp.bound(read(name), relaxation=relaxation, time_limit=cap, callbacks=stop)
    outcome = Outcome.of(result, rounded=False)
    return outcome._replace(status="reached") if result.dual_bound <= goal else outcome


def race(name: str, relaxation: str, cap: float) -> Outcome:
    outcome = bound(name, relaxation, cap, 1.005 * float(table[name]["odd_cycle"]))
    return outcome._replace(seconds=min(cap, outcome.seconds))


def local_search(name: str) -> Outcome:
    """The search comes before the first iteration of the bound."""
    return Outcome.of(boxqp.solve(read(name), max_iterations=1))


benchmark.warm_up(lambda: boxqp.bound(boxqp.generate(), max_iterations=25))
rows, small = [], [name for name in table if len(read(name).c) <= 60]
for relaxation, names in ("mccormick", list(table)), ("odd-cycle", small):
    runs = {name: benchmark.run(name, relaxation, bound, name, relaxation) for name in names}
    column = relaxation.replace("-", "_")
    met = sum(abs(run.lower + float(table[name][column])) <= 0.02 for name, run in runs.items())
    rows.append(
        [f"`{relaxation}` within 0.02", met, len(runs), max(r.seconds for r in runs.values())]
    )
runs = {
    n: benchmark.run(n, "lagrangean", race, n, "lagrangean", arguments.time_limit) for n in table
}
assert all(-run.lower >= float(table[name]["odd_cycle"]) - 0.02 for name, run in runs.items())
met = sum(run.finished for run in runs.values())
rows.append(["`lagrangean` within 0.5%", met, len(runs), max(r.seconds for r in runs.values())])
found = {name: benchmark.run(name, "solve", local_search, name) for name in table}
met = sum(-run.upper >= float(table[name]["optimum"]) - 0.01 for name, run in found.items())
rows.append(["The optimum found", met, len(found), max(r.seconds for r in found.values())])
benchmark.table(["Measure", "Met", "Of", "Slowest, s"], rows, csv="boxqp")

pairs = [
    (run, benchmark.run(name, "lp loop", race, name, "odd-cycle", 12 * run.seconds))
    for name, run in runs.items()
    if len(read(name).c) >= 100
]
ratios = sorted(peer.seconds / own.seconds for own, peer in pairs)
print(f"{speedup(pairs):.1f} times sooner than the LP loop, and always {ratios[0]:.1f}.")
print(f"The loop got there on {sum(peer.finished for _, peer in pairs)} of {len(pairs)}.")
benchmark.finish()
