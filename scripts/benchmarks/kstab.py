"""The three kstab solvers on cost vectors replayed from Volume runs, and on four cold solves.

Each solver keeps one oracle an instance, is asked for exact answers, and is charged for building
its model. A call that reaches the time limit counts with that time, which favours the peer.
"""

import math

import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, now, speedup
from public_data import sst_file

from duals import Volume
from lagrange import Answer, Deadline, Request, SolverError
from lagrange.arrays import Floats
from problems import sst
from subproblems import KStab
from subproblems.mip.backends import SolverName

REPLAYED = ["z50-200-597", "z50-200-995", "z100-300-897"]
COLD = ["z50-200-995", "CMST_50_245_2093_331", "z100-500-3741", "CMST_75_555_6150_571"]
SOLVERS: list[SolverName] = ["native", "gurobi", "highs"]
ITERATIONS, VECTORS = 200, 8

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=20)
arguments = benchmark.arguments


def volume_costs(instance: sst.Instance) -> list[Floats]:
    """Return cost vectors evenly spaced over the exact calls of a Volume run from the LP duals."""
    model, seen = sst.decompose(instance, repair=False), []
    oracle = model.blocks["stable"].oracle
    solve = oracle.solve

    def recording(cost: Floats, request: Request) -> Answer:
        seen.append(cost)
        return solve(cost, request)

    oracle.solve = recording
    start = sst.bound(instance, relaxation="lp").multipliers
    model.bound([Volume()], start=start, max_iterations=ITERATIONS)
    return [seen[i] for i in np.linspace(0, len(seen) - 1, VECTORS).astype(int)]


def replay(instance: sst.Instance, solver: SolverName, costs: list[Floats]) -> Outcome:
    """Return the sums of the bounds and of the values over all the calls, and their whole time."""
    started, lower, upper, status = now(), 0.0, 0.0, "optimal"
    try:
        oracle = KStab(instance.conflicts, instance.graph.order - 1, solver)
    except SolverError:
        return Outcome("over the licence", -math.inf, math.inf, math.inf)
    for cost in costs:
        request = Request(deadline=Deadline(arguments.time_limit), threads=arguments.threads)
        solution, bound = oracle.solve(cost, request)
        lower, upper = lower + bound, upper + (math.inf if solution is None else cost @ solution)
        status = "time_limit" if request.deadline.expired else status
    return Outcome(status, float(lower), float(upper), now() - started)


def compare(names: list[str], kind: str) -> list[list[Outcome]]:
    table = []
    for name in names:
        instance = sst.read(sst_file(name))
        costs = [instance.weights]
        if kind == "replay":
            costs = list(np.array(benchmark.measure(name, "costs", volume_costs, instance)))
        runs = [benchmark.run(f"{name} {kind}", s, replay, instance, s, costs) for s in SOLVERS]
        assert max(r.lower for r in runs) <= min(r.upper for r in runs) + 1e-3, name
        table.append(runs)
    notes = {"optimal": "", "time_limit": " (limit)"}
    benchmark.table(
        [kind.title(), *(f"{solver} s" for solver in SOLVERS)],
        (
            [
                name,
                *(
                    f"{r.seconds:.2f}{notes[r.status]}" if r.status in notes else r.status
                    for r in runs
                ),
            ]
            for name, runs in zip(names, table, strict=True)
        ),
        csv=("kstab" if kind == "replay" else "kstab-cold"),
    )
    return table


benchmark.warm_up(lambda: sst.bound(sst.generate(), relaxation="kstab"))
replays = compare(REPLAYED, "replay")
for column in 1, 2:
    ratio = speedup((runs[0], runs[column]) for runs in replays)
    print(f"Native is {ratio:.1f} times as fast as {SOLVERS[column]}.\n")
compare(COLD, "cold")
benchmark.finish()
