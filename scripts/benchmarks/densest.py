"""`densest solve` against Table 3 of Bonomo et al."""

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, published

from problems import densest
from problems.formats.graphs import read_labelled

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments
time_limit, table = arguments.time_limit, published("dimacs/densest.csv")


def job(row: dict[str, str]) -> Outcome:
    named = read_labelled(DATA / "dimacs" / f"{row['instance']}.clq")
    return Outcome.of(densest.solve(named, int(row["k"]), time_limit=time_limit))


benchmark.table(
    ["Instance", "k", "Table", "Found", "Bound", "Seconds"],
    (
        [name, table[name]["k"], table[name]["best_edges"], -run.upper, -run.lower, run.time]
        for name, run in benchmark.run_all("lagrange", job, table).items()
    ),
    csv="densest",
)
benchmark.finish()
