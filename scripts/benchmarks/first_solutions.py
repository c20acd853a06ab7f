"""Solutions of MIPLIB models that never served for tuning, on one thread.

`model bound` stands beside HiGHS in a quarter of the time.
"""

import math
import time
from pathlib import Path

import highspy
from harness import NOT_TUNED, Benchmark
from outcomes import Outcome
from public_data import DATA, table

from problems import mip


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


benchmark = Benchmark(__doc__, NOT_TUNED, time_limit=20)
limit, rows = benchmark.arguments.time_limit, []
for name in (listed["name"] for listed in table("untuned/values.csv")):
    path = DATA / "untuned" / f"{name}.mps.gz"
    firsts = [benchmark.run(name, "bound", bound, path, limit)]
    firsts.append(benchmark.run(name, "HiGHS", highs, path, limit / 4))
    rows.append([name, *(run.seconds if run.upper < math.inf else "none" for run in firsts)])
header = ["Model", "`bound`: first solution, s", "HiGHS: first solution, s"]
benchmark.table(header, rows, csv="first-solutions")
benchmark.finish()
