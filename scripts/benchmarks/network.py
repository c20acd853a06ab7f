"""Multicommodity network design, in both usual relaxations and with no method named.

Both duals equal the linear program with linking rows. The clock stops within 0.02% of it.
"""

import gzip
import math
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import Outcome, climbing, timed
from public_data import DATA
from scipy import sparse

from lagrange import Decomposition
from lagrange.arrays import Floats, Ints
from subproblems import Box, Inequalities, Program, ShortestPath
from subproblems.mip.linear import relaxed

CLOSE = 2e-4


class Network(NamedTuple):
    tail: Ints
    head: Ints
    unit: Floats
    capacity: Floats
    fixed: Floats
    origin: Ints
    destination: Ints
    demand: Floats

    @property
    def incidence(self) -> Floats:
        nodes = np.eye(max(self.tail.max(), self.head.max()) + 1)
        return nodes[:, self.tail] - nodes[:, self.head]

    @property
    def supply(self) -> Floats:
        """By commodity and node."""
        nodes = np.eye(len(self.incidence))
        return (nodes[self.origin] - nodes[self.destination]) * self.demand[:, None]


def read(name: str) -> Network:
    with gzip.open(DATA / "network" / f"{name}.dow.gz", "rt") as stream:
        (_, count, _), *rows = (
            list(map(int, line.split())) for line in list(stream)[1:] if line.strip()
        )
    arcs, goods = np.array(sorted(rows[:count])).T, np.array(rows[count:]).T
    return Network(*(arcs[:2] - 1), *arcs[2:5] * 1.0, *(goods[:2] - 1), goods[2] * 1.0)


def by_paths(net: Network) -> Decomposition:
    """Dualise the capacity and linking rows, which leaves a shortest path for each commodity."""
    graph, model = nx.DiGraph(), Decomposition()
    graph.add_nodes_from(range(len(net.incidence)))
    graph.add_edges_from(zip(net.tail.tolist(), net.head.tolist(), strict=True))
    opened = model.add_block(Box(len(net.fixed)), net.fixed)
    flows = [
        demand * model.add_block(ShortestPath(graph, origin, destination), demand * net.unit)
        for origin, destination, demand in zip(*net[5:], strict=True)
    ]
    model.dualize(sum(flows) <= net.capacity * opened)
    for flow, demand in zip(flows, net.demand, strict=True):
        model.dualize(flow <= np.minimum(demand, net.capacity) * opened)
    return model


def by_arcs(net: Network) -> Decomposition:
    """Dualise the flow rows, which leaves a continuous knapsack for each arc."""

    def arc(capacity: float) -> Callable[[Floats], Floats]:
        def oracle(cost: Floats) -> Floats:
            x, gaining = np.zeros(len(cost)), np.flatnonzero(cost[:-1] < 0)
            order = gaining[cost[gaining].argsort()]
            wanted = net.demand[order]
            x[order], x[-1] = np.clip(capacity - wanted.cumsum() + wanted, 0, wanted), 1
            return x * (cost @ x < 0)

        return oracle

    model, goods = Decomposition(), len(net.demand)
    for unit, capacity, fixed in zip(*net[2:5], strict=True):
        model.add_block(arc(capacity), np.append(np.full(goods, unit), fixed))
    balance = sparse.kron(net.incidence, sparse.eye_array(goods, goods + 1), format="csr")
    model.dualize(balance @ model.variables == net.supply.T.ravel())
    return model


def linear_program(net: Network) -> tuple[Program, Floats]:
    """The variables are each commodity's flows, and then the arcs' openings."""
    arcs, goods = sparse.eye_array(len(net.fixed)), len(net.demand)
    most = sparse.vstack([arcs * np.minimum(demand, net.capacity) for demand in net.demand])
    matrix = sparse.block_array(
        [
            [sparse.kron(sparse.eye_array(goods), net.incidence), None],
            [sparse.hstack([arcs] * goods), -arcs * net.capacity],
            [sparse.eye_array(most.shape[0]), -most],
        ],
        format="csr",
    )
    matrix.eliminate_zeros()
    sides, rest = net.supply.ravel(), matrix.shape[0] - net.supply.size
    rows = Inequalities(matrix, np.append(sides, [-np.inf] * rest), np.pad(sides, (0, rest)))
    upper = np.append(np.full(most.shape[0], np.inf), np.ones(len(net.fixed)))
    program = Program(rows, np.zeros(len(upper)), upper, upper < 0)
    return program, np.append(np.tile(net.unit, goods), net.fixed)


