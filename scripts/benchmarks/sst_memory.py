"""A ten-minute `sst solve`: its bound on the way, and its memory."""

import resource

from harness import Benchmark, Tuning
from public_data import sst_file

from problems import sst

NAME = "CMST_100_990_19583_859"
SHARES = 0.1, 0.5, 1.0
"""The shares of the time limit at which the bound is read."""


def search(seconds: float, threads: int) -> list[object]:
    sst.solve(sst.generate(conflicts=1500))  # This loads the kernels.
    run = sst.solve(sst.read(sst_file(NAME)), time_limit=seconds, threads=threads)
    ends = [share * run.seconds for share in SHARES]
    bounds = [max(p.dual_bound for p in run.history if p.seconds <= end) for end in ends]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [*(f"{bound:.1f}" for bound in bounds), run.primal_value, run.iterations, peak]


TUNING = Tuning("This instance served to choose the form of parked nodes.", ".*")
benchmark = Benchmark(__doc__, TUNING, time_limit=600, threads=2)
seconds, threads = benchmark.arguments.time_limit, benchmark.arguments.threads
row = benchmark.measure(NAME, "lagrange", search, seconds, threads)
times = [f"Bound at {share * seconds:g} s" for share in SHARES]
benchmark.table([*times, "Solution", "Nodes", "Peak MB"], [row], csv="sst-memory")
benchmark.finish()
