"""`stochastic solve` on SIPLIB, against HiGHS on the extensive form and against mpi-sppy.

For mpi-sppy, set SPPY_PYTHON to the interpreter of an
environment with `mpi-sppy`, `highspy`, `mpi4py` and `mpich`. SOLVERS and INSTANCES may name some
of the jobs, as regular expressions.
"""

import contextlib
import math
import os
import pickle
import re
import resource
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import Benchmark, Tuning
from outcomes import Outcome, speedup
from public_data import DATA, ROOT, published

from lagrange.programs.highs import new_highs
from problems import stochastic
from problems.stochastic.extensive import extensive_model

NEAR, CLOSE, SECONDS = 1e-3, 1e-4, {"dcap": 60.0, "sslp": 300.0}
Moment = tuple[float, float, float]
"""Seconds, lower bound and upper bound."""
Trace = tuple[str, list[Moment]]


def lagrange(name: str, seconds: float, threads: int) -> Trace:
    for small in "dcap233_200", "sslp_5_25_50":  # Loading the kernels takes a moment.
        stochastic.solve(DATA / "siplib" / small, max_iterations=3)
    instance = stochastic.read(DATA / "siplib" / name)
    started = time.perf_counter()
    result = stochastic.solve(instance, time_limit=seconds, threads=threads)
    ahead = time.perf_counter() - started - result.seconds
    return result.status, [
        (ahead + p.seconds, p.dual_bound, math.inf if p.primal_value is None else p.primal_value)
        for p in result.history
    ]


def highs(name: str, seconds: float, threads: int) -> Trace:
    model = extensive_model(stochastic.read(DATA / "siplib" / name))[0]
    solver, size, moments = new_highs(model.program), len(model.cost), list[Moment]()
    solver.changeColsCost(size, np.arange(size, dtype=np.int32), model.cost)
    settings = {"threads": threads, "parallel": "on", "time_limit": seconds, "mip_rel_gap": 1e-6}
    for option, value in settings.items():
        solver.setOptionValue(option, value)

    def note(event: Any) -> None:
        bounds = event.data_out.mip_dual_bound, event.data_out.mip_primal_bound
        if not moments or moments[-1][1:] != bounds:
            moments.append((time.perf_counter() - started, *bounds))

    solver.cbMipInterrupt.subscribe(note)
    solver.cbMipImprovingSolution.subscribe(note)
    started = time.perf_counter()
    solver.run()
    info, solved = solver.getInfo(), solver.getModelStatus().name == "kOptimal"
    last = time.perf_counter() - started, info.mip_dual_bound, info.objective_function_value
    return "optimal" if solved else "time_limit", [*moments, last]


def sppy(name: str, seconds: float, threads: int) -> Trace:
    """Progressive hedging with its two usual spokes, for a bound and for solutions."""
    instance, python = stochastic.read(DATA / "siplib" / name), Path(os.environ["SPPY_PYTHON"])
    shares = instance.probabilities / instance.probabilities.sum()
    scenarios = [
        (share, model.cost.tolist(), list(model.program.rows.each()), _columns(model))
        for share, model in zip(shares.tolist(), instance.scenarios, strict=True)
    ]
    linearised = "binary-proximal" if instance.integer.all() else "proximal"  # HiGHS has no MIQP.
    arguments = (
        f"--module-name sppy_model --num-scens {len(scenarios)} --solver-name appsi_highs "
        f"--max-iterations 100000 --max-solver-threads 1 --default-rho 1 --coeff-rho "
        f"--linearize-{linearised}-terms --lagrangian --xhatshuffle --rel-gap 1e-6 "
        "--intra-hub-conv-thresh -1"
    )
    command = [python.with_name("mpiexec"), "-np", "3", python, "-u", "-m", "mpi4py", "-m"]
    with tempfile.TemporaryDirectory() as folder:
        data, log = Path(folder, "instance"), Path(folder, "log")
        data.write_bytes(pickle.dumps({"first": len(instance.integer), "scenarios": scenarios}))
        paths = {"SPPY_INSTANCE": str(data), "PYTHONPATH": str(ROOT / "scripts" / "benchmarks")}
        with log.open("w") as stream:
            process = subprocess.Popen(
                [*command, "mpisppy.generic_cylinders", *arguments.split()],
                cwd=folder,
                env=os.environ | paths,
                stdout=stream,
                stderr=stream,
            )
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(seconds)
            if (ended := process.poll()) is None:
                process.send_signal(signal.SIGTERM)
                process.wait()
        text = log.read_text()
    if ended:
        raise RuntimeError(text[-2000:])
    lines = re.findall(r"\[ *([\d.]+)\] +\d+ [ A-Z*]+ (-?[\d.]+|-inf) +(-?[\d.]+|inf) ", text)
    total = instance.probabilities.sum()
    moments = [(float(t), total * float(low), total * float(high)) for t, low, high in lines]
    _, lower, upper = (moments := moments or [(seconds, -math.inf, math.inf)])[-1]
    if gap_of(lower, upper) <= 2e-6:  # It prints four decimals.
        return "optimal", moments
    return "time_limit", [*moments, (seconds, lower, upper)]


