"""The cost of certificates, on the open instances that `sst solve` closes.

It shares its results with sst_solve.py, and writes each instance's figures to certificates.csv.
"""

import statistics
import tempfile
from pathlib import Path

from runner import Outcome, sst_file, timed, write_csv
from sst_solve import arguments, ours, runner, values

from lagrange import Deadline
from lagrange.verification import check
from problems import sst
from problems.sst.specification import specify


def certified(name: str) -> Outcome:
    """Save the check as a job of its own, with the megabytes in the place of the bounds."""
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
    runner.run(name, "check", lambda: Outcome("verified", megabytes, megabytes, seconds))
    return Outcome.of(result)._replace(seconds=took)


rows = []
for name in (name for name in values if values[name]["status"] == "open"):
    if (plain := runner.run(name, "lagrange", ours, name)).finished:
        run, checked = (
            runner.run(name, "certified", certified, name),
            runner.outcomes[name, "check"],
        )
        rows.append([name, run.status, plain.seconds, run.seconds, checked.seconds, checked.lower])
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
table = [header, *([*row[:2], *(f"{number:.3g}" for number in row[2:])] for row in rows)]
write_csv(arguments.results / "certificates.csv", table)
