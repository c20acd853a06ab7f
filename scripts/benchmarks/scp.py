"""Set covering: the bound against the LP, and the way to it against HiGHS, COIN-OR Vol and nsopy.

All start from the same multipliers. Each peer counts with the best of several settings, chosen anew
for each instance. It needs a C++ compiler and Debian's coinor-libvol-dev.
"""

import contextlib
import ctypes
import functools
import io
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from runner import DATA, Outcome, Runner, options, print_table, published, timed

from duals import Volume
from lagrange import Deadline, DualMethod
from lagrange.arrays import Floats
from problems import scp
from problems.scp.decomposition import starting_multipliers
from problems.scp.solving import DEFAULT_METHODS
from subproblems.mip.linear import solve_linear

arguments = options(__doc__, time_limit=60, threads=1)
runner = Runner(arguments.results, f"scp-{arguments.tag}")


@functools.cache
def vol_library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("vol_driver.cpp"), f"{folder}/vol.so"
        subprocess.run(["c++", "-O3", "-shared", "-fPIC", source, "-o", built, "-lVol"], check=True)
        return ctypes.CDLL(built)


def effort(calls: int, seconds: float) -> Outcome:
    """Keep the count of calls where the value would be. A negative count missed its goal."""
    return Outcome("optimal" if calls > 0 else "time_limit", 0.0, abs(calls), seconds)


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


def vol(instance: scp.Instance, goal: float) -> Outcome:
    matrix, seconds = instance.matrix.tocsc(), ctypes.c_double()
    arrays = [matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), instance.costs]
    arrays.append(starting_multipliers(instance))

    def once(alpha: float) -> Outcome:
        pointers = (array.ctypes.data_as(ctypes.c_void_p) for array in arrays)
        numbers = ctypes.c_double(goal), ctypes.c_double(alpha), ctypes.byref(seconds)
        return effort(vol_library().run_vol(*matrix.shape, *pointers, *numbers), seconds.value)

    alpha = min(
        (0.01, 0.1), key=lambda alpha: once(alpha).upper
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
    best = effort(-most, np.inf)
    for method, chosen in settings:
        values.clear()

        def run(method: Any = method, chosen: Any = chosen, most: float = best.upper) -> None:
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


bounds, races = [], []
for name in published("scp/values.csv"):
    instance = scp.read(DATA / "scp" / f"{name}.txt")
    scp.bound(instance, max_iterations=12)  # Load the kernels.
    solves = [runner.run(name, f"highs {ipm}", highs, instance, ipm) for ipm in (False, True)]
    lp, fastest = solves[0].lower, min(run.seconds for run in solves)
    whole = runner.run(name, "bound", lambda i: Outcome.of(scp.bound(i), rounded=False), instance)
    close = runner.run(name, "0.3%", ours, instance, DEFAULT_METHODS, 0.997 * lp)
    assert whole.lower <= lp + 1e-6, name
    bounds.append(
        [name, lp, 100 * (1 - whole.lower / lp), close.seconds, fastest, fastest / close.seconds]
    )
    runs = [
        runner.run(name, "sweeps", ours, instance, DEFAULT_METHODS, 0.995 * lp),
        runner.run(name, "volume", ours, instance, [Volume()], 0.995 * lp),
        runner.run(name, "vol", vol, instance, 0.995 * lp),
    ]
    runs.append(runner.run(name, "nsopy", nsopy, instance, 0.995 * lp, int(10 * runs[0].upper)))
    races.append((name, runs))

print_table(["Instance", "LP", "Final gap, %", "To 0.3%, s", "HiGHS, s", "Ratio"], bounds)
solvers = ["Sweeps", "Volume", "Vol", "nsopy"]
print_table(
    ["Calls (ms) to 0.5%", *solvers],
    (
        [
            name,
            *(
                f"{r.upper:.0f} ({1e3 * r.seconds:.1f})" if r.finished else f"over {r.upper:.0f}"
                for r in runs
            ),
        ]
        for name, runs in races
    ),
)
for own in 0, 1:
    for peer in 2, 3:
        calls = statistics.geometric_mean(runs[peer].upper / runs[own].upper for _, runs in races)
        print(f"{solvers[peer]} needs {calls:.2f} times the calls of {solvers[own]}.")
    time = statistics.geometric_mean(runs[2].seconds / runs[own].seconds for _, runs in races)
    print(f"Vol needs {time:.2f} times the time of {solvers[own]}.")