def _columns(model: Any) -> list[tuple[float, float, bool]]:
    return list(zip(*(values.tolist() for values in model.program[1:]), strict=True))


def gap_of(lower: float, upper: float) -> float:
    return (upper - lower) / max(abs(lower), abs(upper)) if upper - lower < math.inf else math.inf


def traced(job: Callable[..., Trace], name: str, threads: int) -> Outcome:
    """Return the end of a job, with the moment at which it came near and its megabytes."""
    seconds = SECONDS[name[:4]]
    status, moments = job(name, seconds, threads)
    near = next((m[0] for m in moments if gap_of(*m[1:]) <= NEAR and m[0] <= seconds), None)
    details = {"near": near, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}
    took, lower, upper = moments[-1]
    return Outcome(status, lower, upper, min(took, seconds), details)


def until_near(name: str, end: Outcome) -> Outcome:
    if end.details["near"] is None:
        return end._replace(status="open", seconds=SECONDS[name[:4]])
    return end._replace(status="reached", seconds=end.details["near"])


def report(outcomes: dict[tuple[str, str], Outcome], names: list[str]) -> None:
    values, rows = published("siplib/values.csv"), []
    for name, solver in ((n, s) for n in names for s in JOBS if (n, s) in outcomes):
        end, near = outcomes[name, solver], until_near(name, outcomes[name, solver])
        figures = f"{end.lower:.4f}", f"{end.upper:.4f}", f"{gap_of(end.lower, end.upper):.4%}"
        megabytes = end.details["peak"] if solver != "mpi-sppy" else ""
        rows.append([name, solver, *figures, near.time, end.time, megabytes])
    benchmark.table(
        ["instance", "solver", "bound", "solution", "gap", "0.1%", "proved", "MB"],
        rows,
        csv="siplib",
    )
    for solver in JOBS:
        ends = [end for (name, own), end in outcomes.items() if own == solver and "dcap" in name]
        if ends:
            close = sum(gap_of(end.lower, end.upper) <= CLOSE for end in ends)
            print(f"dcap ({len(ends)}): {solver} ends within {CLOSE:.2%} on {close}.")
    for peer in "HiGHS", "mpi-sppy":
        both = [name for name in names if {(name, "lagrange"), (name, peer)} <= set(outcomes)]
        if dcap := [name for name in both if name.startswith("dcap")]:
            pairs = [[until_near(n, outcomes[n, s]) for s in ("lagrange", peer)] for n in dcap]
            gaps = [[gap_of(*outcomes[n, s][1:3]) for s in ("lagrange", peer)] for n in dcap]
            print(f"dcap ({len(dcap)}): 0.1% {speedup(pairs):.2f} times sooner than {peer}", end="")
            print(f", and a smaller final gap on {sum(ours < other for ours, other in gaps)}.")
        if sslp := [name for name in both if name.startswith("sslp")]:
            pairs = [(outcomes[n, "lagrange"], outcomes[n, peer]) for n in sslp]
            proved = [sum(pair[side].finished for pair in pairs) for side in (0, 1)]
            print(f"sslp ({len(sslp)}): {speedup(pairs):.2f} times as fast as {peer}", end="")
            print(f", with {proved[0]} proved against {proved[1]}.")
    for name in (name for name in names if (name, "lagrange") in outcomes):
        ours, known = outcomes[name, "lagrange"], values[name]
        lower, upper = float(known["lower_bound"]), float(known["upper_bound"])
        if ours.lower < lower - 1e-5 * abs(lower) or ours.upper > upper + 5e-5:
            print(f"{name}: short of DSP's {lower} and {upper}.")


JOBS = {"lagrange": lagrange, "HiGHS": highs, "mpi-sppy": sppy}

if __name__ == "__main__":
    benchmark = Benchmark(
        __doc__,
        Tuning(
            "The sslp instances, and dcap with 200 scenarios, count as tuning.",
            r"sslp.*|dcap.*_200",
        ),
        threads=2,
    )
    arguments = benchmark.arguments
    outcomes = {}
    names = [name for name in published("siplib/values.csv") if name[:4] in SECONDS]
    for name in filter(re.compile(os.environ.get("INSTANCES", "")).search, names):
        for solver in filter(re.compile(os.environ.get("SOLVERS", "")).search, JOBS):
            if solver != "mpi-sppy" or "SPPY_PYTHON" in os.environ:
                given = JOBS[solver], name, arguments.threads
                outcomes[name, solver] = benchmark.run(name, solver, traced, *given)
    report(outcomes, names)
    benchmark.finish()
