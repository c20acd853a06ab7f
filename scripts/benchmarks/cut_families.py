"""What further cuts, branching rules and bounds do to the kstab and tree searches.

An option is capped at the time limit or at ten times the default's time plus a second.
"""

import statistics
from typing import Any

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import sst_file

from lagrange import Result
from problems import kstab, sst
from problems.common.graphs import LabelledGraph

INSTANCES = {
    "kstab": ["z100-500-3741", "CMST_50_245_2093_331", "CMST_75_555_6150_571"],
    "sst": ["z50-200-995", "z100-300-897", "CMST_50_245_1196_301"],
}
CUTS = {family: {"cuts": [family]} for family in ("rank", "wheel", "neighbourhood")}
OPTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "kstab": CUTS | {rule: {"branching": rule} for rule in ("balanced", "matching")},
    "sst": CUTS | {"decomposition": {"decomposition_every": 100}},
}

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=30)
arguments = benchmark.arguments


def job(problem: str, name: str, chosen: dict[str, Any], cap: float) -> Outcome:
    instance = sst.read(sst_file(name))
    result: Result
    if problem == "sst":
        result = sst.solve(instance, time_limit=cap, **chosen)
    else:
        named = LabelledGraph(instance.conflicts, instance.weights, range(instance.graph.size))
        result = kstab.solve(named, instance.graph.order - 1, time_limit=cap, **chosen)
    return Outcome.of(result)._replace(details={"nodes": max(1, result.iterations)})


benchmark.warm_up(job, "sst", "z50-200-995", {"cuts": ["rank"]}, 0.1)
rows = []
for problem, names in INSTANCES.items():
    base = [
        benchmark.run(f"{problem} {n}", "default", job, problem, n, {}, arguments.time_limit)
        for n in names
    ]
    for option, chosen in OPTIONS[problem].items():
        pairs = []
        for name, plain in zip(names, base, strict=True):
            cap = min(arguments.time_limit, 1 + 10 * plain.seconds)
            run = benchmark.run(f"{problem} {name}", option, job, problem, name, chosen, cap)
            assert not run.finished or run.lower == plain.lower, (name, option)
            pairs.append((run, plain))
        nodes = statistics.geometric_mean(
            run.details["nodes"] / plain.details["nodes"] for run, plain in pairs
        )
        time = statistics.geometric_mean(run.seconds / plain.seconds for run, plain in pairs)
        rows.append([problem, option, sum(run.finished for run, _ in pairs), nodes, time])
benchmark.table(
    [
        "Search",
        "Option",
        "Solved of 3",
        "Nodes, times the default",
        "Time, times the default",
    ],
    rows,
    csv="cut-families",
)
benchmark.finish()
