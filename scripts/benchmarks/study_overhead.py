"""The time that `lagrange study` adds to its runs, start-up and reports included."""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import NOT_TUNED, Benchmark
from public_data import sst_file

INSTANCES = "z50-200-199", "z50-200-398", "z50-200-597", "z100-300-448", "z100-500-1247"
RUNS = "solve: sst solve", "lp: sst bound --relaxation lp"


def overhead(seeds: int) -> list[float]:
    """Return the number of runs, their own seconds, the command's, and the difference a run."""
    words = [*map(sst_file, INSTANCES), *(f"--run={run}" for run in RUNS), "--seeds", str(seeds)]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [sys.executable, "-m", "lagrange", "study", *words, "--out", folder]
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - started
        with Path(folder, "runs.csv").open() as stream:
            own = [float(row["seconds"]) for row in csv.DictReader(stream)]
    return [len(own), sum(own), seconds, (seconds - sum(own)) / len(own)]


benchmark = Benchmark(__doc__, NOT_TUNED)
benchmark.warm_up(overhead, 1)
rows = [benchmark.measure(f"{seeds} seeds", "study", overhead, seeds) for seeds in (1, 3, 10)]
benchmark.table(["Runs", "Their own, s", "In all, s", "Added a run, s"], rows, csv="study-overhead")
benchmark.finish()
