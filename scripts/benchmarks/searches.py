"""`gap solve` and `scp solve` against the best known values, and users' models on their oracles."""

import sys

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, ROOT, table

from problems import gap, scp

sys.path.insert(0, str(ROOT))

from tests import planning

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments
limits = {"time_limit": arguments.time_limit, "threads": arguments.threads}

MODELS = {
    "lot sizing, function": lambda seed: planning.lot_sizing(20, 20, seed),
    "unit commitment, function": lambda seed: planning.unit_commitment(100, 24, seed),
    "the same with `contains`": lambda seed: planning.unit_commitment(100, 24, seed, "checking"),
    "the same with `fix` too": lambda seed: planning.unit_commitment(100, 24, seed, "fixing"),
}


def until_one_percent(kind: str, seed: int) -> Outcome:
    return Outcome.of(MODELS[kind](seed).solve(time_limit=10, gap=0.01))


rows = []
for kind in MODELS:
    runs = [
        benchmark.run(f"{kind} {s}", "lagrange", until_one_percent, kind, s)
        for s in range(101, 106)
    ]
    within = sum(run.status in ("gap_limit", "optimal") for run in runs)
    rows.append([kind, f"{within} of {len(runs)}", max(run.seconds for run in runs)])
benchmark.table(["Model", "Within 1% in 10 s", "Longest, s"], rows)

for problem, folder in (gap, "gap"), (scp, "scp"):
    rows = []
    for row in (row for row in table(f"{folder}/values.csv") if "bound" not in row["status"]):
        name, known = row["instance"], int(row["value"])
        (path,) = (p for p in (DATA / folder).iterdir() if p.name.partition(".")[0] == name)
        instance = problem.read(path)
        run = benchmark.run(
            name, "lagrange", lambda f, i: Outcome.of(f(i, **limits)), problem.solve, instance
        )
        assert run.lower <= known, name
        rows.append([name, known, run.upper, 100 * (run.upper / known - 1), run.lower, run.time])
    benchmark.table(["Instance", "Best known", "Solution", "Above, %", "Bound", "Seconds"], rows)
benchmark.finish()
