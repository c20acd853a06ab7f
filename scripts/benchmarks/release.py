"""The engine's iteration, `sst solve` and start-up, beside another commit's in the same run."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from public_data import DATA, ROOT, sst_file

ITERATION = """
import numpy as np
from duals import Subgradient, Volume
from lagrange import Decomposition
from problems import scp
instance, model = scp.read({path!r}), Decomposition()
for cost in np.array_split(instance.costs, {blocks}):
    model.add_block(lambda cost: cost < 0, cost)
model.dualize(instance.matrix @ model.variables >= 1)
runs = [model.bound([{method}()], max_iterations=300) for _ in range(9)]
ends = [next(p for p in run.history if p.iteration == run.iterations) for run in runs]
print(min(end.seconds / end.iteration for end in ends))
"""
SOLVE = """
from problems import sst
instance = sst.read({path!r})
print(min(sst.solve(instance).seconds for _ in range(3)))
"""


def seconds(tree: Path, *words: str) -> float:
    """Return the time that a script prints, or else that of the whole command."""
    started, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(
        [sys.executable, *words], cwd=tree, env=environment, capture_output=True, check=True
    )
    return float(done.stdout) if words[0] == "-c" else time.perf_counter() - started


def best_times(other: Path, words: tuple[str, ...], repeats: int) -> list[float]:
    """The first pair compiles. The trees then take turns, and each counts its best time."""
    pairs = [[seconds(tree, *words) for tree in (other, ROOT)] for _ in range(1 + repeats)]
    return [min(times) for times in zip(*pairs[1:], strict=True)]


parser = argparse.ArgumentParser()
parser.add_argument("commit", nargs="?", default="4a6f197")
parser.add_argument("--repeats", type=int, default=5)
benchmark = Benchmark(__doc__, NONE_HELD_OUT, parser=parser)
arguments = benchmark.arguments

cover = str(DATA / "scp" / "scp41.txt")
jobs = {
    f"An iteration of {method}, blocks: {blocks}": (
        "-c",
        ITERATION.format(path=cover, method=method, blocks=blocks),
    )
    for method, blocks in (("Subgradient", 1), ("Volume", 1), ("Volume", 50))
}
for name in "z50-200-398", "z50-200-995", "z100-300-897":
    jobs[f"`sst solve` {name}"] = ("-c", SOLVE.format(path=str(sst_file(name))))
jobs["Start-up: `sst solve` z50-200-199"] = (
    "-m",
    "lagrange",
    "sst",
    "solve",
    str(sst_file("z50-200-199")),
)

rows, other = [], benchmark.checkout(arguments.commit)
for name, words in jobs.items():
    old, new = benchmark.measure(name, "both", best_times, other, words, arguments.repeats)
    rows.append([name, 1e3 * old, 1e3 * new, new / old])
benchmark.table(["Measure", f"{arguments.commit}, ms", "Now, ms", "Ratio"], rows, csv="release")
benchmark.finish()
