"""The runs of `seeded_runs.py` beside another commit's: values, node counts and seconds."""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from public_data import ROOT


def outcomes(tree: Path) -> dict[str, list]:
    """Return the status, value, bound, nodes, iterations, oracle calls and seconds of each run."""
    script = ROOT / "scripts" / "benchmarks" / "seeded_runs.py"
    done = subprocess.run(
        [sys.executable, script, *arguments.only],
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return {name: rest for name, *rest in map(json.loads, done.stdout.splitlines())}


parser = argparse.ArgumentParser()
parser.add_argument("commit", nargs="?", default="4a6f197")
parser.add_argument("--only", nargs="*", default=[], help="words in the names of the runs to make")
benchmark = Benchmark(__doc__, NONE_HELD_OUT, parser=parser)
arguments = benchmark.arguments

old = benchmark.measure("seeded runs", "then", outcomes, benchmark.checkout(arguments.commit))
new = benchmark.measure("seeded runs", "now", outcomes, ROOT)

header = ["Run", "Value then", "Value now", "Nodes then", "Nodes now", "Identical", "Time ratio"]
rows = [
    [
        name,
        *(f"{run[1]:.10g}" if run[1] is not None else "" for run in (old[name], now)),
        *(run[3] or "" for run in (old[name], now)),
        "yes" if old[name][:-1] == now[:-1] else "no",
        now[-1] / old[name][-1],
    ]
    for name, now in new.items()
]
benchmark.table(header, rows, csv="same-search")
print(f"Identical: {sum(row[5] == 'yes' for row in rows)} of {len(rows)}.")
print(f"Time ratio, geometric mean: {statistics.geometric_mean(row[6] for row in rows):.3f}.")
benchmark.finish()
