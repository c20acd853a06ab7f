"""Local search by flipping one variable at a time."""

import numpy as np

from lagrange.arrays import Floats
from subproblems.jit import kernel, leaf
from subproblems.primitives import scramble
from subproblems.quadratic.function import Quadratic

_WORK = 2e7


def local_search(function: Quadratic, start: Floats, moves: int, seed: int) -> Floats:
    """Return the best point of a descent and a tabu search, which takes a few milliseconds."""
    return _search(function, start.copy(), min(moves, int(_WORK / (len(start) + 1))), seed << 32)


@kernel
def _search(function: Quadratic, x: Floats, moves: int, seed: int) -> Floats:
    slope, size = function.linear.copy(), len(x)
    for v in range(size):
        if x[v] > 0.5:
            x[v] = 0.0
            _flip(function, x, slope, v)
    for _ in range(5):
        for v in range(size):
            if slope[v] * (1.0 - 2.0 * x[v]) < 0.0:
                _flip(function, x, slope, v)

    best, value, best_value = x.copy(), 0.0, 0.0
    tabu_until = np.zeros(size, np.int64)
    for move in range(moves):
        chosen, least = -1, np.inf
        for v in range(size):
            change = slope[v] * (1.0 - 2.0 * x[v])
            if change < least and (tabu_until[v] <= move or value + change < best_value):
                chosen, least = v, change
        if chosen >= 0:
            _flip(function, x, slope, chosen)
            value += least
            tabu_until[chosen] = (
                move + 2 + scramble(seed + move) % (3 + min(size // 4, 10 + size // 100))
            )
            if value < best_value:
                best, best_value = x.copy(), value
    return best


@leaf
def _flip(function: Quadratic, x: Floats, slope: Floats, v: int) -> None:
    graph, direction = function.graph, 1.0 - 2.0 * x[v]
    x[v] += direction
    for arc in range(graph.start[v], graph.start[v + 1]):
        slope[graph.neighbour[arc]] += direction * function.weight[graph.edge[arc]]
