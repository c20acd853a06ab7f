"""Bin packing, written as in examples/cutting_stock.py, on one thread, against GCG.

GCG runs on a sample of the other instances. It gets the compact model with a block for each bin,
and as many bins as first fit decreasing needs. It needs an environment of its own, whose
interpreter is named by GCG_PYTHON. An open run counts as the time limit.
"""

import json
import math
import os
import re
import statistics
import subprocess

import numpy as np
from harness import Benchmark, Tuning
from outcomes import Outcome, timed
from public_data import DATA, table

from lagrange import Decomposition
from subproblems import Knapsack

GCG = """
import json, sys, time
import pygcgopt
capacity, weights, bins, seconds = json.load(sys.stdin)
model = pygcgopt.Model()
model.hideOutput()
used = [model.addVar(vtype="B", obj=1) for _ in range(bins)]
x = [[model.addVar(vtype="B") for _ in weights] for _ in used]
master = [model.addCons(pygcgopt.quicksum(own) >= 1) for own in zip(*x)]
blocks = [
    [model.addCons(pygcgopt.quicksum(w * v for w, v in zip(weights, own)) <= capacity * y)]
    for own, y in zip(x, used)
]
model.addDecompositionFromConss(master, *blocks)
model.setParam("limits/time", seconds)
started = time.perf_counter()
model.optimize()
ending = [model.getStatus(), model.getDualbound(), model.getPrimalbound()]
print("\\n" + json.dumps([*ending, time.perf_counter() - started]))
"""
GROUPS = {"Falkenauer": "Falkenauer", "Scholl3": "Scholl", "Waescher": "Wäscher", "Hard": "Hard28"}
PEER_SPACING = 27
"""GCG runs on every so many instances, from the second on."""


def ours(capacity: int, weights: list[int], seconds: float) -> Outcome:
    def solve() -> Outcome:
        widths, orders = np.unique(weights, return_counts=True)
        roll = Knapsack([*widths, -capacity], capacity=0, upper=[*capacity // widths, 1])
        enough = int(np.ceil(orders / (capacity // widths)).sum())
        model = Decomposition(sense="min")
        rolls = model.add_block(roll, cost=[0] * len(widths) + [1], count=enough)
        model.dualize(rolls[:-1] >= orders)
        return Outcome.of(model.solve(time_limit=seconds))

    outcome, taken = timed(solve)
    return outcome._replace(seconds=taken)


def gcg(capacity: int, weights: list[int], seconds: float) -> Outcome:
    room: list[int] = []
    for weight in sorted(weights, reverse=True):
        place = next((n for n, left in enumerate(room) if left >= weight), len(room))
        room += [capacity] * (place == len(room))
        room[place] -= weight
    words = ["timeout", "-s", "KILL", str(seconds + 10), os.environ["GCG_PYTHON"], "-c", GCG]
    given = json.dumps([capacity, weights, len(room), seconds])
    done = subprocess.run(words, input=given, capture_output=True, text=True)
    found = re.findall(r'^\[".*\]$', done.stdout, re.M)
    return (
        Outcome(*json.loads(found[-1]))
        if found
        else Outcome("failed", -math.inf, math.inf, seconds)
    )


def counted(outcome: Outcome) -> float:
    return outcome.seconds if outcome.finished else limit


rows = table("binpacking/values.csv")
tuned = "|".join(re.escape(row["file"]) for row in rows[::3])
benchmark = Benchmark(
    __doc__, Tuning("Every third instance served for tuning.", tuned), time_limit=60
)
limit, runs, peers = benchmark.arguments.time_limit, {}, []
for capacity in 100, 10**6:
    benchmark.warm_up(
        ours, capacity, (capacity * np.linspace(0.2, 0.6, 40)).astype(int).tolist(), 9
    )
for place, row in enumerate(rows):
    name = row["file"]
    _, capacity, *weights = map(int, (DATA / "binpacking" / name).read_text().split())
    own = benchmark.run(name, "lagrange", ours, capacity, weights, limit)
    assert own.lower <= int(row["bins"]) <= own.upper, name
    group = next(title for start, title in GROUPS.items() if name.startswith(start))
    runs.setdefault((group, place % 3 == 0), []).append((own, float(row["seconds"])))
    if place % PEER_SPACING == 1 and "GCG_PYTHON" in os.environ:
        other = benchmark.run(name, "GCG", gcg, capacity, weights, limit)
        peers.append([name, own.time, other.time, other.status, counted(other) / counted(own)])

summary = [
    [
        f"{group}, {'tuning' if is_tuned else 'others'}",
        f"{sum(own.finished for own, _ in pairs)} of {len(pairs)}",
        statistics.geometric_mean(counted(own) for own, _ in pairs),
        statistics.geometric_mean(seconds for _, seconds in pairs),
    ]
    for (group, is_tuned), pairs in runs.items()
]
benchmark.table(["Instances", "Proved", "Seconds", "Published seconds"], summary)
if peers:
    benchmark.table(["Instance", "lagrange, s", "GCG, s", "GCG's status", "Ratio"], peers)
    print(f"GCG takes {statistics.geometric_mean(p[-1] for p in peers):.3g} times as long.")
benchmark.finish()
