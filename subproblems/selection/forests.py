"""A greedy heuristic for stable spanning trees, in graphs too large for the tabu search.

Each move of the tabu search visits every vertex. Here a greedy forest without conflicts is grown
instead, which leaves a few components unconnected. For each of these, an outgoing edge is moved to
the front of the order, and the forest is grown again, until it spans the graph.
"""

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from subproblems.primitives import find, singletons, unite
from subproblems.selection.problem import FREE, IN, OUT, Selection

_MAX_ROUNDS = 200
"""The most times that the forest is grown."""
_NOISE = 1.5
"""An edge's number of conflicts with the forest is perturbed at random by up to this much."""


def stable_tree(
    problem: Selection, state: Ints, order: Ints, seed: int, deadline: Deadline
) -> Floats | None:
    """Return a stable spanning tree that follows the order of the edges where it can, or None."""
    random = np.random.default_rng(seed)
    graph = problem.graph
    required = np.flatnonzero(state == IN)
    preferred = np.zeros(0, dtype=np.int64)
    for _ in range(_MAX_ROUNDS):
        x, component, conflict_count = _grow(
            problem, state, np.concatenate([required, preferred, order])
        )
        if x.sum() == problem.k:
            return x
        if deadline.expired:
            break
        # An edge between two components is offered to the smaller one. Each component takes the
        # offer with the fewest conflicts in the forest, up to the noise.
        leaving = np.flatnonzero((state == FREE) & (component[graph.tail] != component[graph.head]))
        leaving = leaving[
            np.argsort(conflict_count[leaving] + _NOISE * random.random(len(leaving)))
        ]
        ends = component[graph.ends[leaving]]
        smaller = ends[np.arange(len(ends)), np.bincount(component)[ends].argmin(axis=1)]
        chosen = leaving[np.unique(smaller, return_index=True)[1]]
        kept = order[x[order] > 0]
        preferred = np.concatenate([chosen, kept])
    return None


@kernel
def _grow(problem: Selection, state: Ints, order: Ints) -> tuple[Floats, Ints, Ints]:
    """Grow the greedy forest along `order`.

    Returns it as a 0-1 vector, each vertex's component, and for each edge the number of forest
    edges that conflict with it.
    """
    graph, conflicts = problem.graph, problem.conflicts
    x, conflict_count = np.zeros(len(state), np.float64), np.zeros(len(state), np.int32)
    parent = singletons(len(graph.start) - 1)
    for e in order:
        if (
            state[e] != OUT
            and conflict_count[e] == 0
            and unite(parent, graph.tail[e], graph.head[e])
        ):
            x[e] = 1.0
            for arc in range(conflicts.start[e], conflicts.start[e + 1]):
                conflict_count[conflicts.neighbour[arc]] += 1
    for v in range(len(parent)):
        parent[v] = find(parent, v)
    return x, parent, conflict_count
