"""Time and memory of the boolean quadratic oracle on submodular functions, by number of edges.

The vertex costs balance the edges', so that the cut is not trivial. SciPy's breadth-first search
of the same graph shows how a linear algorithm grows once the processor's caches overflow.
"""

import math
import resource
import statistics
from collections.abc import Callable

import numpy as np
from harness import NONE_HELD_OUT, Benchmark
from outcomes import timed
from scipy.sparse import csgraph

from subproblems import BooleanQuadratic
from subproblems.graph import Graph, adjacency, from_edges, incidence


def grid(size: int) -> Graph:
    side = math.isqrt(size // 2)
    cell = np.arange(side * side).reshape(side, side)
    tails = np.append(cell[:-1], cell[:, :-1])
    return from_edges(side * side, np.column_stack((tails, np.append(cell[1:], cell[:, 1:]))))


def sparse_random(size: int) -> Graph:
    ends = np.random.default_rng(0).integers(0, size // 4, (size, 2))
    return from_edges(size // 4, ends[ends[:, 0] != ends[:, 1]])


def cut(graph: Graph) -> float:
    random = np.random.default_rng(1)
    weight = -random.random(graph.size)
    cost = np.append(random.normal(size=graph.order) - incidence(graph) @ weight / 2, weight)
    (solution, bound), elapsed = timed(lambda: BooleanQuadratic(graph).solve(cost))
    assert math.isclose(bound, cost @ solution, rel_tol=1e-9)
    return elapsed


def traversal(graph: Graph) -> float:
    matrix = adjacency(graph)
    return timed(lambda: csgraph.breadth_first_order(matrix, graph.tail[0]))[1]


def median_seconds(
    work: Callable[[Graph], float], family: Callable[[int], Graph], size: int
) -> list[float]:
    """Return the median of five times, and the peak megabytes of the process."""
    seconds = statistics.median(map(work, [family(size)] * 5))
    return [seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]


benchmark = Benchmark(__doc__, NONE_HELD_OUT)
benchmark.warm_up(cut, grid(100))
sizes, rows = [10**5, 3 * 10**5, 10**6], []
for family in grid, sparse_random:
    for work in cut, traversal:
        runs = [
            benchmark.measure(
                f"{family.__name__} {n}", work.__name__, median_seconds, work, family, n
            )
            for n in sizes
        ]
        times, peaks = zip(*runs, strict=True)
        rows.append(
            [f"{work.__name__}, {family.__name__}", *times, times[-1] / times[0], peaks[-1]]
        )
header = ["Seconds", *(f"{size:,} edges" for size in sizes), "Growth", "Peak MB"]
benchmark.table(header, rows, csv="mincut")
benchmark.finish()
