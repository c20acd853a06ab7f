"""Solutions of MIPLIB models that never served for tuning, on one thread.

`model bound` stands beside HiGHS in a quarter of the time, and `model solve` beside the last
release. A gap is the share of the optimum by which the bound and the solution lie apart. With
SAMPLE set to n, `model solve` runs on only every n-th model.
"""

import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import highspy
from harness import NOT_TUNED, Benchmark
from outcomes import Outcome
from public_data import DATA, ROOT, table

from problems import mip

RELEASE = "4a6f197"


def bound(path: Path, seconds: float) -> Outcome:
    """Stop at the first solution, since that is all that counts here."""
    stop = [lambda progress: progress.primal_value is not None]
    return Outcome.of(mip.bound(path, time_limit=seconds, callbacks=stop))


def highs(path: Path, seconds: float) -> Outcome:
    solver = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_max_improving_sols": 1}
    for option, value in (options | {"time_limit": float(seconds)}).items():
        solver.setOptionValue(option, value)
    solver.readModel(str(path))
    started = time.perf_counter()
    solver.run()
    info = solver.getInfo()
    has_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    value = info.objective_function_value if has_solution else math.inf
    return Outcome("finished", -math.inf, value, time.perf_counter() - started)


def solve(tree: Path, path: Path, seconds: float) -> Outcome:
    words = ["-m", "lagrange", "model", "solve", str(path), "--json", f"--time-limit={seconds}"]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    run = json.loads(subprocess.check_output([sys.executable, *words], cwd=tree, env=environment))
    lower, upper = run["dual_bound"], run["primal_value"]
    ends = -math.inf if lower is None else lower, math.inf if upper is None else upper
    return Outcome(run["status"], *ends, run["seconds"])


benchmark = Benchmark(__doc__, NOT_TUNED, time_limit=20)
limit, step = benchmark.arguments.time_limit, int(os.environ.get("SAMPLE", 1))
trees, rows = {"solve": ROOT, "released solve": benchmark.checkout(RELEASE)}, []
for number, listed in enumerate(table("untuned/values.csv")):
    name, size = listed["name"], max(1.0, abs(float(listed["optimum"])))
    path = DATA / "untuned" / f"{name}.mps.gz"
    firsts = [benchmark.run(name, "bound", bound, path, limit)]
    firsts.append(benchmark.run(name, "HiGHS", highs, path, limit / 4))
    rows.append([name, *(run.seconds if run.upper < math.inf else "none" for run in firsts)])
    for solver, tree in trees.items():
        run = None if number % step else benchmark.run(name, solver, solve, tree, path, limit)
        gap = math.inf if run is None else 100 * (run.upper - run.lower) / size
        rows[-1].append("no solution" if run and run.upper == math.inf else gap)
header = ["Model", "`bound`: first solution, s", "HiGHS: first solution, s"]
benchmark.table([*header, "`solve`: gap, %", "Released: gap, %"], rows, csv="first-solutions")
benchmark.finish()
