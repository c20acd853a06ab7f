"""The default `sst bound` beside the release's, each until it has the published Lagrangean bound.

The six smallest instances are also run with their vertices and edges in five other orders.
"""

import json
import math
import subprocess
import sys
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, speedup
from public_data import ROOT, published, sst_file

JOB = """
import json, sys
import networkx as nx
import numpy as np
from problems import sst

path, seed, goal, seconds, threads = json.loads(sys.argv[1])
instance = sst.read(path)
if seed:
    graph, _, conflicts = instance.to_networkx()
    random, other = np.random.default_rng(seed), nx.Graph()
    other.add_nodes_from(random.permutation(list(graph)).tolist())
    edges = list(graph.edges(data=True))
    other.add_edges_from(edges[e] for e in random.permutation(len(edges)))
    instance = sst.Instance.from_networkx(other, conflicts)
sst.bound(sst.generate(), max_iterations=30)  # This loads the kernels.
reached = [lambda progress: progress.dual_bound > goal - 1 + 1e-5]
result = sst.bound(instance, time_limit=seconds, threads=threads, callbacks=reached)
first = next((p.seconds for p in result.history if reached[0](p)), None)
print(json.dumps([result.rounded_bound, first]))
"""

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=30)
arguments = benchmark.arguments
goals = {n: float(r["ld_bound"]) for n, r in published("sst/ld-davol.csv").items() if r["ld_bound"]}


def race(tree: Path, name: str, seed: int) -> Outcome:
    """A run that does not get there counts as the whole time limit."""
    given = [str(sst_file(name)), seed, goals[name], arguments.time_limit, arguments.threads]
    words = [sys.executable, "-c", JOB, json.dumps(given)]
    bound, seconds = json.loads(
        subprocess.run(words, cwd=tree, capture_output=True, check=True).stdout
    )
    status = "missed" if seconds is None else "reached"
    return Outcome(status, bound, math.inf, seconds or arguments.time_limit)


trees = {"lagrange": ROOT, "release": benchmark.checkout("eaaa64c")}
jobs = [(name, 0) for name in goals] + [(n, s) for n in list(goals)[:6] for s in range(1, 6)]
pairs = {
    job: tuple(benchmark.run(f"{job[0]}/{job[1]}", s, race, t, *job) for s, t in trees.items())
    for job in jobs
}
benchmark.table(
    ["Instance", "Paper", "Seconds", "The release's"],
    ([name, goals[name], *(run.seconds for run in pairs[name, 0])] for name in goals),
    csv="ld-davol",
)
for kind, relabelled in ("As published", False), ("Relabelled", True):
    own = [pair for (_, seed), pair in pairs.items() if bool(seed) == relabelled]
    ours, theirs = (sum(pair[side].status == "reached" for pair in own) for side in (0, 1))
    print(f"{kind}: {speedup(own):.2f} times as soon; {ours} of {len(own)}, the release {theirs}.")
benchmark.finish()
