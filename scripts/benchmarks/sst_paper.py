"""Time to the published bound of z50-200-995: our defaults, and the paper's settings on Gurobi."""

import statistics

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import published, sst_file

from problems import sst

NAME = "z50-200-995"

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=240)
arguments = benchmark.arguments
wanted = float(published("sst/ld-davol.csv")[NAME]["ld_bound"])


def race(paper: bool, seed: int) -> Outcome:
    result = sst.bound(
        sst.read(sst_file(NAME)),
        paper=paper,
        oracle="gurobi" if paper else "native",
        seed=seed,
        time_limit=arguments.time_limit,
        threads=arguments.threads,
        callbacks=[lambda progress: progress.dual_bound > wanted - 1 + 1e-5],
    )
    outcome = Outcome.of(result)
    return outcome._replace(status="reached") if outcome.lower >= wanted else outcome


benchmark.warm_up(sst.bound, sst.generate())
ours = [benchmark.run(NAME, f"default seed {seed}", race, False, seed) for seed in range(5)]
theirs = benchmark.run(NAME, "paper", race, True, 0)
median = statistics.median(run.seconds for run in ours)
print("Default:", ", ".join(f"{run.status} in {run.seconds:.1f} s" for run in ours))
print(f"Paper's settings: {theirs.status} at {theirs.lower:.0f} in {theirs.seconds:.0f} s")
least = "" if theirs.status == "reached" else "at least "
print(f"The median is {least}{theirs.seconds / median:.0f} times sooner.")
benchmark.finish()
