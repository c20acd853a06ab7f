"""BoxQP bounds and solutions against Table 5.1 of Perscheid.

A Lagrangean run ends within 0.5% of the odd-cycle value. From 100 variables on, the cutting-plane
loop then gets 12 times that time for the same goal, and counts with its cap if it does not get
there.
"""

import math

from peers import in_child
from runner import DATA, Outcome, Runner, options, print_table, published, speedup

from problems import boxqp

arguments = options(__doc__, time_limit=20, threads=1)
runner = Runner(arguments.results, f"boxqp-{arguments.tag}")
table = published("boxqp/values.csv")
instances = {name: boxqp.read(DATA / "boxqp" / f"{name}.in") for name in table}


def bound(name: str, relaxation: str, cap: float | None = None, goal: float = -math.inf) -> Outcome:
    stop = [lambda progress: progress.dual_bound <= goal]
    result = boxqp.bound(instances[name], relaxation=relaxation, time_limit=cap, callbacks=stop)
    outcome = Outcome.of(result, rounded=False)
    return outcome._replace(status="optimal") if result.dual_bound <= goal else outcome


def race(name: str, relaxation: str, cap: float) -> Outcome:
    outcome = in_child(
        lambda: bound(name, relaxation, cap, 1.005 * float(table[name]["odd_cycle"]))
    )
    return outcome._replace(seconds=min(cap, outcome.seconds))


def local_search(name: str) -> Outcome:
    """The search comes before the first iteration of the bound."""
    return Outcome.of(boxqp.solve(instances[name], max_iterations=1))


boxqp.bound(boxqp.generate(), max_iterations=25)  # Load the kernels.
rows, small = [], [name for name in table if len(instances[name].c) <= 60]
for relaxation, names in ("mccormick", list(table)), ("odd-cycle", small):
    runs = {name: runner.run(name, relaxation, bound, name, relaxation) for name in names}
    column = relaxation.replace("-", "_")
    met = sum(abs(run.lower + float(table[name][column])) <= 0.02 for name, run in runs.items())
    rows.append(
        [f"`{relaxation}` within 0.02", met, len(runs), max(r.seconds for r in runs.values())]
    )
runs = {n: runner.run(n, "lagrangean", race, n, "lagrangean", arguments.time_limit) for n in table}
assert all(-run.lower >= float(table[name]["odd_cycle"]) - 0.02 for name, run in runs.items())
met = sum(run.finished for run in runs.values())
rows.append(["`lagrangean` within 0.5%", met, len(runs), max(r.seconds for r in runs.values())])
found = {name: runner.run(name, "solve", local_search, name) for name in table}
met = sum(-run.upper >= float(table[name]["optimum"]) - 0.01 for name, run in found.items())
rows.append(["The optimum found", met, len(found), max(r.seconds for r in found.values())])
print_table(["Measure", "Met", "Of", "Slowest, s"], rows)

pairs = [
    (run, runner.run(name, "lp loop", race, name, "odd-cycle", 12 * run.seconds))
    for name, run in runs.items()
    if len(instances[name].c) >= 100
]
ratios = sorted(peer.seconds / own.seconds for own, peer in pairs)
print(f"{speedup(pairs):.1f} times sooner than the LP loop, and always {ratios[0]:.1f}.")
print(f"The loop got there on {sum(peer.finished for _, peer in pairs)} of {len(pairs)}.")
