"""Set covering: the bound against the LP, and the way to it against HiGHS, COIN-OR Vol and nsopy.

All start from the same multipliers. Each peer counts with the best of several settings, chosen anew
for each instance. It needs a C++ compiler and Debian's coinor-libvol-dev.
"""

import contextlib
import ctypes
import io
import statistics
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, timed
from public_data import DATA, published

from duals import Volume
from lagrange import Deadline, DualMethod
from lagrange.arrays import Floats
from problems import scp
from problems.scp.decomposition import starting_multipliers
from problems.scp.solving import DEFAULT_METHODS
from subproblems.mip.linear import solve_linear

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments


def built_vol() -> str:
    source, built = Path(__file__).with_name("vol_driver.cpp"), benchmark.folder / "vol.so"
    subprocess.run(["c++", "-O3", "-shared", "-fPIC", source, "-o", built, "-lVol"], check=True)
    return str(built)


def effort(calls: int, seconds: float) -> Outcome:
    """A negative count of calls has missed its goal."""
    status = "reached" if calls > 0 else "missed"
    return Outcome(status, -np.inf, np.inf, seconds, {"calls": abs(calls)})


def calls_of(run: Outcome) -> int:
    return run.details["calls"]


def highs(instance: scp.Instance, interior: bool) -> Outcome:
    solved, seconds = timed(
        lambda: solve_linear(instance.program, instance.costs, Deadline(), interior=interior)
    )
    return Outcome("optimal", solved.bound, np.inf, seconds)


def ours(instance: scp.Instance, methods: list[DualMethod], goal: float) -> Outcome:
    stop = [lambda progress: progress.dual_bound >= goal]
    runs = [scp.bound(instance, methods, callbacks=stop) for _ in range(5)]
    calls = runs[0].oracle_calls * (1 if runs[0].dual_bound >= goal else -1)
    return effort(calls, statistics.median(run.seconds for run in runs))


def vol(instance: scp.Instance, goal: float, library: str) -> Outcome:
    matrix, seconds = instance.matrix.tocsc(), ctypes.c_double()
    arrays = [matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), instance.costs]
    arrays.append(starting_multipliers(instance))

    def once(alpha: float) -> Outcome:
        pointers = (array.ctypes.data_as(ctypes.c_void_p) for array in arrays)
        numbers = ctypes.c_double(goal), ctypes.c_double(alpha), ctypes.byref(seconds)
        return effort(
            ctypes.CDLL(library).run_vol(*matrix.shape, *pointers, *numbers), seconds.value
        )

    alpha = min(
        (0.01, 0.1), key=lambda alpha: calls_of(once(alpha))
    )  # Vol's default, and its examples'.
    return sorted((once(alpha) for _ in range(5)), key=lambda run: run.seconds)[2]


def nsopy(instance: scp.Instance, goal: float, most: int) -> Outcome:
    np.infty = np.inf  # nsopy predates NumPy 2.
    from nsopy.methods.quasi_monotone import SGMDoubleSimpleAveraging, SGMTripleAveraging
    from nsopy.methods.subgradient import SubgradientMethod
    from nsopy.methods.universal import UniversalFGM

    start, transposed = starting_multipliers(instance), instance.matrix.T.tocsr()
    values: list[float] = []

    def oracle(move: Floats) -> tuple[Floats, float, Floats]:
        reduced = instance.costs - transposed @ (start + move)
        x = (reduced < 0).astype(float)
        values.append(reduced @ x + (start + move).sum())
        return x, values[-1], 1 - instance.matrix @ x

    settings: list[tuple[Any, dict[str, Any]]] = [(UniversalFGM, {"epsilon": 0.01 * goal})]
    for step in start.mean() * np.array([0.03, 0.3]):
        settings.append((SubgradientMethod, {"stepsize_0": 10 * step}))
        settings += [
            (m, {"gamma": 1 / step}) for m in (SGMDoubleSimpleAveraging, SGMTripleAveraging)
        ]
    best = effort(-most, 0.0)
    for method, chosen in settings:
        values.clear()

        def run(method: Any = method, chosen: Any = chosen, most: float = calls_of(best)) -> None:
            solver = method(
                oracle, lambda m: np.maximum(m, -start), len(start), sense="max", **chosen
            )
            with contextlib.suppress(OverflowError):  # The fast method's line search can run away.
                while len(values) < most and max(values, default=0) < goal:
                    solver.dual_step()

        with contextlib.redirect_stdout(io.StringIO()):
            seconds = timed(run)[1]
        if max(values) >= goal:
            best = effort(1 + int(np.argmax(np.array(values) >= goal)), seconds)
    return best


bounds, races, library = [], [], built_vol()
for name in published("scp/values.csv"):
    instance = scp.read(DATA / "scp" / f"{name}.txt")
    benchmark.warm_up(lambda given: scp.bound(given, max_iterations=12), instance)
    solves = [benchmark.run(name, f"highs {ipm}", highs, instance, ipm) for ipm in (False, True)]
    lp, fastest = solves[0].lower, min(run.seconds for run in solves)
    whole = benchmark.run(
        name, "bound", lambda i: Outcome.of(scp.bound(i), rounded=False), instance
    )
    close = benchmark.run(name, "0.3%", ours, instance, DEFAULT_METHODS, 0.997 * lp)
    assert whole.lower <= lp + 1e-6, name
    bounds.append(
        [name, lp, 100 * (1 - whole.lower / lp), close.seconds, fastest, fastest / close.seconds]
    )
    runs = [
        benchmark.run(name, "sweeps", ours, instance, DEFAULT_METHODS, 0.995 * lp),
        benchmark.run(name, "volume", ours, instance, [Volume()], 0.995 * lp),
        benchmark.run(name, "vol", vol, instance, 0.995 * lp, library),
    ]
    runs.append(benchmark.run(name, "nsopy", nsopy, instance, 0.995 * lp, 10 * calls_of(runs[0])))
    races.append((name, runs))

benchmark.table(
    ["Instance", "LP", "Final gap, %", "To 0.3%, s", "HiGHS, s", "Ratio"], bounds, csv="scp"
)
solvers = ["Sweeps", "Volume", "Vol", "nsopy"]
benchmark.table(
    ["Calls (ms) to 0.5%", *solvers],
    (
        [
            name,
            *(
                f"{calls_of(r)} ({1e3 * r.seconds:.1f})" if r.finished else f"over {calls_of(r)}"
                for r in runs
            ),
        ]
        for name, runs in races
    ),
    csv="scp-methods",
)
for own in 0, 1:
    for peer in 2, 3:
        calls = statistics.geometric_mean(
            calls_of(runs[peer]) / calls_of(runs[own]) for _, runs in races
        )
        print(f"{solvers[peer]} needs {calls:.2f} times the calls of {solvers[own]}.")
    time = statistics.geometric_mean(runs[2].seconds / runs[own].seconds for _, runs in races)
    print(f"Vol needs {time:.2f} times the time of {solvers[own]}.")
benchmark.finish()
