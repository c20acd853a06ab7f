"""Stable trees in graphs too large for the tabu search, each of whose moves visits every vertex.

A greedy forest without conflicts leaves a few components apart. Each of these gets one of its
edges moved to the front of the order, and the forest is grown again, until it spans the graph.
"""

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from subproblems.primitives import find, singletons, unite
from subproblems.selection.problem import FREE, IN, OUT, Selection

_ROUNDS = 200


def stable_tree(
    problem: Selection, state: Ints, order: Ints, seed: int, deadline: Deadline
) -> Floats | None:
    """Return a stable spanning tree that follows the order of the edges where it can, or None."""
    random, graph = np.random.default_rng(seed), problem.graph
    required, urged = np.flatnonzero(state == IN), np.zeros(0, dtype=np.int64)
    for _ in range(_ROUNDS):
        x, part, clashes = _grow(problem, state, np.concatenate([required, urged, order]))
        if x.sum() == problem.k:
            return x
        if deadline.expired:
            break
        # Each small component takes the edge that pushes out the fewest others, ties by chance.
        leaving = np.flatnonzero((state == FREE) & (part[graph.tail] != part[graph.head]))
        leaving = leaving[np.argsort(clashes[leaving] + 1.5 * random.random(len(leaving)))]
        ends = part[graph.ends[leaving]]
        smaller = ends[np.arange(len(ends)), np.bincount(part)[ends].argmin(axis=1)]
        chosen = leaving[np.unique(smaller, return_index=True)[1]]
        kept = order[x[order] > 0]
        urged = np.concatenate([chosen, kept])
    return None


@kernel
def _grow(problem: Selection, state: Ints, order: Ints) -> tuple[Floats, Ints, Ints]:
    """Return the greedy forest, each vertex's component, and each edge's rivals in the forest."""
    graph, conflicts = problem.graph, problem.conflicts
    x, clashes = np.zeros(len(state), np.float64), np.zeros(len(state), np.int32)
    parent = singletons(len(graph.start) - 1)
    for e in order:
        if state[e] != OUT and clashes[e] == 0 and unite(parent, graph.tail[e], graph.head[e]):
            x[e] = 1.0
            for arc in range(conflicts.start[e], conflicts.start[e + 1]):
                clashes[conflicts.neighbour[arc]] += 1
    for v in range(len(parent)):
        parent[v] = find(parent, v)
    return x, parent, clashes
