"""Minimum cuts with real capacities, by push and relabel with many sources and sinks."""

from typing import NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, leaf
from subproblems.graph import Graph


class Network(NamedTuple):
    """The residual network. Its arrays follow the graph's arcs, so a scan reads them in a row."""

    graph: Graph
    room: Floats
    reverse: Ints
    excess: Floats
    """What a vertex still has to send, or if negative can still take."""
    level: Ints
    """At most the distance to a vertex that can take; the graph's order if there is no path."""


def minimum_cut(
    graph: Graph, capacity: Floats, cost: Floats, deadline: Deadline
) -> tuple[float, Bools | None]:
    """Minimise the cost of a vertex set plus the capacity of the edges that leave it.

    Returns a lower bound, and if there was time to finish the least optimal set, which attains it.
    A flow moves cost between vertices and edges without changing any set's total. So at every
    moment the sum of the negative vertex costs is a bound. In a digraph `capacity` has two columns:
    what an edge costs if its head is in the set, and what if its tail is.
    """
    level = np.empty(graph.order, np.int32)
    room = capacity[graph.edge]
    if room.ndim == 2:
        room = np.where(graph.neighbour == graph.head[graph.edge], room[:, 0], room[:, 1])
    network = Network(graph, room, _reverse_arcs(graph), cost.copy(), level)
    finished = False
    while not finished and not deadline.expired:
        finished = not _phase(network)
    return float(network.excess.clip(max=0.0).sum()), level < graph.order if finished else None


@kernel
def _reverse_arcs(graph: Graph) -> Ints:
    reverse, first = np.empty(len(graph.edge), np.int32), np.full(len(graph.tail), -1, np.int32)
    for arc, edge in enumerate(graph.edge):
        if first[edge] >= 0:
            reverse[arc], reverse[first[edge]] = first[edge], arc
        first[edge] = arc
    return reverse


@kernel
def _phase(network: Network) -> bool:
    """Make the levels exact, and push for about as long again; return False if nothing can move."""
    order = len(network.level)
    reached, queue, size = np.empty(order, np.int32), np.empty(order, np.int32), 0
    count = _measure_levels(network, reached)
    for position in range(count - 1, -1, -1):  # The farthest go first.
        queue[size] = reached[position]
        size += network.excess[reached[position]] > 0.0
    first, last = 0, size
    while first < min(last, 2 * count):
        last = _discharge(network, queue[first % order], queue, last)
        first += 1
    return size > 0


@leaf
def _measure_levels(network: Network, reached: Ints) -> int:
    """List the vertices with a path to one that can take, nearest first; return their number."""
    graph, room, reverse, excess, level = network
    order, size, visited = len(level), 0, 0
    for v in range(order):
        level[v], reached[size] = 0 if excess[v] < 0.0 else order, v
        size += excess[v] < 0.0
    while visited < size:
        u = reached[visited]
        visited += 1
        for arc in range(graph.start[u], graph.start[u + 1]):
            v = graph.neighbour[arc]
            if level[v] == order and room[reverse[arc]] > 0.0:
                level[v], reached[size], size = level[u] + 1, v, size + 1
    return size


@leaf
def _discharge(network: Network, u: int, queue: Ints, last: int) -> int:
    """Push the excess of `u` one level down, or raise it. Vertices with excess join the ring."""
    graph, room, reverse, excess, level = network
    order = lowest = len(level)
    for arc in range(graph.start[u], graph.start[u + 1]):
        v = graph.neighbour[arc]
        if room[arc] > 0.0 and level[v] < level[u]:
            amount = min(excess[u], room[arc])
            if excess[v] <= 0.0 < excess[v] + amount:
                queue[last % order], last = v, last + 1
            room[arc] -= amount
            room[reverse[arc]] += amount
            excess[u] -= amount
            excess[v] += amount
            if excess[u] == 0.0:
                return last
        elif room[arc] > 0.0:
            lowest = min(lowest, level[v])
    level[u] = min(lowest + 1, order)
    if level[u] < order:
        queue[last % order], last = u, last + 1
    return last
