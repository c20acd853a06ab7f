"""Generalised assignment: the time until the rounded bound reaches that of Fontan's solver."""

from runner import DATA, Outcome, Runner, options, print_table, table, whole_bound

from problems import gap

arguments = options(__doc__, time_limit=60, threads=1)
runner = Runner(arguments.results, f"gap-{arguments.tag}")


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
        outcome = runner.run(name, "lagrange", job, name, goal)
        assert outcome.lower <= values[name], name
        rows.append([name, goal, outcome.lower, outcome.seconds, outcome.upper, values[name]])
print_table(["Instance", "Fontan's bound", "Bound", "Seconds", "Solution", "Best known"], rows)
print(f"Reached on {sum(row[2] >= row[1] for row in rows)} of {len(rows)}.")
