"""`make demo` and `lagrange compile` from an empty cache of kernels, and the start of a short run.

The demo takes turns with that of version 0.2.0. Setting up the environment is not timed.
"""

import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from public_data import ROOT

DEMO = [shlex.quote(str(ROOT / "examples" / "flagships.py"))]
RELEASED_DEMO = [
    "-m lagrange sst generate --conflicts 1000 --out demo.gcc",
    "-m lagrange sst bound demo.gcc --paper --time-limit 10 --out demo.json --plot demo.png",
    "-m lagrange kris generate --out kris.col",
    "-m lagrange kris bound kris.col --k 2 --time-limit 10 --out kris.json --plot kris.png",
]
SHORT_RUNS = {"sst": "--vertices 20", "kpc": "--items 30", "scp": "", "clique": "--vertices 50"}
REPEATS = 3


def seconds(lines: list[str], folder: str, tree: Path, settings: dict[str, str]) -> float:
    """Return the time of some commands of Python in a folder, with a checkout's packages."""
    started, environment = time.perf_counter(), os.environ | settings | {"PYTHONPATH": str(tree)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    for line in lines:
        command = [sys.executable, *shlex.split(line)]
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started


def from_empty_cache(lines: list[str], tree: Path, settings: dict[str, str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lines, folder, tree, settings | {"NUMBA_CACHE_DIR": folder})


def short_run(problem: str) -> list[float]:
    """Return the times of a whole `solve` of a tiny instance, once its kernels are compiled."""
    solve = f"-m lagrange {problem} solve tiny --quiet"
    with tempfile.TemporaryDirectory() as folder:
        generate = f"-m lagrange {problem} generate {SHORT_RUNS[problem]} --out tiny"
        seconds([generate, solve], folder, ROOT, {})
        return [seconds([solve], folder, ROOT, {}) for _ in range(REPEATS)]


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
demos = {
    "The demo": (DEMO, ROOT, {}),
    "The demo of version 0.2.0": (RELEASED_DEMO, benchmark.checkout("4a6f197"), {}),
}
times: dict[str, list[float]] = {name: [] for name in demos}
for number in range(REPEATS):
    for name, job in demos.items():
        times[name].append(benchmark.measure(f"round {number}", name, from_empty_cache, *job))
once = {
    "The demo on one core": (DEMO, ROOT, {"NUMBA_NUM_THREADS": "1"}),
    "lagrange compile": (["-m lagrange compile"], ROOT, {}),
}
for name, job in once.items():
    times[name] = [benchmark.measure("round 0", name, from_empty_cache, *job)]
for problem in SHORT_RUNS:
    times[f"A short {problem} solve"] = benchmark.measure(problem, "short run", short_run, problem)
rows = [[name, statistics.median(own), min(own), max(own)] for name, own in times.items()]
benchmark.table(["Seconds", "Median", "Least", "Most"], rows, csv="first-run")
benchmark.finish()
