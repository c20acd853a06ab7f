"""`wcm solve` against the values of Samer and Moura. Every solution is checked by NetworkX."""

from collections import Counter

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, table

from problems import wcm

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=20)
arguments = benchmark.arguments
time_limit, rows = arguments.time_limit, {row["file"]: row for row in table("wcm/values.csv")}


def job(file: str) -> Outcome:
    instance = wcm.read(DATA / "wcm" / file)
    result = wcm.solve(instance, time_limit=time_limit)
    assert abs(sum(instance.judge(result.solution)) - result.primal_value) < 1e-6, file
    return Outcome.of(result)


counts: dict[str, Counter[str]] = {}
for file, run in benchmark.run_all("lagrange", job, {file: file for file in rows}).items():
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
benchmark.table(
    ["Family", *counts["all"]], ([family, *count.values()] for family, count in ordered), csv="wcm"
)
benchmark.finish()