def value(net: Network) -> Outcome:
    """Bracket the dual, between our bound and the cost of a point of the linear program.

    The point is the average of the paths, with each arc opened as far as that needs.
    """
    model = by_paths(net)
    result = model.bound(time_limit=arguments.time_limit / 2)
    flows = np.array(list(result.average.values())[1:]) * net.demand[:, None]
    most = np.minimum(net.demand[:, None], net.capacity)
    opened = np.maximum((flows / most).max(axis=0), flows.sum(axis=0) / net.capacity)
    assert opened.max() < 1 + 1e-3
    upper = flows.sum(axis=0) @ net.unit + opened @ net.fixed
    return Outcome(result.status, result.dual_bound, upper, result.seconds)


def ours(net: Network, relaxation: Callable[[Network], Decomposition], goal: float) -> Outcome:
    model, close = relaxation(net), [lambda progress: progress.dual_bound >= goal]
    model.bound(max_iterations=3)  # This loads the kernels.
    result = model.bound(time_limit=arguments.time_limit, callbacks=close)
    status = "reached" if result.dual_bound >= goal else "missed"
    return Outcome(status, result.dual_bound, math.inf, result.seconds)


def highs(net: Network, method: str, goal: float, cap: float) -> Outcome:
    """The dual simplex method stops at the goal, and the interior point method at that gap."""
    solver = relaxed(*linear_program(net))
    settings = {"solver": method, "time_limit": cap, "run_crossover": "off"}
    settings |= {"objective_bound": goal} if method == "simplex" else {}
    for name, setting in (settings | {"ipm_optimality_tolerance": CLOSE}).items():
        solver.setOptionValue(name, setting)
    seconds = timed(solver.run)[1]
    status = "missed" if solver.getModelStatus().name == "kTimeLimit" else "reached"
    return Outcome(status, -math.inf, math.inf, min(seconds, cap))


def iteration(net: Network, goods: int) -> list[float]:
    """Return the multipliers, the non-zeros, and the nanoseconds of an iteration for each."""
    model = by_paths(Network(*net[:5], *(values[:goods] for values in net[5:])))
    result, entries = model.bound(max_iterations=40), model.rows.matrix.nnz
    return [len(model.rows.rhs), entries, 1e9 * climbing(result) / result.iterations / entries]


if __name__ == "__main__":
    benchmark = Benchmark(__doc__, NONE_HELD_OUT, time_limit=60)
    arguments = benchmark.arguments
    table = []
    for name in "c33", "c37", "c45", "c53", "c57", "c64":
        net = read(name)
        dual = benchmark.run(name, "value", value, net)
        goal = (1 - CLOSE) * dual.upper
        runs = [benchmark.run(name, r.__name__, ours, net, r, goal) for r in (by_arcs, by_paths)]
        cap = 6 * max(run.seconds for run in runs)
        runs += [benchmark.run(name, m, highs, net, m, goal, cap) for m in ("simplex", "ipm")]
        cells = [f"{'over ' * (run.status == 'missed')}{run.seconds:.3g}" for run in runs]
        ratios = [min(runs[2].seconds, runs[3].seconds) / run.seconds for run in runs[:2]]
        table.append(
            [name, len(net.demand), f"{dual.lower:.1f} to {dual.upper:.1f}", *cells, *ratios]
        )
    header = [
        "Arcs, s",
        "Paths, s",
        "Simplex, s",
        "Interior point, s",
        "Ratio, arcs",
        "Ratio, paths",
    ]
    benchmark.table(["Instance", "Commodities", "Dual", *header], table, csv="network")
    sizes = (
        benchmark.measure(f"{goods} commodities", "iteration", iteration, net, goods)
        for goods in (40, 130, 400)
    )
    benchmark.table(["Multipliers", "Non-zeros", "ns a non-zero and iteration"], sizes)
    benchmark.finish()
