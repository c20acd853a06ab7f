"""The runs of `seeded_runs.py` beside another commit's: values, node counts and seconds."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from runner import ROOT, checkout, print_table


def outcomes(tree: Path) -> dict[str, list]:
    """Return the status, value, bound, nodes, iterations, oracle calls and seconds of each run."""
    script = Path(__file__).with_name("seeded_runs.py")
    done = subprocess.run(
        [sys.executable, script, *arguments.only],
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return {name: rest for name, *rest in map(json.loads, done.stdout.splitlines())}


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("commit", nargs="?", default="4a6f197")
parser.add_argument("--only", nargs="*", default=[], help="words in the names of the runs to make")
arguments = parser.parse_args()

with tempfile.TemporaryDirectory() as folder:
    old = outcomes(checkout(arguments.commit, folder))
new = outcomes(ROOT)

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
print_table(header, rows)
print(f"Identical: {sum(row[5] == 'yes' for row in rows)} of {len(rows)}.")
print(f"Time ratio, geometric mean: {statistics.geometric_mean(row[6] for row in rows):.3f}.")
