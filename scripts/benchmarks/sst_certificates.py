"""The cost of certificates, on the open instances that `sst solve` closes.

It shares its runs with `sst-solve`.
"""

import statistics
import tempfile
from pathlib import Path

from harness import Benchmark
from outcomes import Outcome, timed
from public_data import published, sst_file
from sst_runs import ON_GENERATED, SHARED, solved

from lagrange import Deadline
from lagrange.verification import check
from problems import sst
from problems.sst.specification import specify

benchmark = Benchmark(__doc__, ON_GENERATED, **SHARED)
arguments, values = benchmark.arguments, published("sst/values.csv")


def certified(name: str) -> Outcome:
    instance = sst.read(sst_file(name))
    with tempfile.TemporaryDirectory() as folder:
        path, limit = Path(folder, "proof"), 4 * arguments.time_limit
        result, took = timed(
            lambda: sst.solve(
                instance, certificate=path, time_limit=limit, threads=arguments.threads
            )
        )
        found, seconds = timed(lambda: list(check(result, specify(instance), Deadline(), path)))
        assert all(finding.holds for finding in found), (name, found)
        megabytes = path.stat().st_size / 1e6
    return Outcome.of(result)._replace(seconds=took, details={"check": seconds, "size": megabytes})


rows = []
for name in (name for name in values if values[name]["status"] == "open"):
    if (plain := solved(benchmark, name)).finished:
        run = benchmark.run(name, "certified", certified, name)
        figures = run.details["check"], run.details["size"]
        rows.append([name, run.status, plain.seconds, run.seconds, *figures])
names, statuses, plain_times, writing, checking, sizes = zip(*rows, strict=True)
proved = [status for status in statuses if status in ("optimal", "infeasible")]
print(f"Certified: {len(proved)} of {len(rows)}, {proved.count('infeasible')} as infeasible.")
for what, times in ("Writing", writing), ("Checking", checking):
    ratios = [took / plain for took, plain in zip(times, plain_times, strict=True)]
    mean = statistics.geometric_mean(ratios)
    print(
        f"{what}: {mean:.2f} times the plain search, from {min(ratios):.2f} to {max(ratios):.2f}."
    )
print(f"Megabytes: {min(sizes):.3g} to {max(sizes):.3g}, median {statistics.median(sizes):.3g}.")
header = ["instance", "status", "plain_seconds", "writing_seconds", "checking_seconds", "megabytes"]
benchmark.save("certificates", header, ([*row[:2], *(f"{x:.3g}" for x in row[2:])] for row in rows))
benchmark.finish()
