"""Time and memory of the boolean quadratic oracle on submodular functions, by number of edges.

The vertex costs balance the edges', so that the cut is not trivial. SciPy's breadth-first search
of the same graph shows how a linear algorithm grows once the processor's caches overflow.
"""

import math
import resource
import statistics

import numpy as np
from runner import print_table, timed
from scipy.sparse import csgraph

from subproblems import BooleanQuadratic
from subproblems.graph import Graph, adjacency, from_edges, incidence

random = np.random.default_rng(0)


def grid(size: int) -> Graph:
    side = math.isqrt(size // 2)
    cell = np.arange(side * side).reshape(side, side)
    tails = np.append(cell[:-1], cell[:, :-1])
    return from_edges(side * side, np.column_stack((tails, np.append(cell[1:], cell[:, 1:]))))


def sparse_random(size: int) -> Graph:
    ends = random.integers(0, size // 4, (size, 2))
    return from_edges(size // 4, ends[ends[:, 0] != ends[:, 1]])


def cut(graph: Graph) -> float:
    weight = -random.random(graph.size)
    cost = np.append(random.normal(size=graph.order) - incidence(graph) @ weight / 2, weight)
    (solution, bound), elapsed = timed(lambda: BooleanQuadratic(graph).solve(cost))
    assert math.isclose(bound, cost @ solution, rel_tol=1e-9)
    return elapsed


def traversal(graph: Graph) -> float:
    matrix = adjacency(graph)
    return timed(lambda: csgraph.breadth_first_order(matrix, graph.tail[0]))[1]


cut(grid(100))
sizes, rows = [10**5, 3 * 10**5, 10**6], []
for family in grid, sparse_random:
    graphs = [family(size) for size in sizes]
    for work in cut, traversal:
        times = [statistics.median(map(work, [graph] * 5)) for graph in graphs]
        rows.append([f"{work.__name__}, {family.__name__}", *times, times[-1] / times[0]])
print_table(["Seconds", *(f"{size:,} edges" for size in sizes), "Growth"], rows)
print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
