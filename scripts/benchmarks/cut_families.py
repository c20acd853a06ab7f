"""What further cuts at the root, and balanced branching, do to the kstab and tree searches.

An option is capped at the time limit or at ten times the default's time plus a second.
"""

import statistics
from typing import Any

from runner import Outcome, Runner, options, print_table, sst_file

from lagrange import Result
from problems import kstab, sst
from problems.common.graphs import LabelledGraph

INSTANCES = {
    "kstab": ["z100-500-3741", "CMST_50_245_2093_331", "CMST_75_555_6150_571"],
    "sst": ["z50-200-995", "z100-300-897", "CMST_50_245_1196_301"],
}
OPTIONS: dict[str, dict[str, Any]] = {
    "default": {},
    **{family: {"cuts": [family]} for family in ("rank", "wheel", "neighbourhood")},
    "balanced": {"branching": "balanced"},
}

arguments = options(__doc__, time_limit=30, threads=1)
runner = Runner(arguments.results, f"cut-families-{arguments.tag}")


def job(problem: str, name: str, chosen: dict[str, Any], cap: float) -> Outcome:
    """Return the number of nodes where the value would be."""
    instance = sst.read(sst_file(name))
    result: Result
    if problem == "sst":
        result = sst.solve(instance, time_limit=cap, **chosen)
    else:
        named = LabelledGraph(instance.conflicts, instance.weights, range(instance.graph.size))
        result = kstab.solve(named, instance.graph.order - 1, time_limit=cap, **chosen)
    return Outcome.of(result)._replace(upper=max(1, result.iterations))


job("sst", "z50-200-995", {"cuts": ["rank"]}, 0.1)  # Load the kernels.
rows = []
for problem, names in INSTANCES.items():
    base = [
        runner.run(f"{problem} {n}", "default", job, problem, n, {}, arguments.time_limit)
        for n in names
    ]
    for option, chosen in list(OPTIONS.items())[1 : None if problem == "kstab" else -1]:
        pairs = []
        for name, plain in zip(names, base, strict=True):
            cap = min(arguments.time_limit, 1 + 10 * plain.seconds)
            run = runner.run(f"{problem} {name}", option, job, problem, name, chosen, cap)
            assert not run.finished or run.lower == plain.lower, (name, option)
            pairs.append((run, plain))
        nodes = statistics.geometric_mean(run.upper / plain.upper for run, plain in pairs)
        time = statistics.geometric_mean(run.seconds / plain.seconds for run, plain in pairs)
        rows.append([problem, option, sum(run.finished for run, _ in pairs), nodes, time])
print_table(
    [
        "SelectionSearch",
        "Option",
        "Solved of 3",
        "Nodes, times the default",
        "Time, times the default",
    ],
    rows,
)
