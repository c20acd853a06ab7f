"""Shortest paths, on SciPy's solvers."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lagrange import Answer, InputError, Request
from lagrange.arrays import Floats, Ints, finite_vector

if TYPE_CHECKING:
    import networkx as nx


class ShortestPath:
    """The simple paths from `source` to `target`, with a variable for each of `graph.edges`.

    The answer is exact unless a cycle has negative cost, as does any negative edge of an undirected
    graph. Then the path is the shortest with such costs raised to zero, and the bound is its length
    plus all negative costs.
    """

    def __init__(self, graph: nx.Graph, source: Hashable, target: Hashable) -> None:
        import networkx as nx

        if not isinstance(graph, nx.Graph):
            raise InputError(f"ShortestPath needs a NetworkX graph, not {type(graph).__name__}")
        for role, node in ("source", source), ("target", target):
            if node not in graph:
                raise InputError(f"the {role} {node!r} of ShortestPath is not in the graph")
        acyclic = nx.is_directed_acyclic_graph(graph)
        self._labels = list(nx.topological_sort(graph) if acyclic else graph)
        number = {label: place for place, label in enumerate(self._labels)}
        self._source, self._target, self._acyclic = number[source], number[target], acyclic
        ends = np.array([(number[u], number[v]) for u, v in graph.edges()], np.int32).reshape(-1, 2)
        self.size = len(ends)
        if not graph.is_directed():
            ends = np.vstack([ends, ends[:, ::-1]])
        tail, head = ends.T
        useful = (tail != head) & (head != self._source) & (tail != self._target)
        self._tail, self._head = tail[useful], head[useful]
        self._edge = np.flatnonzero(useful) % max(1, self.size)

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost = finite_vector(cost, "the cost", self.size)
        length, error = cost[self._edge], 0.0
        if self._acyclic and (lift := -length.min(initial=0.0)) > 0:
            length = (length + lift * (self._head - self._tail)).clip(min=0.0)
            error = 1e-15 * lift * len(self._labels)  # All paths are lifted by the same amount.
        try:
            x = self._path(length)
            bound = math.inf if x is None else float(cost @ x) - error
        except csgraph.NegativeCycleError:
            x = self._path(length.clip(min=0.0))
            gain = float(cost.clip(max=0.0).sum())
            bound = math.inf if x is None else float(cost.clip(min=0.0) @ x) + gain
        return Answer(x, bound)

    def label(self, solution: Floats) -> list[Hashable]:
        """Return the path's nodes in order."""
        arcs, path = solution[self._edge] > 0.5, [self._target]
        before = self._search(np.where(arcs, 1.0, np.inf))[0]
        while path[-1] != self._source:
            path.append(before[path[-1]])
        return [self._labels[v] for v in reversed(path)]

    def _path(self, length: Floats) -> Floats | None:
        before, arcs = self._search(length)
        x, v = np.zeros(self.size), self._target
        entering = np.empty(len(before), dtype=int)
        tree = arcs[before[self._head[arcs]] == self._tail[arcs]]
        entering[self._head[tree]] = self._edge[tree]
        while v != self._source:
            if before[v] < 0:
                return None
            x[entering[v]], v = 1.0, before[v]
        return x

    def _search(self, length: Floats) -> tuple[Ints, Ints]:
        """Return each node's predecessor, and the arcs: of parallel ones, only the shortest."""
        order, key = len(self._labels), self._tail.astype(np.int64) << 32 | self._head
        arcs = np.lexsort((length, key))
        arcs = arcs[np.diff(key[arcs], prepend=-1) > 0]
        start = np.searchsorted(self._tail[arcs], np.arange(order + 1)).astype(np.int32)
        matrix = sparse.csr_array((length[arcs], self._head[arcs], start), (order, order))
        search = csgraph.bellman_ford if length.min(initial=0.0) < 0 else csgraph.dijkstra
        return search(matrix, indices=self._source, return_predecessors=True)[1], arcs
