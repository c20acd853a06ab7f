"""From any vertex set to a k-regular one: tabu search on the order less the degrees' errors."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.graph import Graph
from subproblems.primitives import scramble

_WORK = 3e7


class Degrees(NamedTuple):
    """For each vertex, its chosen neighbours: all, those below degree k, and those above it."""

    chosen: Ints
    degree: Ints
    short: Ints
    over: Ints


def regular_subgraph(graph: Graph, k: int, start: Floats, moves: int, seed: int) -> Floats:
    """Return the largest k-regular vertex set met in `moves` flips, or in a tenth of a second's."""
    work = graph.order * (1 + graph.size / (graph.order**2 + 1) * 20) + 1
    return _search(graph, k, np.ascontiguousarray(start), min(moves, int(_WORK / work)), seed << 32)


@kernel
def _search(graph: Graph, k: int, start: Floats, moves: int, seed: int) -> Floats:
    order = len(start)
    chosen, degree = np.zeros(order, np.int32), np.zeros(order, np.int32)
    degrees = Degrees(chosen, degree, np.zeros(order, np.int32), np.zeros(order, np.int32))
    size = error = best_size = 0
    for v in range(order):
        if start[v] > 0.5:
            size, error = size + 1, error + _error_change(degrees, k, v)
            _flip(graph, degrees, k, v)
    best, tabu_until, penalty = np.zeros(order, np.float64), np.zeros(order, np.int64), 1.0
    for move in range(moves + 1):
        if move > 0 and time_is_up():
            break
        if error == 0 and size > best_size:
            best_size = size
            for v in range(order):
                best[v] = chosen[v]
        # The penalty swings so that the search stays just above the best order.
        penalty = min(penalty * 1.02, 3.0) if size > best_size + 1 else max(penalty * 0.98, 0.02)
        dice, flipped, least = scramble(seed + move), -1, np.inf
        first = dice % order
        for turn in range(order):
            v = turn + first
            v -= order * (v >= order)
            change = penalty * _error_change(degrees, k, v) + 2 * chosen[v] - 1
            if change < least and tabu_until[v] <= move:
                flipped, least = v, change
        if flipped >= 0:
            size, error = size + 1 - 2 * chosen[flipped], error + _error_change(degrees, k, flipped)
            _flip(graph, degrees, k, flipped)
            tabu_until[flipped] = move + 2 + (dice >> 24) % (3 if chosen[flipped] else 10)
    return best


@leaf
def _error_change(degrees: Degrees, k: int, v: int) -> int:
    """Return how flipping `v` changes the sum of |degree - k| over the chosen vertices."""
    chosen, degree, short, over = degrees
    if chosen[v]:
        return degree[v] - 2 * over[v] - abs(degree[v] - k)
    return degree[v] - 2 * short[v] + abs(degree[v] - k)


@leaf
def _flip(graph: Graph, degrees: Degrees, k: int, v: int) -> None:
    chosen, degree = degrees.chosen, degrees.degree
    sign = 1 - 2 * chosen[v]
    chosen[v] += sign
    _tell(graph, degrees, v, sign * (degree[v] < k), sign * (degree[v] > k))
    for arc in range(graph.start[v], graph.start[v + 1]):
        u = graph.neighbour[arc]
        before = degree[u]
        degree[u] += sign
        if chosen[u] and (before == k or degree[u] == k):
            _tell(graph, degrees, u, (degree[u] < k) - (before < k), (degree[u] > k) - (before > k))


@leaf
def _tell(graph: Graph, degrees: Degrees, v: int, short: int, over: int) -> None:
    for arc in range(graph.start[v], graph.start[v + 1]):
        u = graph.neighbour[arc]
        degrees.short[u] += short
        degrees.over[u] += over
