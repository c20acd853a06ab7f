"""The LP bound against Table 1 of Samer and Haugland, and `sst bound` on the type-2 instances."""

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import published, sst_file

from problems import sst
from problems.sst.bounds import Relaxation

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=30)
arguments = benchmark.arguments
table, values = published("sst/ld-davol.csv"), published("sst/values.csv")


def bound(name: str, relaxation: Relaxation) -> Outcome:
    instance = sst.read(sst_file(name))
    return Outcome.of(sst.bound(instance, relaxation=relaxation, time_limit=arguments.time_limit))


benchmark.warm_up(bound, "z50-200-199", "lp")
runs = {name: benchmark.run(name, "lp", bound, name, "lp") for name in table}
benchmark.table(
    ["Instance", "Paper's LP", "Ours", "s"],
    ([name, table[name]["lp_bound"], run.lower, run.seconds] for name, run in runs.items()),
    csv="sst-lp",
)
reached = sum(run.lower >= float(table[name]["lp_bound"]) for name, run in runs.items())
print(f"The paper's LP bound is reached on {reached} of {len(runs)}.")

# The solved instances of Zhang et al. that the paper's table leaves out are those of type 2.
easy = {
    name: benchmark.run(name, "lagrangean", bound, name, "lagrangean")
    for name, row in values.items()
    if row["file"].startswith("zhang") and row["status"] == "optimal" and name not in table
}
right = sum(r.finished and r.upper == float(values[n]["upper_bound"]) for n, r in easy.items())
slowest = max(run.seconds for run in easy.values())
print(f"Type 2: {right} of {len(easy)} optimal at the listed value, in {slowest:.2f} s at most.")
benchmark.finish()
