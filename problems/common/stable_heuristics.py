"""Heavy stable sets, by tabu search on the weight less a penalty for each edge inside."""

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.jit import kernel
from subproblems.graph import Graph
from subproblems.quadratic.function import Quadratic
from subproblems.quadratic.tabu import local_search


def heavy_stable_set(
    graph: Graph, weights: Floats, seed: int, guide: Floats | None = None
) -> Bools:
    """Search briefly from the greedy set for a guide, or without one for some milliseconds."""
    preference = weights / (1 + np.diff(graph.start)) if guide is None else guide
    start = _greedy(graph, weights, np.argsort(-preference, kind="stable"))
    penalty = np.maximum(weights[graph.tail], weights[graph.head]).clip(min=0.0)
    moves = graph.order * (100 if guide is None else 3)
    x = local_search(Quadratic(-weights, graph, penalty), start.astype(float), moves, seed % 2**20)
    return _greedy(graph, weights, np.lexsort((-weights, -x)))


@kernel
def _greedy(graph: Graph, weights: Floats, order: np.ndarray) -> Bools:
    chosen, barred = np.zeros(len(order), np.bool_), np.zeros(len(order), np.bool_)
    for v in order:
        if weights[v] > 0.0 and not barred[v]:
            chosen[v] = True
            for u in graph.neighbour[graph.start[v] : graph.start[v + 1]]:
                barred[u] = True
    return chosen
