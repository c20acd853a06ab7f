"""`sst bound` against the Lagrangean bounds of Table 1 of Samer and Haugland."""

import math

from runner import Outcome, Runner, options, print_table, published, sst_file

from problems import sst

arguments = options(__doc__, time_limit=120, threads=2)
runner = Runner(arguments.results, f"sst-bound-{arguments.tag}")
table = {name: row for name, row in published("sst/ld-davol.csv").items() if row["ld_bound"]}
values = published("sst/values.csv")


def bound(name: str) -> Outcome:
    """Run to the end, but report the time at which the paper's bound was reached."""
    instance = sst.read(sst_file(name))
    result = sst.bound(instance, time_limit=arguments.time_limit, threads=arguments.threads)
    assert result.rounded_bound <= float(values[name]["upper_bound"] or math.inf), name
    wanted = float(table[name]["ld_bound"]) - 1 + 1e-5
    reached = (p.seconds for p in result.history if p.dual_bound > wanted)
    return Outcome.of(result)._replace(seconds=next(reached, math.inf))


runs = {name: runner.run(name, "lagrange", bound, name) for name in table}
print_table(
    ["Instance", "Paper", "Paper's s", "Ours", "s to the paper's bound", "Best tree"],
    (
        [name, table[name]["ld_bound"], table[name]["ld_seconds"], r.lower, r.seconds, r.upper]
        for name, r in runs.items()
    ),
)
print(f"Reached on {sum(r.seconds < math.inf for r in runs.values())} of {len(runs)}.")
