"""The default `sst bound`, until it has the published Lagrangean bound.

The six smallest instances are also run with their vertices and edges in five other orders.
"""

import math

import networkx as nx
import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import published, sst_file

from problems import sst


def relabelled(instance: sst.Instance, seed: int) -> sst.Instance:
    graph, _, conflicts = instance.to_networkx()
    random, other = np.random.default_rng(seed), nx.Graph()
    other.add_nodes_from(random.permutation(list(graph)).tolist())
    edges = list(graph.edges(data=True))
    other.add_edges_from(edges[e] for e in random.permutation(len(edges)))
    return sst.Instance.from_networkx(other, conflicts)


def race(name: str, seed: int, goal: float, seconds: float, threads: int) -> Outcome:
    """A run that does not get there counts as the whole time limit."""
    instance = sst.read(sst_file(name))
    instance = relabelled(instance, seed) if seed else instance
    reached = [lambda progress: progress.dual_bound > goal - 1 + 1e-5]
    result = sst.bound(instance, time_limit=seconds, threads=threads, callbacks=reached)
    first = next((p.seconds for p in result.history if reached[0](p)), None)
    status = "missed" if first is None else "reached"
    return Outcome(status, result.rounded_bound, math.inf, first or seconds)


benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
limits = benchmark.arguments.time_limit, benchmark.arguments.threads
goals = {n: float(r["ld_bound"]) for n, r in published("sst/ld-davol.csv").items() if r["ld_bound"]}
benchmark.warm_up(race, "z50-200-995", 0, math.inf, 1, 1)
jobs = [(name, 0) for name in goals] + [(n, s) for n in list(goals)[:6] for s in range(1, 6)]
runs = {
    (name, seed): benchmark.run(
        f"{name}/{seed}", "lagrange", race, name, seed, goals[name], *limits
    )
    for name, seed in jobs
}
rows = ([name, goals[name], runs[name, 0].seconds] for name in goals)
benchmark.table(["Instance", "Paper", "Seconds"], rows, csv="ld-davol")
for kind, is_relabelled in ("As published", False), ("Relabelled", True):
    own = [run for (_, seed), run in runs.items() if bool(seed) == is_relabelled]
    print(f"{kind}: {sum(run.status == 'reached' for run in own)} of {len(own)}.")
benchmark.finish()
