"""Minimum spanning trees by Kruskal's algorithm, with probes by replacement edges."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import Answer, InputError, Request
from lagrange.arrays import Floats, Ints, finite_vector
from lagrange.jit import kernel
from lagrange.programs import Capabilities
from subproblems.attributes import GraphAttributes
from subproblems.graph import Graph, edge_keys, edge_labels, numbered
from subproblems.primitives import singletons, unite
from subproblems.structure import Structure

if TYPE_CHECKING:
    import networkx as nx


class SpanningTree:
    """The spanning trees of a graph, with one variable an edge, in `graph.edges` order.

    Costs may be zero, negative or tied. Parallel edges are allowed and loops are never chosen. A
    graph that is not connected has no solution.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    """

    def __init__(self, graph: nx.Graph | Graph) -> None:
        self._graph, self._labels = numbered(graph, "the graph of SpanningTree")
        self._keys = edge_keys(graph)
        self._attributes = GraphAttributes(graph)
        if self._graph.order == 0:
            raise InputError("the graph of SpanningTree has no vertex")
        self.size = self._graph.size
        self.fix(np.zeros(self.size), np.ones(self.size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(structure=self._structure)

    def _structure(self) -> Structure:
        return Structure(tree=self._graph)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._graph.order, self._graph.ends

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost = finite_vector(cost, "the cost", self.size)
        order = np.argsort(np.where(self._required, -np.inf, cost), kind="stable")
        tree = _kruskal(self._graph, order[self._allowed[order]])
        if tree.sum() < self._graph.order - 1 or not tree[self._required].all():
            return Answer(None, math.inf)
        return Answer(tree, float(cost @ tree))

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._required, self._allowed = np.asarray(lower) > 0.5, np.asarray(upper) > 0.5
        self._probed: tuple[bytes, Floats] | None = None

    def probe(self, cost: Floats, solution: Floats, index: int) -> float:
        """Return the cost of the best single exchange at an edge. One pass prices all edges.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        index
            The place of the variable to flip.
        """
        cost = finite_vector(cost, "the cost", self.size)
        solution = finite_vector(solution, "the solution", self.size)
        key = cost.tobytes() + solution.tobytes()
        if self._probed is None or self._probed[0] != key:
            if not self.contains(solution):
                raise InputError("only a spanning tree can be probed")
            free = np.flatnonzero(self._allowed & ~self._required)
            self._probed = key, _exchange_costs(self._graph, cost, solution, free)
        return float(self._probed[1][index])

    def contains(self, solution: Floats) -> bool:
        edges = np.flatnonzero(finite_vector(solution, "the solution", self.size))
        if len(edges) != self._graph.order - 1:
            return False
        return np.array_equal(_kruskal(self._graph, edges), solution)

    def variable_attributes(self) -> list[Mapping[Any, Any]]:
        return self._attributes.of_edges(self.size)

    def variable_labels(self) -> list[Hashable]:
        return edge_labels(self._graph.ends, self._labels, self._keys)

    def label(self, solution: Floats) -> list[tuple[Hashable, Hashable]]:
        """Return the tree's edges in the graph's own labels.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """
        ends = self._graph.ends[np.flatnonzero(solution)].tolist()
        return [(self._labels[u], self._labels[v]) for u, v in ends]


@kernel
def _kruskal(graph: Graph, order: Ints) -> Floats:
    """Return the forest that takes each edge of `order` in turn unless it closes a cycle."""
    parent, forest = singletons(len(graph.start) - 1), np.zeros(len(graph.tail), np.float64)
    for e in order:
        forest[e] = unite(parent, graph.tail[e], graph.head[e])
    return forest


@kernel
def _exchange_costs(graph: Graph, cost: Floats, tree: Floats, free: Ints) -> Floats:
    """Return for each edge the least cost of an exchange of two `free` edges that involves it.

    An edge outside the tree can replace exactly the edges on the tree's path between its ends.
    """
    order = len(graph.start) - 1
    depth, upward = np.zeros(order, np.int32), np.empty(order, np.int32)
    queue, size = np.zeros(order, np.int32), 1
    depth[0] = 1
    for position in range(order):
        u = queue[position]
        for arc in range(graph.start[u], graph.start[u + 1]):
            v = graph.neighbour[arc]
            if tree[graph.edge[arc]] > 0.5 and depth[v] == 0:
                depth[v], upward[v], queue[size], size = depth[u] + 1, graph.edge[arc], v, size + 1

    extra, movable = np.empty(len(cost), np.float64), np.zeros(len(cost), np.bool_)
    for e in range(len(cost)):
        extra[e] = np.inf
    for e in free:
        movable[e] = True
    for e in free:
        u, v = graph.tail[e], graph.head[e]
        while u != v and tree[e] < 0.5:
            if depth[u] < depth[v]:
                u, v = v, u
            replaced = upward[u]
            if movable[replaced]:
                extra[e] = min(extra[e], cost[e] - cost[replaced])
                extra[replaced] = min(extra[replaced], cost[e] - cost[replaced])
            u = graph.head[replaced] if graph.tail[replaced] == u else graph.tail[replaced]
    return extra
