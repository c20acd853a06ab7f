"""Local search by flipping one variable at a time."""

import numpy as np

from lagrange.arrays import Floats
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.primitives import scramble
from subproblems.quadratic.function import Quadratic

_WORK = 2e7


def local_search(
    function: Quadratic, start: Floats, moves: int, seed: int, count: int = -1
) -> Floats:
    """Return the best point of a descent and a tabu search, which takes a few milliseconds.

    If `start` has `count` ones, a pair of flips is a swap, and so has the result.
    """
    return _search(
        function, start.copy(), min(moves, int(_WORK / (len(start) + 1))), seed << 32, count
    )


@kernel
def _search(function: Quadratic, x: Floats, moves: int, seed: int, count: int) -> Floats:
    slope, size = function.linear.copy(), len(x)
    for v in range(size):
        if x[v] > 0.5:
            x[v] = 0.0
            _flip(function, x, slope, v)
    for _ in range(5 if count < 0 else 0):
        for v in range(size):
            if slope[v] * (1.0 - 2.0 * x[v]) < 0.0:
                _flip(function, x, slope, v)

    best, value, best_value = x.copy(), 0.0, 0.0
    tabu_until = np.zeros(size, np.int64)
    jitter = 0.0 if count < 0 else 1e-9 * abs(slope[0]) + 1e-12  # Swaps tie often.
    barred = -1.0  # After half a swap, the value of the variables that cannot complete it.
    for move in range(moves):
        if time_is_up():
            break
        chosen, least, dice = -1, np.inf, scramble(seed - move) & 1023 | 1
        for v in range(size):
            change = slope[v] * (1.0 - 2.0 * x[v]) + jitter * ((v * dice) & 1023)
            welcome = tabu_until[v] <= move or (value + change < best_value and count < 0)
            if change < least and welcome and x[v] != barred:
                chosen, least = v, change
        if chosen >= 0:
            value += slope[chosen] * (1.0 - 2.0 * x[chosen])
            _flip(function, x, slope, chosen)
            tabu_until[chosen] = (
                move + 2 + scramble(seed + move) % (3 + min(size // 4, 10 + size // 100))
            )
            if count >= 0:
                barred = 1.0 - x[chosen] if barred < 0.0 else -1.0
                tabu_until[chosen] = (
                    move + 3 + scramble(seed + move) % (2 + min(count, size - count, 14))
                )
            if value < best_value and barred < 0.0:
                best, best_value = x.copy(), value
    return best


@leaf
def _flip(function: Quadratic, x: Floats, slope: Floats, v: int) -> None:
    graph, direction = function.graph, 1.0 - 2.0 * x[v]
    x[v] += direction
    for arc in range(graph.start[v], graph.start[v + 1]):
        slope[graph.neighbour[arc]] += direction * function.weight[graph.edge[arc]]
