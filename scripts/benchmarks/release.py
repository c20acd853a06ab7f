"""The engine's iteration, `sst solve` and start-up, beside another commit's in the same run."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from runner import DATA, ROOT, checkout, print_table, sst_file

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


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("commit", nargs="?", default="eaaa64c")
parser.add_argument("--repeats", type=int, default=9)
arguments = parser.parse_args()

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

rows = []
with tempfile.TemporaryDirectory() as folder:
    other = checkout(arguments.commit, folder)
    for name, words in jobs.items():
        # The first pair compiles. The trees then take turns, and each counts its best time.
        pairs = [[seconds(t, *words) for t in (other, ROOT)] for _ in range(1 + arguments.repeats)][
            1:
        ]
        old, new = (min(times) for times in zip(*pairs, strict=True))
        rows.append([name, 1e3 * old, 1e3 * new, new / old])
print_table(["Measure", f"{arguments.commit}, ms", "Now, ms", "Ratio"], rows)
