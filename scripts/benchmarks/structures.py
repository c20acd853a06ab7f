"""`model bound` without a structure file: the share of the gap from LP to optimum that it closes.

The peer is GCG's root with its own detection. GCG needs an environment of its own, whose
interpreter is named by GCG_PYTHON.
"""

import json
import math
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome
from public_data import DATA, ROOT, published
from scenarios import extensive_form

from problems import mip

LAGRANGE = """
import json, sys
from problems import mip
result = mip.bound(sys.argv[1], time_limit=float(sys.argv[2]))
print(json.dumps([result.status, result.dual_bound, result.seconds]))
"""
GCG = """
import json, sys, time
import pygcgopt
model = pygcgopt.Model()
model.readProblem(sys.argv[1])
model.setParam("limits/time", float(sys.argv[2]))
model.setParam("limits/nodes", 1)
started = time.perf_counter()
model.optimize()
print("\\n" + json.dumps([model.getStatus(), model.getDualbound(), time.perf_counter() - started]))
"""

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=20)
arguments = benchmark.arguments


def in_process(python: str, script: str, tree: Path, path: Path) -> Outcome:
    """If GCG crashes or takes twice its time, it keeps the last bound of its log."""
    limit = arguments.time_limit
    words = ["stdbuf", "-oL", python, "-c", script, str(path), str(limit)]
    words = ["timeout", "-s", "KILL", str(2 * limit), *words] if script == GCG else words
    done = subprocess.run(words, cwd=tree, capture_output=True, text=True, check=script != GCG)
    if done.returncode:
        logged = re.findall(
            r"\| *(-?\d\.\d{6}e[+-]\d+) *\|[^|]*\|[^|]*\|[^|\n]*$", done.stdout, re.M
        )
        return Outcome("failed", float(logged[-1]) if logged else -math.inf, math.inf, limit)
    status, bound, seconds = json.loads(re.findall(r'^\[".*\]$', done.stdout, re.M)[-1])
    return Outcome(status, bound, math.inf, seconds)


def relaxed(path: Path) -> Outcome:
    return Outcome.of(mip.bound(path, [], relaxation="lp"), rounded=False)


def on_extensive_form(name: str) -> str:
    result = mip.bound(extensive_form(name)[0], time_limit=arguments.time_limit)
    return f"{name}: {result.dual_bound:.7g}, with {result.details['structure']}"


rows, runs = [], {}
solvers = {"lagrange": (sys.executable, LAGRANGE, ROOT)}
if "GCG_PYTHON" in os.environ:
    solvers["GCG"] = (os.environ["GCG_PYTHON"], GCG, benchmark.folder)
for name, row in published("miplib/values.csv").items():
    path, optimum = DATA / "miplib" / f"{name}.mps.gz", float(row["value"])
    lp, shares = benchmark.run(name, "lp", relaxed, path).lower, []
    for solver, given in solvers.items():
        runs[name, solver] = benchmark.run(name, solver, in_process, *given, path)
        bound = runs[name, solver].lower
        assert solver == "GCG" or bound <= optimum + 1e-6 * abs(optimum), (name, solver)
        shares.append(100 * min(1.0, max(0.0, (bound - lp) / (optimum - lp))))
    rows.append([name, f"{runs[name, 'lagrange'].lower:.7g}", *shares])
means = [statistics.mean(row[2 + place] for row in rows) for place in range(len(solvers))]
benchmark.table(
    ["Model", "Bound", *(f"{s}, %" for s in solvers)],
    [*rows, ["Mean", "", *means]],
    csv="structures",
)
if "GCG" in solvers:
    sound = [row for row in rows if runs[row[0], "GCG"].status != "failed"]
    ours, theirs = (statistics.mean(row[place] for row in sound) for place in (2, 3))
    print(f"On the {len(sound)} models on which GCG ends in order: {ours:.1f}% and {theirs:.1f}%.")
for name in "dcap233_200", "sslp_5_25_50":
    print(benchmark.measure(name, "structure", on_extensive_form, name))
benchmark.finish()
