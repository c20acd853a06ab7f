"""Generalised assignment: the time until the rounded bound reaches that of Fontan's solver."""

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, whole_bound
from public_data import DATA, table

from problems import gap

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments


def job(name: str, goal: int) -> Outcome:
    stop = [lambda progress: whole_bound(progress.dual_bound) >= goal]
    result = gap.bound(
        gap.read(DATA / "gap" / name), time_limit=arguments.time_limit, callbacks=stop
    )
    outcome = Outcome.of(result)
    return outcome._replace(status="reached") if outcome.lower >= goal else outcome


values = {
    r["instance"]: int(r["value"]) for r in table("gap/values.csv") if "bound" not in r["status"]
}
rows = []
for row in table("gap/lagrangean-bounds.csv"):
    if "assignment" in row["status"]:
        name, goal = row["instance"], int(row["value"])
        outcome = benchmark.run(name, "lagrange", job, name, goal)
        assert outcome.lower <= values[name], name
        rows.append([name, goal, outcome.lower, outcome.seconds, outcome.upper, values[name]])
benchmark.table(
    ["Instance", "Fontan's bound", "Bound", "Seconds", "Solution", "Best known"], rows, csv="gap"
)
print(f"Reached on {sum(row[2] >= row[1] for row in rows)} of {len(rows)}.")
benchmark.finish()
