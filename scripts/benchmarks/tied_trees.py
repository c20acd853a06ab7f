"""Stable spanning trees as two tied oracles, with `solve`, on Zhang's instances and one thread.

First the model stands beside `sst solve`. Then both oracles show only `solve`, `estimate` and
`fix`, as a user's own would.
"""

import types
from typing import Any

from harness import Benchmark, Tuning
from outcomes import Outcome
from public_data import published, sst_file

from lagrange import Decomposition
from problems import sst
from subproblems import KStab, SpanningTree

OPAQUE_INSTANCES = "z50-200-597", "z50-200-995", "z50-200-398", "z100-300-448", "z100-300-897"
OPAQUE_SECONDS = 60


def opaque(oracle: Any) -> types.SimpleNamespace:
    names = [name for name in ("size", "solve", "estimate", "fix") if hasattr(oracle, name)]
    return types.SimpleNamespace(**{name: getattr(oracle, name) for name in names})


def tied(instance: sst.Instance, seconds: float, is_opaque: bool = False) -> Outcome:
    graph, weights, conflicts = instance.to_networkx()
    oracles = [SpanningTree(graph), KStab(conflicts, len(graph) - 1)]
    tree, stable = map(opaque, oracles) if is_opaque else oracles
    model = Decomposition()
    model.dualize(model.add_block(tree, weights) == model.add_block(stable))
    return Outcome.of(model.solve(time_limit=seconds))


def command(instance: sst.Instance, seconds: float) -> Outcome:
    return Outcome.of(sst.solve(instance, time_limit=seconds))


benchmark = Benchmark(
    __doc__,
    Tuning("z50-200-597 and z50-200-995 served for tuning.", r"z50-200-(597|995)"),
    time_limit=30,
)
arguments = benchmark.arguments
limit = arguments.time_limit
for job in command, tied:
    benchmark.warm_up(job, sst.read(sst_file("z50-200-995")), limit)
excess = {}
for name in (name for name in published("sst/values.csv") if name.startswith("z")):
    instance = sst.read(sst_file(name))
    if (own := benchmark.run(name, "sst solve", command, instance, limit)).finished:
        model = benchmark.run(name, "model", tied, instance, 2 * limit)
        assert (model.status, model.upper) == (own.status, own.upper), name
        excess[name] = model.seconds - 1.5 * own.seconds - 0.1, model.seconds, own.seconds
late = [[name, *times[1:]] for name, times in excess.items() if times[0] > 0]
print(f"Within 1.5 times `sst solve` plus 0.1 s: {len(excess) - len(late)} of {len(excess)}.")
benchmark.table(["The others", "The model, s", "`sst solve`, s"], late)

benchmark.warm_up(tied, sst.read(sst_file("z50-200-995")), 2, True)
rows = []
for name in OPAQUE_INSTANCES:
    run = benchmark.run(name, "opaque", tied, sst.read(sst_file(name)), OPAQUE_SECONDS, True)
    rows.append([name, run.time, run.lower, run.upper])
benchmark.table(["Instance", "Seconds", "Bound", "Solution"], rows)
benchmark.finish()
