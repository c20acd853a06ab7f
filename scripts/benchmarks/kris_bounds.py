"""The four k-RIS bounds and `solve` on the DIMACS graphs, against the tables of Agra et al.

A Lagrangean run ends once it meets the paper's dual. Where the paper has none it gets a twelfth of
the time, which is enough to compare it with the spectral bound: bounds only improve.
"""

import math

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, table

from lagrange import Progress
from problems import kris
from problems.formats import read_graph
from problems.kris.bounds import Relaxation

COLUMNS: dict[Relaxation, tuple[str, float]] = {
    "spectral": ("spectral_bound", 0.01),
    "lp": ("lp_bound", 0.1),
    "qip": ("bound_at_lambda_star", 0.1),
    "lagrangean": ("dual_30_iterations", 0.1),
}

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments
rows = table("dimacs/kris.csv")


def job(row: dict[str, str], kind: Relaxation | None) -> Outcome:
    graph, k = read_graph(DATA / "dimacs" / f"{row['instance']}.clq"), int(row["k"])
    limit, goal = arguments.time_limit, -math.inf
    if kind is None:
        proved = row["status"] == "optimal" or k < 5
        return Outcome.of(kris.solve(graph, k, time_limit=limit if proved else limit / 12))
    if kind == "lagrangean":
        goal = float(row["dual_30_iterations"] or "-inf") + 0.1
        limit = limit if goal > -math.inf else limit / 12

    def reached(progress: Progress) -> bool:
        return progress.dual_bound <= goal

    result = kris.bound(graph, k, relaxation=kind, time_limit=limit, callbacks=[reached])
    outcome = Outcome.of(result, rounded=False)
    return outcome._replace(status="reached") if result.dual_bound <= goal else outcome


def run(row: dict[str, str], kind: Relaxation | None) -> Outcome:
    outcome = benchmark.run(f"{row['instance']} {row['k']}", kind or "solve", job, row, kind)
    assert -outcome.lower >= int(row["value"]), (row, kind)
    return outcome


benchmark.warm_up(lambda: [f(kris.random_graph(20), 2) for f in (kris.bound, kris.solve)])
summary = []
for kind, (column, tolerance) in COLUMNS.items():
    runs = [(row, run(row, kind)) for row in rows if row[column]]
    errors = [-outcome.lower - float(row[column]) for row, outcome in runs]
    met = sum((error if kind == "lagrangean" else abs(error)) <= tolerance for error in errors)
    summary.append([kind, f"{met} of {len(runs)}", max(outcome.seconds for _, outcome in runs)])
benchmark.table(["Bound", "Rows that meet the table", "Slowest, s"], summary)
below = sum(run(row, "lagrangean").lower >= run(row, "spectral").lower for row in rows)
print(f"The Lagrangean bound is no worse than the spectral one on {below} of {len(rows)} rows.\n")

summary = []
for k in "125":
    runs = [(int(row["value"]), run(row, None)) for row in rows if row["k"] == k]
    summary.append(
        [
            k,
            sum(-outcome.upper >= value for value, outcome in runs),
            sum(-outcome.upper > value for value, outcome in runs),
            sum(outcome.finished for _, outcome in runs),
            max(outcome.seconds for _, outcome in runs if outcome.finished),
        ]
    )
benchmark.table(["k", "Table's value reached", "Beaten", "Proved", "Slowest proof, s"], summary)
benchmark.finish()
