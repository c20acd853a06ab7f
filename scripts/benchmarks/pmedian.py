"""Beasley's p-median instances to optimality, against HiGHS on the classical model.

HiGHS is capped at the time limit or at 25 times our time, and then counts with that time.
"""

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, speedup
from peers import mip
from public_data import DATA, published

from problems import pmedian
from problems.pmedian.programs import program_of

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments
time_limit = arguments.time_limit


def ours(name: str) -> Outcome:
    instance = pmedian.read(DATA / "pmedian" / f"{name}.txt")
    return Outcome.of(pmedian.solve(instance, time_limit=time_limit))


def highs(job: tuple[str, float]) -> Outcome:
    name, cap = job
    program, cost = program_of(pmedian.read(DATA / "pmedian" / f"{name}.txt"))
    outcome = mip("highs", program, cost, cap, 1)
    return outcome._replace(seconds=min(outcome.seconds, cap))


benchmark.warm_up(pmedian.solve, pmedian.generate(200))
values = published("pmedian/values.csv")
own = benchmark.run_all("lagrange", ours, {name: name for name in values})
caps = {name: (name, min(time_limit, 25 * run.seconds)) for name, run in own.items()}
pairs = list(zip(own.values(), benchmark.run_all("highs", highs, caps).values(), strict=True))
proved = sum(run.finished and run.upper == int(values[name]["value"]) for name, run in own.items())
benchmark.table(
    ["Proved at the listed value", "Slowest, s", "Finished by HiGHS", "Times as fast"],
    [
        [
            f"{proved} of {len(own)}",
            max(run.seconds for run in own.values()),
            sum(peer.finished for _, peer in pairs),
            speedup(pairs),
        ]
    ],
)
benchmark.finish()
