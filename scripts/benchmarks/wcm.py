"""`wcm solve` against the values of Samer and Moura. Every solution is checked by NetworkX."""

from collections import Counter

from runner import DATA, Outcome, Runner, options, print_table, table

from problems import wcm

arguments = options(__doc__, time_limit=20, threads=1)
runner = Runner(arguments.results, f"wcm-{arguments.tag}", arguments.client)
time_limit, rows = arguments.time_limit, {row["file"]: row for row in table("wcm/values.csv")}


def job(file: str) -> Outcome:
    instance = wcm.read(DATA / "wcm" / file)
    result = wcm.solve(instance, time_limit=time_limit)
    assert abs(sum(instance.judge(result.solution)) - result.primal_value) < 1e-6, file
    return Outcome.of(result)


counts: dict[str, Counter[str]] = {}
for file, run in runner.run_all("lagrange", job, {file: file for file in rows}).items():
    listed, most = float(rows[file]["value"]), float(rows[file]["upper_bound"])
    marks = {
        "Instances": True,
        "Listed value or better": -run.upper >= listed - 0.01,
        "Proved": run.finished,
        "Better": -run.upper > listed + 0.01,
        "Contradicts the table": -run.lower < listed - 0.01 or -run.upper > most + 0.01,
    }
    if marks["Contradicts the table"]:
        print(
            f"{file}: found {-run.upper:.2f} with bound {-run.lower:.2f}; listed {listed} to {most}"
        )
    for family in file.split("/")[0].removeprefix("dimacs-"), "all":
        counts.setdefault(family, Counter()).update(
            {name: int(mark) for name, mark in marks.items()}
        )
ordered = sorted(counts.items())
print_table(["Family", *counts["all"]], ([family, *count.values()] for family, count in ordered))
