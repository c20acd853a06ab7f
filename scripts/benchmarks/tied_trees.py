"""The README's model of stable spanning trees with `solve`, on Zhang's instances, on one thread.

First it stands beside `sst solve`. Then both oracles show only `solve`, `estimate` and `fix`, and
it stands beside the last release.
"""

import os
import subprocess
import sys

from harness import Benchmark, Tuning
from outcomes import Outcome
from public_data import ROOT, published, sst_file

from lagrange import Decomposition
from problems import sst
from subproblems import KStab, SpanningTree

RELEASE = "4a6f197"
OPAQUE_INSTANCES = "z50-200-597", "z50-200-995", "z50-200-398", "z100-300-448", "z100-300-897"
OPAQUE_SECONDS = 60
OPAQUE = """
import sys, types
from lagrange import Decomposition
from problems import sst
from subproblems import KStab, SpanningTree

def opaque(oracle):
    names = [name for name in ("size", "solve", "estimate", "fix") if hasattr(oracle, name)]
    return types.SimpleNamespace(**{name: getattr(oracle, name) for name in names})

instance = sst.read(sys.argv[1])
for seconds in 2, float(sys.argv[2]):  # The first run loads the kernels.
    graph, weights, conflicts = instance.to_networkx()
    model = Decomposition()
    x = model.add_block(opaque(SpanningTree(graph)), weights)
    model.dualize(x == model.add_block(opaque(KStab(conflicts, len(graph) - 1))))
    result = model.solve(time_limit=seconds)
print(result.status, result.dual_bound, result.primal_value or "inf", result.seconds)
"""


def readme_model(instance: sst.Instance, seconds: float) -> Outcome:
    graph, weights, conflicts = instance.to_networkx()
    model = Decomposition()
    x = model.add_block(SpanningTree(graph), weights)
    model.dualize(x == model.add_block(KStab(conflicts, len(graph) - 1)))
    return Outcome.of(model.solve(time_limit=seconds))


def command(instance: sst.Instance, seconds: float) -> Outcome:
    return Outcome.of(sst.solve(instance, time_limit=seconds))


def opaque(tree: object, name: str) -> Outcome:
    words = [sys.executable, "-c", OPAQUE, str(sst_file(name)), str(OPAQUE_SECONDS)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    status, *numbers = subprocess.check_output(words, cwd=tree, env=environment, text=True).split()
    return Outcome(status, *map(float, numbers))


benchmark = Benchmark(
    __doc__,
    Tuning("z50-200-597 and z50-200-995 served for tuning.", r"z50-200-(597|995)"),
    time_limit=30,
)
arguments = benchmark.arguments
limit = arguments.time_limit
for job in command, readme_model:
    benchmark.warm_up(job, sst.read(sst_file("z50-200-995")), limit)
excess = {}
for name in (name for name in published("sst/values.csv") if name.startswith("z")):
    instance = sst.read(sst_file(name))
    if (own := benchmark.run(name, "sst solve", command, instance, limit)).finished:
        model = benchmark.run(name, "model", readme_model, instance, 2 * limit)
        assert (model.status, model.upper) == (own.status, own.upper), name
        excess[name] = model.seconds - 1.5 * own.seconds - 0.1, model.seconds, own.seconds
late = [[name, *times[1:]] for name, times in excess.items() if times[0] > 0]
print(f"Within 1.5 times `sst solve` plus 0.1 s: {len(excess) - len(late)} of {len(excess)}.")
benchmark.table(["The others", "The model, s", "`sst solve`, s"], late)

trees, rows = {"opaque": ROOT, "opaque, release": benchmark.checkout(RELEASE)}, []
for name in OPAQUE_INSTANCES:
    runs = [benchmark.run(name, solver, opaque, tree, name) for solver, tree in trees.items()]
    rows.append([name, *(cell for run in runs for cell in (run.time, run.lower, run.upper))])
benchmark.table(
    ["Instance", "Seconds", "Bound", "Solution", "Release: s", "Bound", "Solution"], rows
)
benchmark.finish()
