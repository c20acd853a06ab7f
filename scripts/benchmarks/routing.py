"""`vrp solve` on Solomon's instances and the CVRP sets A, B, E and P, on one thread.

The time includes the first routes. vrpy and HiGHS on a compact model run on a sample of the other
instances. VRPSolverEasy's seconds are from its published logs, of another machine.
"""

import math
import re
import statistics

import numpy as np
from harness import Benchmark, Tuning
from outcomes import Outcome, timed
from public_data import DATA, table

from problems import vrp
from problems.vrp.arcs import usable_arcs

SAMPLE = "C103.25", "R103.25", "RC102.25", "R203.25", "R101.50", "RC101.50", "A-n33-k5", "P-n20-k2"


def ours(instance: vrp.Instance, seconds: float) -> Outcome:
    return Outcome.of(vrp.solve(instance, time_limit=seconds))


def compact(instance: vrp.Instance, seconds: float) -> Outcome:
    """Give HiGHS a variable for each usable arc, a flow of load, and a time at each customer."""
    import highspy

    highs, (tails, heads) = highspy.Highs(), np.nonzero(usable_arcs(instance))
    highs.silent()
    options = {"threads": 1, "time_limit": float(seconds), "mip_abs_gap": 0.99 * instance.step}
    for name, value in (options | {"mip_rel_gap": 0.0}).items():
        highs.setOptionValue(name, value)
    x, load = highs.addBinaries(len(tails)), highs.addVariables(len(tails))
    demands, (opens, closes) = instance.demands, instance.windows.T
    highs.addConstrs(load <= (instance.capacity - demands[tails]) * x)
    highs.addConstrs(load >= demands[heads] * x)
    for customer in range(1, instance.customers + 1):
        entering, leaving = heads == customer, tails == customer
        highs.addConstrs([x[entering].sum() == 1, x[leaving].sum() == 1])
        highs.addConstr(load[entering].sum() - load[leaving].sum() == demands[customer])
    highs.addConstr(x[tails == 0].sum() >= math.ceil(demands.sum() / instance.capacity))
    if instance.has_windows:
        earliest = np.maximum(opens, opens[0] + instance.durations[0])
        latest = np.minimum(closes, closes[0] - instance.durations[:, 0])
        time = highs.addVariables(len(opens), lb=earliest.tolist(), ub=latest.tolist())
        for arc, (tail, head) in enumerate(zip(tails.tolist(), heads.tolist(), strict=True)):
            duration = instance.durations[tail, head]
            if tail and head and (big := latest[tail] + duration - earliest[head]) > 1e-6:
                highs.addConstr(time[tail] + duration - time[head] <= big * (1 - x[arc]))
    _, taken = timed(lambda: highs.minimize((instance.distances[tails, heads] * x).sum()))
    status = "optimal" if highs.getModelStatus().name == "kOptimal" else "time_limit"
    return Outcome(status, highs.getInfo().mip_dual_bound, highs.getObjectiveValue(), taken)


def by_vrpy(instance: vrp.Instance, seconds: float) -> Outcome:
    """Run vrpy with its defaults. It solves the root and then a MIP on its columns: no proof."""
    import networkx as nx
    from vrpy import VehicleRoutingProblem

    graph, windows = nx.DiGraph(), instance.windows
    for tail, head in np.argwhere(usable_arcs(instance)).tolist():
        distance = float(instance.distances[tail, head])
        graph.add_edge(tail or "Source", head or "Sink", cost=distance, time=distance)
    for node, data in graph.nodes.items():
        place = 0 if isinstance(node, str) else node
        data["demand"] = int(instance.demands[place])
        if instance.has_windows:
            data["lower"], data["upper"] = windows[place].tolist()
            data["service_time"] = float(instance.service_times[place])
    problem = VehicleRoutingProblem(
        graph, load_capacity=int(instance.capacity), time_windows=instance.has_windows
    )
    _, taken = timed(lambda: problem.solve(time_limit=seconds))
    value = instance.judge([route[1:-1] for route in problem.best_routes.values()])
    return Outcome(
        "unproved", -math.inf, math.inf if isinstance(value, str) else value.sum(), taken
    )


