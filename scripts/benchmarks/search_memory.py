"""The peak memory of a long branch-and-price, on a model with many quick nodes."""

import resource

from harness import NONE_HELD_OUT, Benchmark
from public_data import DATA

from problems import mip


def search(seconds: float, threads: int) -> list[object]:
    model = mip.decompose(DATA / "miplib" / "pg5_34.mps.gz")
    result = model.solve(time_limit=seconds, threads=threads)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [result.status, result.seconds, result.details.get("nodes"), peak]


benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=600)
arguments = benchmark.arguments
row = benchmark.measure("pg5_34", "lagrange", search, arguments.time_limit, arguments.threads)
benchmark.table(["Status", "Seconds", "Nodes", "Peak MB"], [row], csv="search-memory")
benchmark.finish()
