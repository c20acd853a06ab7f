"""A ten-minute `sst solve` beside the last release's: its bound on the way, and its memory."""

import json
import os
import subprocess
import sys
from pathlib import Path

from harness import Benchmark, Tuning
from public_data import ROOT, sst_file

NAME, RELEASE = "CMST_100_990_19583_859", "4a6f197"
SHARES = 0.1, 0.5, 1.0
"""The shares of the time limit at which the bound is read."""
JOB = """
import json, resource, sys
from problems import sst
file, seconds, threads, shares = json.loads(sys.argv[1])
sst.solve(sst.generate(conflicts=1500))  # This loads the kernels.
run = sst.solve(sst.read(file), time_limit=seconds, threads=threads)
bounds = [max(p.dual_bound for p in run.history if p.seconds <= s * run.seconds) for s in shares]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps([*(f"{bound:.1f}" for bound in bounds), run.primal_value, run.iterations, peak]))
"""


def search(tree: Path, seconds: float, threads: int) -> list[object]:
    given = json.dumps([str(sst_file(NAME)), seconds, threads, SHARES])
    place = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}
    return json.loads(subprocess.check_output([sys.executable, "-c", JOB, given], **place))


TUNING = Tuning("This instance served to choose the form of parked nodes.", ".*")
benchmark = Benchmark(__doc__, TUNING, time_limit=600, threads=2)
seconds, threads = benchmark.arguments.time_limit, benchmark.arguments.threads
trees = {"lagrange": ROOT, "version 0.2.0": benchmark.checkout(RELEASE)}
rows = [[key, *benchmark.measure(NAME, key, search, trees[key], seconds, threads)] for key in trees]
times = [f"Bound at {share * seconds:g} s" for share in SHARES]
benchmark.table(["Code", *times, "Solution", "Nodes", "Peak MB"], rows, csv="sst-memory")
benchmark.finish()
