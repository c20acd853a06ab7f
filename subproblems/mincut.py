"""Minimum cuts with real capacities, by Dinic's algorithm with many sources and sinks."""

from typing import NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from subproblems.graph import Graph
from subproblems.jit import kernel, leaf


class Network(NamedTuple):
    """Edge `e` can carry `room[2 * e]` more from tail to head, and `room[2 * e + 1]` back."""

    graph: Graph
    room: Floats
    excess: Floats
    """What a vertex still has to send, or if negative can still take."""
    level: Ints
    """The distance from a vertex with an excess; negative if there is no path."""


def minimum_cut(
    graph: Graph, capacity: Floats, cost: Floats, deadline: Deadline
) -> tuple[float, Bools | None]:
    """Minimise the cost of a vertex set plus the capacity of the edges that leave it.

    Returns a lower bound, and if there was time to finish the least optimal set, which attains it.
    A flow moves cost between vertices and edges without changing any set's total. So at every
    moment the sum of the negative vertex costs is a bound.
    """
    network = Network(graph, np.repeat(capacity, 2), -cost, np.empty(graph.order, np.int32))
    finished = False
    while not finished and not deadline.expired:
        finished = not _phase(network)
    return -float(network.excess.clip(min=0.0).sum()), network.level >= 0 if finished else None


@kernel
def _phase(network: Network) -> bool:
    """Send a blocking flow along shortest paths; return False if nothing can be sent."""
    graph, room, excess, level = network
    queue, size = np.empty(len(excess), np.int32), 0
    for v in range(len(excess)):
        level[v] = 0 if excess[v] > 0.0 else -1
        queue[size] = v
        size += excess[v] > 0.0
    sources, visited, open_sink = size, 0, False
    while visited < size:
        u = queue[visited]
        visited += 1
        open_sink |= excess[u] < 0.0
        for arc in range(graph.start[u], graph.start[u + 1]):
            v = graph.neighbour[arc]
            if level[v] < 0 and room[_way(graph, arc, u)] > 0.0:
                level[v], queue[size], size = level[u] + 1, v, size + 1
    if open_sink:
        cursor, path = graph.start.copy(), np.empty(len(excess), np.int32)
        for position in range(sources):
            _drain(network, queue[position], cursor, path)
    return open_sink


@leaf
def _way(graph: Graph, arc: int, u: int) -> int:
    return 2 * graph.edge[arc] + (graph.head[graph.edge[arc]] == u)


@leaf
def _drain(network: Network, source: int, cursor: Ints, path: Ints) -> None:
    """Send the source's excess down the levels. `cursor` skips the arcs that lead nowhere."""
    graph, room, excess, level = network
    path[0], depth = source, 0
    while excess[source] > 0.0 and depth >= 0:
        u = path[depth]
        if excess[u] < 0.0:
            amount = min(excess[source], -excess[u])
            for v in path[:depth]:
                amount = min(amount, room[_way(graph, cursor[v], v)])
            for v in path[:depth]:
                room[_way(graph, cursor[v], v)] -= amount
                room[_way(graph, cursor[v], v) ^ 1] += amount
            excess[source] -= amount
            excess[u] += amount
            depth = 0
        elif cursor[u] == graph.start[u + 1]:
            depth -= 1
            if depth >= 0:
                cursor[path[depth]] += 1
        elif level[graph.neighbour[cursor[u]]] > depth and room[_way(graph, cursor[u], u)] > 0.0:
            depth += 1
            path[depth] = graph.neighbour[cursor[u]]
        else:
            cursor[u] += 1
