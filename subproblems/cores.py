"""The core decomposition (Matula and Beck; Batagelj and Zaversnik), in linear time."""

import numpy as np

from lagrange.arrays import Ints
from lagrange.jit import kernel
from subproblems.graph import Graph
from subproblems.primitives import accumulate


@kernel
def peel(graph: Graph) -> tuple[Ints, Ints]:
    """Remove a vertex of least degree until none is left; return their order and core numbers."""
    size = len(graph.start) - 1
    degree, core = np.empty(size, np.int32), np.empty(size, np.int32)
    order, place, first = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.zeros(size + 1, np.int32),
    )
    for v in range(size):
        degree[v] = graph.start[v + 1] - graph.start[v]
        first[degree[v]] += 1
    accumulate(first)
    for v in range(size):  # Sort by degree. Those of degree d then start at first[d].
        first[degree[v]] -= 1
        place[v], order[first[degree[v]]] = first[degree[v]], v
    level = 0
    for done in range(size):
        u = order[done]
        core[u] = level = max(level, degree[u])
        for v in graph.neighbour[graph.start[u] : graph.start[u + 1]]:
            if place[v] > done:  # Move v to the front of its degree, which then starts one later.
                front = max(first[degree[v]], done + 1)
                order[place[v]], place[order[front]] = order[front], place[v]
                order[front], place[v], first[degree[v]] = v, front, front + 1
                degree[v] -= 1
    return order, core
