"""The models of `optima.py` and five SIPLIB instances, beside another commit's in the same run.

The two trees take turns on each instance, on one thread, and each counts its best time. An open run
counts as the time limit, and any run as at least 0.05 s. The dcap instances are solved to 0.1%.
"""

import argparse
import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from optima_models import generated_models, load_kernels, public_models
from runner import DATA, ROOT, checkout, print_table

from problems import mip, stochastic

SIPLIB = "sslp_5_25_100", "sslp_10_50_50", "sslp_15_45_10", "dcap233_200", "dcap243_200"
LIMITS = {"optima": 20.0, "SIPLIB": 120.0}


def jobs() -> dict[tuple[str, str], functools.partial]:
    found = {
        ("optima", name): functools.partial(mip.solve, model, **given)
        for name, model, given in (*public_models(), *generated_models())
    }
    for name in SIPLIB:
        instance, gap = stochastic.read(DATA / "siplib" / name), 1e-3 if "dcap" in name else None
        found["SIPLIB", name] = functools.partial(stochastic.solve, instance, gap=gap)
    return found


def serve() -> None:
    """Solve each instance that standard input names, and print the status and the seconds."""
    known = jobs()
    load_kernels()
    for name in SIPLIB[0], SIPLIB[-1]:
        known["SIPLIB", name](max_iterations=3)
    print(json.dumps(list(known)), flush=True)
    for group, name in map(json.loads, sys.stdin):
        result = known[group, name](time_limit=LIMITS[group])
        print(json.dumps([result.status, result.seconds]), flush=True)


def server(tree: Path) -> tuple[subprocess.Popen, list[list[str]]]:
    process = subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    return process, json.loads(process.stdout.readline())


def seconds(process: subprocess.Popen, group: str, name: str) -> float:
    print(json.dumps([group, name]), file=process.stdin, flush=True)
    status, taken = json.loads(process.stdout.readline())
    return max(taken, 0.05) if status in ("optimal", "gap_limit") else LIMITS[group]


def compare(other: Path, repeats: int) -> None:
    (old, names), (new, _) = server(other), server(ROOT)
    rows = []
    with old, new:
        for group, name in names:
            pairs = []
            while len(pairs) < repeats and [LIMITS[group]] * 2 not in pairs:
                pairs.append([seconds(process, group, name) for process in (old, new)])
            then, now = map(min, zip(*pairs, strict=True))
            rows.append([group, name, then, now, now / then])
            print(*rows[-1], file=sys.stderr)
    print_table(["Group", "Instance", "Then, s", "Now, s", "Ratio"], rows)
    for group in LIMITS:
        ratio = statistics.geometric_mean(row[-1] for row in rows if row[0] == group)
        print(f"{group}: time ratio {ratio:.3f} in geometric mean.")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("commit", nargs="?", default="4a6f197")
parser.add_argument("--repeats", type=int, default=2)
parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
arguments = parser.parse_args()
if arguments.serve:
    serve()
else:
    with tempfile.TemporaryDirectory() as folder:
        compare(checkout(arguments.commit, folder), arguments.repeats)
