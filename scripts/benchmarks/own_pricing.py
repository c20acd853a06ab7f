"""The root of Solomon's R101 with a user's own oracle in Numba, beside plain column generation.

Both get up to 50 routes a call from the same labelling, and start from one route for each customer.
"""

import heapq
import statistics
import time

import highspy
import numba
import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import climbing
from public_data import DATA
from scipy import sparse

from lagrange import Answers, Decomposition
from problems import vrp
from problems.vrp.arcs import usable_arcs

COLUMNS, REPEATS, MOST_LABELS = 50, 7, 200_000


@numba.njit(cache=False)
def cheapest_routes(start, head, cost, duration, windows, demands, capacity, most):  # noqa: ANN001, ANN201
    """Label in the order of time. The windows of R101 are too narrow for any cycle."""
    value = np.empty((MOST_LABELS, 3))  # A label's cost, time and load.
    link = np.empty((MOST_LABELS, 4), np.int64)  # Its node, parent, arc, and next at its node.
    first, count = np.full(len(demands), -1), 1
    value[0], link[0] = 0.0, (0, -1, -1, -1)
    waiting, ends = [(0.0, 0)], [(0.0, 0, -1)]
    while waiting:
        label = heapq.heappop(waiting)[1]
        for arc in range(start[link[label, 0]], start[link[label, 0] + 1]):
            node, total = head[arc], value[label, 0] + cost[arc]
            clock = max(value[label, 1] + duration[arc], windows[node, 0])
            load = value[label, 2] + demands[node]
            if clock > windows[node, 1] + 1e-9 or load > capacity:
                continue
            if node == 0:
                ends.append((total, label, arc))
                continue
            other = first[node]
            while other >= 0 and (
                value[other, 0] > total or value[other, 1] > clock or value[other, 2] > load
            ):
                other = link[other, 3]
            if other < 0:
                assert count < MOST_LABELS
                value[count], link[count] = (total, clock, load), (node, label, arc, first[node])
                heapq.heappush(waiting, (clock, count))
                first[node], count = count, count + 1
    ends.sort()
    routes = np.zeros((min(most, len(ends)), len(cost)), np.bool_)
    for row in range(len(routes)):
        _, label, arc = ends[row]
        while arc >= 0:
            routes[row, arc] = True
            label, arc = link[label, 1], link[label, 2]
    return routes, ends[0][0]


class Routes:
    """The oracle, and the data that both solvers need."""

    def __init__(self, instance: vrp.Instance, columns: int) -> None:
        tail, head = np.nonzero(usable_arcs(instance))
        start = np.searchsorted(tail, np.arange(instance.customers + 2))
        self.graph, self.columns = (start, head), columns
        self.data = instance.durations[tail, head], instance.windows, instance.demands
        self.capacity, self.cost = instance.capacity, instance.distances[tail, head]
        self.visits = sparse.csr_array((np.ones(len(head)), (head, np.arange(len(head)))))[1:]
        customers = np.arange(1, instance.customers + 1)[:, None]
        self.singles = ((tail == 0) & (head == customers)) | ((head == 0) & (tail == customers))

    def solve(self, cost: np.ndarray, request: object = None) -> Answers:
        return Answers(*cheapest_routes(*self.graph, cost, *self.data, self.capacity, self.columns))


def ours(oracle: Routes) -> tuple[float, float, float]:
    """Return the bound, and the seconds to the root's end and to that of the dive after it."""
    started = time.perf_counter()
    model = Decomposition()
    routes = model.add_block(oracle, oracle.cost, count=25, integer=True, columns=oracle.singles)
    model.dualize(oracle.visits @ routes == 1)
    result = model.bound()
    seconds = time.perf_counter() - started
    return result.dual_bound, seconds - (result.seconds - climbing(result)), seconds


def plain(oracle: Routes) -> tuple[float, float]:
    """Return the master's value, and the seconds."""
    started = time.perf_counter()
    highs, rows, routes = highspy.Highs(), oracle.visits.shape[0], oracle.singles
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_strategy", 4)  # New columns leave the basis primal feasible.
    highs.addRows(rows, np.ones(rows), np.ones(rows), 0, [], [], [])
    while len(routes):
        columns = sparse.csr_array(routes)
        entries, count = columns @ oracle.visits.T, len(routes)
        bounds = np.zeros(count), np.full(count, np.inf)
        matrix = entries.nnz, entries.indptr, entries.indices, entries.data
        highs.addCols(count, columns @ oracle.cost, *bounds, *matrix)
        highs.run()
        cost = oracle.cost - oracle.visits.T @ np.array(highs.getSolution().row_dual)
        routes = oracle.solve(cost).solutions
        routes = routes[sparse.csr_array(routes) @ cost < -1e-7]
    return highs.getObjectiveValue(), time.perf_counter() - started


def compare(columns: int) -> list[float]:
    """Return the medians of what both give, in alternating runs after a first."""
    oracle = Routes(vrp.read(DATA / "solomon" / "R101.txt"), columns)
    runs = [(*ours(oracle), *plain(oracle)) for _ in range(1 + REPEATS)][1:]
    return list(map(statistics.median, zip(*runs, strict=True)))


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
rows = []
for columns in COLUMNS, 1:
    bound, root, whole, value, other = benchmark.measure(
        "R101", f"{columns} a call", compare, columns
    )
    assert abs(bound - value) < 1e-4
    rows.append([columns, f"{bound:.2f}", other, root, root / other, whole, whole / other])
header = ["Routes a call", "Bound", "Plain, s", "Root, s", "Ratio", "With a dive, s", "Its ratio"]
benchmark.table(header, rows, csv="own-pricing")
benchmark.finish()
