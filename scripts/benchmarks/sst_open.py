"""`sst solve` on the 85 open instances, and for ten times as long on the 15 with the least gaps.

It shares its runs with `sst-solve`.
"""

import math

from harness import Benchmark
from outcomes import Outcome
from public_data import published
from sst_runs import ON_GENERATED, SHARED, listed, solved

NEAREST, LONGER = 15, 10

benchmark = Benchmark(__doc__, ON_GENERATED, **SHARED)
arguments, values = benchmark.arguments, published("sst/values.csv")


def row(name: str, runs: list[Outcome]) -> list[object]:
    lower, upper = max(run.lower for run in runs), min(run.upper for run in runs)
    bounds = [
        f"{bound:.10g}" if bound < math.inf else "" for bound in (*listed(name), lower, upper)
    ]
    status = runs[-1].status if runs[-1].finished else "open"
    return [name, *bounds, status, f"{runs[-1].seconds:.3g}"]


names = [name for name in values if values[name]["status"] == "open"]
runs = {name: [solved(benchmark, name)] for name in names}
left = [name for name in names if not runs[name][0].finished]
print(
    f"Closed in {arguments.time_limit:g} s: {len(names) - len(left)} of {len(names)}.", flush=True
)
for name in sorted(left, key=lambda name: -runs[name][0].lower / runs[name][0].upper)[:NEAREST]:
    runs[name].append(solved(benchmark, name, LONGER))
print(f"Closed in all: {sum(some[-1].finished for some in runs.values())}.")
header = ["instance", "listed_lower", "listed_upper", "lower", "upper", "status", "seconds"]
benchmark.save("sst-open", header, (row(name, runs[name]) for name in names))
benchmark.finish()
