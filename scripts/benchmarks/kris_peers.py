"""The boolean quadratic oracle and `kris solve` against their peers, on random 50-vertex graphs.

Everything runs on one thread. A peer is capped at the time limit or at a multiple of our time, and
a MIP solver also at the best time before it. A capped run counts with that time, in its favour.
"""

import networkx as nx
import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, speedup, timed
from peers import cp_sat_outcome, fastest_mip

from lagrange.arrays import Floats
from problems import kris
from problems.kris.decomposition import order_cost
from problems.kris.instance import reduce_to_core
from problems.kris.programs import vertex_program
from problems.kris.spectral import tau
from subproblems import BooleanQuadratic
from subproblems.graph import Graph, adjacency
from subproblems.quadratic.linear import product_program

benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
arguments = benchmark.arguments


def native(graph: Graph, cost: Floats) -> Outcome:
    runs = [timed(lambda: BooleanQuadratic(graph).solve(cost)) for _ in range(5)]
    (solution, bound), seconds = sorted(runs, key=lambda run: run[1])[2]
    return Outcome("optimal", bound, float(cost @ solution), seconds)


def gurobi_quadratic(graph: Graph, cost: Floats, cap: float) -> Outcome:
    import gurobipy

    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    x = model.addMVar(graph.order, vtype="B")
    model.setObjective(cost[: graph.order] @ x + x @ adjacency(graph, cost[graph.order :] / 2) @ x)
    model.Params.TimeLimit, model.Params.Threads, model.Params.MIPGap = cap, 1, 0
    model.optimize()
    status = "optimal" if model.Status == gurobipy.GRB.OPTIMAL else "time_limit"
    return Outcome(status, model.ObjBound, model.ObjVal, model.Runtime)


def cp_sat(graph: nx.Graph, k: int, cap: float) -> Outcome:
    """A chosen vertex enforces its degree row, so the model needs no edge variables."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    x = {v: model.new_bool_var("") for v in graph}
    for v in graph:
        model.add(sum(x[u] for u in graph[v]) == k).only_enforce_if(x[v])
    model.minimize(-sum(x.values()))
    return cp_sat_outcome(model, cap, 1)


def cap(ours: Outcome, factor: int) -> float:
    return min(arguments.time_limit, factor * ours.seconds)


def report(title: str, peers: list[str], rows: dict[str, list[Outcome]]) -> None:
    for name, runs in rows.items():
        assert max(r.lower for r in runs) <= min(r.upper for r in runs) + 1e-6, name
    benchmark.table(
        [title, "lagrange s", *(f"{peer} s" for peer in peers)],
        ([name, *(run.time for run in runs)] for name, runs in rows.items()),
        csv=f"kris-{title.lower()}",
    )
    for column, peer in enumerate(peers, 1):
        ratio = speedup((runs[0], runs[column]) for runs in rows.values())
        print(f"{ratio:.0f} times as fast as {peer}.\n")


benchmark.warm_up(kris.solve, kris.random_graph(), 2)
oracle, solve = {}, {}
for density in 0.25, 0.5:
    for k in 1, 2, 5:
        name, graph = f"density {density}; k = {k}", kris.random_graph(50, density, seed=k)
        instance = reduce_to_core(graph, k)
        core, price = instance.graph, 1 / (k + tau(instance.graph))
        cost = np.repeat([-1 - k * price, 2 * price], [core.order, core.size])
        program = vertex_program(instance)
        ours = benchmark.run(f"{name} oracle", "lagrange", native, core, cost)
        oracle[name] = [
            ours,
            fastest_mip(
                benchmark, f"{name} oracle", product_program(core), cost, cap(ours, 2000), 1
            ),
            benchmark.run(
                f"{name} oracle", "gurobi quadratic", gurobi_quadratic, core, cost, cap(ours, 2000)
            ),
        ]
        ours = benchmark.run(name, "lagrange", lambda g, k: Outcome.of(kris.solve(g, k)), graph, k)
        solve[name] = [
            ours,
            fastest_mip(benchmark, name, program, -order_cost(instance), cap(ours, 500), 1),
            benchmark.run(name, "cp-sat", cp_sat, graph, k, cap(ours, 500)),
        ]
report("Oracle", ["the best MIP solver", "Gurobi's quadratic solver"], oracle)
report("Solve", ["the best MIP solver", "CP-SAT"], solve)
benchmark.finish()
