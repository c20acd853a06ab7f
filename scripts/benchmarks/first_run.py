"""The wait for the compiler in a first `sst bound`, beside the release's in the same run."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from runner import ROOT, checkout, print_table, sst_file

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


with tempfile.TemporaryDirectory() as folder:
    jobs = {
        "The release": (checkout("eaaa64c", folder), {}),
        "Now": (ROOT, {}),
        "Now, with no second process": (ROOT, {"NUMBA_NUM_THREADS": "1"}),
    }
    rounds = [[compiling(*job) for job in jobs.values()] for _ in range(REPEATS)]
rows = [
    [name, statistics.median(times), min(times), max(times)]
    for name, times in zip(jobs, zip(*rounds, strict=True), strict=True)
]
print_table(["Seconds", "Median", "Least", "Most"], rows)