def logged_seconds(folder: str, start: str) -> dict[str, float]:
    rows = [row for row in table(f"{folder}/vrpsolvereasy.csv") if row["start"] == start]
    return {r["instance"]: float(r["seconds"]) if r["proved"] == "1" else math.inf for r in rows}


def gap(outcome: Outcome) -> float:
    return 0.0 if outcome.finished else 100 * (1 - outcome.lower / outcome.upper)


solomon = sorted(path.stem for path in (DATA / "solomon").glob("*.txt"))
cvrp = sorted(path.stem for path in (DATA / "cvrp").glob("*.vrp"))
tuned = [rf"{name}\.\d+" for name in solomon[::3]] + list(map(re.escape, cvrp[::3]))
TUNING = Tuning("Every third instance served for tuning.", "|".join(tuned))
benchmark = Benchmark(__doc__, TUNING, time_limit=60)
limit = benchmark.arguments.time_limit
for has_windows in False, True:
    benchmark.warm_up(vrp.solve, vrp.generate(30, windows=has_windows))

cases, logs = [], logged_seconds("solomon", "or-tools")
for row in sorted(table("solomon/values.csv"), key=lambda row: int(row["customers"])):
    stem, size = row["instance"], int(row["customers"])
    instance = vrp.read(DATA / "solomon" / f"{stem}.txt", customers=size)
    logged = logs[stem] if size == 100 else None
    cases.append((f"Solomon, {size}", f"{stem}.{size}", instance, float(row["value"]), logged))
logs = logged_seconds("cvrp", "hgs")
for row in table("cvrp/values.csv"):
    name = row["instance"]
    instance = vrp.read(DATA / "cvrp" / f"{name}.vrp")
    cases.append(("CVRP", name, instance, float(row["optimum_free_fleet"]), logs[name]))

runs, lines, peers = {}, [], []
for group, name, instance, listed, logged in cases:
    own = benchmark.run(name, "lagrange", ours, instance, limit)
    assert own.lower <= listed + 1e-6, name
    if own.upper < listed - 1e-6:
        print(f"{name}: {own.upper:g} is below the listed {listed:g}.")
    runs.setdefault((group, name in TUNING), []).append((own, logged))
    bounds = [f"{value:.10g}" for value in (own.lower, own.upper, listed)]
    lines.append(
        [name, int(name in TUNING), own.status, *bounds, f"{own.seconds:.3g}", logged or ""]
    )
header = ["instance", "tuning", "status", "lower", "upper", "listed", "seconds", "logged seconds"]
benchmark.save("routing", header, lines)

summary = []
for (group, is_tuned), pairs in runs.items():
    proved = [own.seconds for own, _ in pairs if own.finished]
    logged = [seconds for _, seconds in pairs if seconds is not None]
    summary.append(
        [
            f"{group}, {'tuning' if is_tuned else 'others'}",
            f"{len(proved)} of {len(pairs)}",
            statistics.geometric_mean(proved) if proved else "",
            max(gap(own) for own, _ in pairs),
            sum(gap(own) > 3 for own, _ in pairs),
            sum(seconds <= limit for seconds in logged) if logged else "",
        ]
    )
header = ["Instances", "Proved", "Their seconds", "Worst gap, %", "Over 3%", "Proved in the logs"]
benchmark.table(header, summary)

for _, name, instance, listed, _ in (case for case in cases if case[1] in SAMPLE):
    own = benchmark.run(name, "lagrange", ours, instance, limit)
    highs = benchmark.run(name, "HiGHS", compact, instance, limit)
    other = benchmark.run(name, "vrpy", by_vrpy, instance, limit)
    peers.append([name, own.time, highs.time, other.seconds, 100 * (other.upper / listed - 1)])
header = ["Instance", "lagrange, s", "HiGHS, s", "vrpy, s", "vrpy's excess, %"]
benchmark.table(header, peers, csv="routing-peers")
benchmark.finish()
