"""`model solve` against HiGHS, SCIP and GCG: on public models, and on generated ones.

An open run counts as the time limit, and any run as at least 0.05 s. All stop at a relative gap of
1e-6. Models without a structure file pay for their proposal, and GCG gets its result for nothing.
GCG needs an environment of its own, whose interpreter is named by GCG_PYTHON.
"""

import json
import math
import os
import re
import statistics
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt
from harness import Benchmark, Tuning
from optima_models import generated_models, load_kernels, public_models
from outcomes import Outcome, timed
from public_data import published

from lagrange.programs.highs import new_highs
from problems import mip
from problems.mip.files import write
from problems.mip.structure_files import write_dec

GCG = """
import json, sys, time
import pygcgopt
model = pygcgopt.Model()
model.hideOutput()
model.readProblem(sys.argv[1])
model.readProblem(sys.argv[2])
model.setParam("limits/time", float(sys.argv[3]))
model.setParam("limits/gap", 1e-6)
started = time.perf_counter()
model.optimize()
ending = [model.getStatus(), model.getDualbound(), model.getPrimalbound()]
print("\\n" + json.dumps([*ending, time.perf_counter() - started]))
"""

benchmark = Benchmark(
    __doc__,
    Tuning("The public models served for tuning.", r"(?!cutting stock|lot sizing|medians).*"),
    time_limit=20,
)
arguments = benchmark.arguments
limit = arguments.time_limit


def ours(model: mip.Model, given: dict[str, Any], dec: Path) -> Outcome:
    """Solve, and write the structure in use on plainly named rows."""
    result = mip.solve(model, **given, time_limit=limit, threads=arguments.threads)
    assert result.solution is None or not isinstance(model.judge(result.solution), str)
    write_dec(plain(model), result.settings["row_blocks"], dec)
    return Outcome.of(result)


def plain(model: mip.Model) -> mip.Model:
    """Return the model as a minimisation, without its names."""
    rows, lower, upper, integer = model.program
    columns = {"lower": lower, "upper": upper, "integer": integer}
    return mip.Model(
        model.sign * model.cost, *rows, constant=model.sign * model.constant, **columns
    )


def highs(model: mip.Model) -> Outcome:
    solver, size = new_highs(model.program), len(model.cost)
    solver.changeColsCost(size, np.arange(size, dtype=np.int32), model.cost)
    solver.changeObjectiveOffset(model.constant)
    solver.setOptionValue("mip_rel_gap", 1e-6)
    solver.setOptionValue("time_limit", limit)
    seconds, info = timed(solver.run)[1], solver.getInfo()
    status = "optimal" if solver.getModelStatus().name == "kOptimal" else "time_limit"
    return Outcome(status, info.mip_dual_bound, info.objective_function_value, seconds)


def scip(path: Path) -> Outcome:
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParams({"limits/time": limit, "limits/gap": 1e-6})
    seconds = timed(solver.optimize)[1]
    return ended(solver.getStatus(), solver.getDualbound(), solver.getPrimalbound(), seconds)


def gcg(path: Path, dec: Path) -> Outcome:
    words = ["timeout", "-s", "KILL", str(limit + 5), os.environ["GCG_PYTHON"], "-c", GCG]
    done = subprocess.run([*words, path, dec, str(limit)], capture_output=True, text=True)
    found = re.findall(r'^\[".*\]$', done.stdout, re.M)
    return ended(*json.loads(found[-1])) if found else Outcome("failed", -math.inf, math.inf, limit)


def ended(status: str, lower: float, upper: float, seconds: float) -> Outcome:
    return Outcome("optimal" if status == "gaplimit" else status, lower, upper, seconds)


def compare(
    name: str, model: mip.Model, given: dict[str, Any], optimum: float | None
) -> list[float]:
    """Return each solver's seconds as they count. A wrong claim counts as an open run."""
    dec = benchmark.folder / f"{name}.dec"
    runs = [benchmark.run(name, "lagrange", ours, model, given, dec)]
    write(plain(model), path := dec.with_suffix(".mps"))
    runs.append(benchmark.run(name, "HiGHS", highs, plain(model)))
    runs.append(benchmark.run(name, "SCIP", scip, path))
    runs += [benchmark.run(name, "GCG", gcg, path, dec)] if "GCG" in SOLVERS else []
    best = min(run.upper for run in runs[:3]) if optimum is None else model.sign * optimum
    noise = 2e-6 * abs(best)
    assert runs[0].lower <= best + noise, name
    proved = [run.status == "optimal" and abs(run.upper - best) <= noise for run in runs]
    return [
        max(0.05, run.seconds) if done else math.inf for run, done in zip(runs, proved, strict=True)
    ]


def report(title: str, times: dict[str, list[float]]) -> None:
    counted = np.minimum(list(times.values()), limit)
    means = [statistics.geometric_mean(column) for column in counted.T]
    rows = [[name, *(t if t < math.inf else "open" for t in row)] for name, row in times.items()]
    rows.append(["Proved", *np.isfinite(list(times.values())).sum(axis=0).tolist()])
    rows += [["Geometric mean", *means], ["Over ours", *(mean / means[0] for mean in means)]]
    benchmark.table([title, *SOLVERS], rows)
    slow = [name for name, row in zip(times, counted, strict=True) if row[0] > 2 * row[1] + 1]
    print(f"Slower than twice HiGHS's time plus a second: {', '.join(slow) or 'none'}.\n")


SOLVERS = ["lagrange", "HiGHS", "SCIP", *["GCG"] * ("GCG_PYTHON" in os.environ)]
benchmark.warm_up(load_kernels)
optima = published("models/values.csv") | published("miplib/values.csv")
report(
    "Public model",
    {case[0]: compare(*case, float(optima[case[0]]["value"])) for case in public_models()},
)
report("Generated model", {case[0]: compare(*case, None) for case in generated_models()})
benchmark.finish()
