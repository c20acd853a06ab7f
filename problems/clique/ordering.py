"""A graph renumbered, with each vertex's neighbours on one side only, and its greedy colourings."""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from subproblems.graph import Graph, Lists


@kernel
def one_sided(graph: Graph, order: Ints, sign: int) -> Lists:
    """Number the vertices in this order; list the earlier neighbours, or for sign -1 the later.

    Each list is sorted.
    """
    size = len(order)
    place, start = np.empty(size, np.int32), np.zeros(size + 1, np.int32)
    for v in range(size):
        place[order[v]] = v
    for v in range(size):
        start[v + 1] = start[v]
        for u in graph.neighbour[graph.start[order[v]] : graph.start[order[v] + 1]]:
            start[v + 1] += sign * (v - place[u]) > 0
    entry, cursor = np.empty(start[size], np.int32), start.copy()
    for v in range(size):
        for u in graph.neighbour[graph.start[order[v]] : graph.start[order[v] + 1]]:
            if sign * (place[u] - v) > 0:
                entry[cursor[place[u]]] = v
                cursor[place[u]] += 1
    return Lists(start, entry)


@kernel
def greedy_colours(graph: Graph, order: Ints) -> Ints:
    """Give each vertex in turn the least colour, from 0, that no neighbour has yet."""
    colour, taken = np.full(len(order), -1, np.int32), np.full(len(order) + 1, -1, np.int32)
    for v in order:
        for u in graph.neighbour[graph.start[v] : graph.start[v + 1]]:
            taken[colour[u]] = v
        colour[v] = 0
        while taken[colour[v]] == v:
            colour[v] += 1
    return colour


def colouring_bound(graph: Graph, weights: Floats, order: Ints) -> float:
    """Return a bound on every clique's weight: it has at most one vertex of each colour."""
    heaviest = np.zeros(graph.order)
    np.maximum.at(heaviest, greedy_colours(graph, order), weights)
    return float(heaviest.sum())
