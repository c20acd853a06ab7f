"""The wait for the compiler in a first `sst bound`, beside the release's in the same run."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from public_data import ROOT, sst_file

COMMAND = ["-m", "lagrange", "sst", "bound", str(sst_file("z50-200-597")), "--json", "--quiet"]
REPEATS = 3


def outside_the_run(tree: Path, settings: dict[str, str]) -> float:
    started, environment = time.perf_counter(), os.environ | settings | {"PYTHONPATH": str(tree)}
    done = subprocess.run(
        [sys.executable, *COMMAND], cwd=tree, env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - started - float(json.loads(done.stdout)["seconds"])


def compiling(tree: Path, settings: dict[str, str]) -> float:
    """Return by how much the first command, with an empty cache, outlasts the second."""
    with tempfile.TemporaryDirectory() as cache:
        settings = settings | {"NUMBA_CACHE_DIR": cache}
        return outside_the_run(tree, settings) - outside_the_run(tree, settings)


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
jobs = {
    "Version 0.1.0": (benchmark.checkout("eaaa64c"), {}),
    "Now": (ROOT, {}),
    "Now, with no second process": (ROOT, {"NUMBA_NUM_THREADS": "1"}),
}
rounds = [
    [benchmark.measure(f"round {number}", name, compiling, *job) for name, job in jobs.items()]
    for number in range(REPEATS)
]
rows = [
    [name, statistics.median(times), min(times), max(times)]
    for name, times in zip(jobs, zip(*rounds, strict=True), strict=True)
]
benchmark.table(["Seconds", "Median", "Least", "Most"], rows, csv="first-run")
benchmark.finish()
