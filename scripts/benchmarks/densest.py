"""`densest solve` against Table 3 of Bonomo et al."""

from runner import DATA, Outcome, Runner, options, print_table, published

from problems import densest
from problems.formats.graphs import read_labelled

arguments = options(__doc__, time_limit=60, threads=1)
runner = Runner(arguments.results, f"densest-{arguments.tag}", arguments.client)
time_limit, table = arguments.time_limit, published("dimacs/densest.csv")


def job(row: dict[str, str]) -> Outcome:
    named = read_labelled(DATA / "dimacs" / f"{row['instance']}.clq")
    return Outcome.of(densest.solve(named, int(row["k"]), time_limit=time_limit))


print_table(
    ["Instance", "k", "Table", "Found", "Bound", "Seconds"],
    (
        [name, table[name]["k"], table[name]["best_edges"], -run.upper, -run.lower, run.time]
        for name, run in runner.run_all("lagrange", job, table).items()
    ),
)
