"""Shortest paths: by Dijkstra's method, compiled, or with negative lengths by SciPy's solver.

Negative cycles need the labelling of `ResourcePath`.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lagrange import Answer, Deadline, InputError, Request
from lagrange.arrays import Floats, Ints, finite_vector
from lagrange.jit import kernel
from lagrange.programs import Capabilities, Inequalities
from subproblems.attributes import GraphAttributes
from subproblems.detours import Arcs, path_through
from subproblems.graph import edge_keys, edge_labels
from subproblems.inheriting import disown
from subproblems.primitives import heap_pop, heap_push
from subproblems.structure import Structure

if TYPE_CHECKING:
    import networkx as nx

    from subproblems.paths.search import PathSearch

_LABEL_BYTES = 2**24
"""The memory that labelling may take."""


class ShortestPath:
    """The simple paths from `source` to `target`, with a variable for each of `graph.edges`.

    A cycle of negative cost, which any negative edge of an undirected graph is, makes the problem
    hard. Labelling then solves it, within the deadline and 16 MiB. If it needs more, the path is
    the shortest with negative costs raised to zero, and the bound is valid but weak. With an edge
    fixed at 1 in a graph that has cycles, a call may take exponential time.

    Parameters
    ----------
    graph
        A NetworkX graph, directed or not.
    source, target
        The nodes at the path's ends.
    """

    def __init_subclass__(cls) -> None:
        disown(cls, "fix", "contains")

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
        self._ends, self.size = ends, len(ends)
        self._attributes = GraphAttributes(graph)
        self._keys = edge_keys(graph)
        self._directed = graph.is_directed()
        if not self._directed:
            ends = np.vstack([ends, ends[:, ::-1]])
        tail, head = ends.T
        useful = (tail != head) & (head != self._source) & (tail != self._target)
        arcs = np.flatnonzero(useful)[np.argsort(tail[useful], kind="stable")]
        self._tail, self._head, self._edge = tail[arcs], head[arcs], arcs % max(1, self.size)
        self._start = np.searchsorted(self._tail, np.arange(len(self._labels) + 1))
        self._labelling: PathSearch | None = None
        self._failures = self._skipped = 0
        """How often labelling has failed in a row, and the calls without it since the last time."""
        ShortestPath.fix(self, np.zeros(self.size), np.ones(self.size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(structure=self._structure)

    def _structure(self) -> Structure:
        """A path is a unit of flow that enters no node twice. Such a flow may also have cycles.

        In an undirected graph, the flow is on auxiliary variables for the edges' two directions.
        """
        order, arcs = len(self._labels), np.arange(len(self._edge))
        column = self._edge if self._directed else self.size + arcs
        width = self.size if self._directed else self.size + len(arcs)
        leaving, entering, along = (
            sparse.csr_array((np.ones(len(arcs)), (rows, column)), (count, width))
            for rows, count in ((self._tail, order), (self._head, order), (self._edge, self.size))
        )
        supply = np.bincount([self._source, self._target], [1.0, -1.0], order).astype(float)
        rows = Inequalities(sparse.csr_array(leaving - entering), supply, supply)
        rows = rows.followed_by(Inequalities.at_most(entering, 1))
        rows = rows.followed_by(Inequalities.at_most(leaving, 1))
        if not self._directed:
            sums = sparse.csr_array(along - sparse.eye_array(self.size, width))
            rows = rows.followed_by(Inequalities(sums, *np.zeros((2, self.size))))
        unused = np.setdiff1d(np.arange(self.size), self._edge)
        return Structure(rows, np.column_stack([unused, unused]))

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._source, self._target, self._tail, self._head, self._edge

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost = finite_vector(cost, "the cost", self.size)
        if self._contradicted:
            return Answer(None, math.inf)
        if len(self._required) and not self._acyclic:
            answer = self._through_required(cost, (request or Request()).deadline)
            is_exact = cost[self._free].min(initial=0.0) >= 0
            return answer if is_exact else self._labelled(cost, request or Request(), answer)
        length, error = cost[self._edge], 0.0
        if self._acyclic and (lift := -length.min(initial=0.0)) > 0:
            length = (length + lift * (self._head - self._tail)).clip(min=0.0)
            error = 1e-15 * lift * len(self._labels)  # All paths are lifted by the same amount.
        length[self._barred] = np.inf
        try:
            x = self._vector(self._arcs(length))
            bound = math.inf if x is None else float(cost @ x) - error
        except sparse.csgraph.NegativeCycleError:
            x = self._vector(self._arcs(length.clip(min=0.0)))
            gain = float(cost[self._free].clip(max=0.0).sum())
            bound = math.inf if x is None else float(cost.clip(min=0.0) @ x) + gain
            return self._labelled(cost, request or Request(), Answer(x, bound))
        return Answer(x, bound)

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._required, self._free = np.flatnonzero(lower > 0.5), lower < upper
        usable, taken = upper[self._edge] > 0.5, lower[self._edge] > 0.5
        self._contradicted = not np.isin(self._required, self._edge[usable]).all()
        for arc in np.flatnonzero(taken) if self._acyclic else ():
            # The nodes are in topological order, so no path has a second arc alongside this one.
            tail, head = self._tail[arc], self._head[arc]
            usable &= (self._tail >= head) | (self._head <= tail) | (self._edge == self._edge[arc])
            self._contradicted |= not (usable[arc] and self._source <= tail < head <= self._target)
        self._barred = np.flatnonzero(~usable)

    def contains(self, solution: Floats) -> bool:
        x = self._vector(self._arcs(np.where(solution[self._edge] == 1, 1.0, np.inf)))
        return x is not None and np.array_equal(x, solution)

    def variable_attributes(self) -> list[Mapping[Any, Any]]:
        return self._attributes.of_edges(self.size)

    def variable_labels(self) -> list[Hashable]:
        return edge_labels(self._ends, self._labels, self._keys, directed=self._directed)

    def label(self, solution: Floats) -> list[Hashable]:
        """Return the path's nodes in order.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """
        arcs = self._arcs(np.where(solution[self._edge] > 0.5, 1.0, np.inf))
        assert arcs is not None
        return [self._labels[v] for v in (self._source, *self._head[arcs[::-1]])]

    def _labelled(self, cost: Floats, request: Request, known: Answer) -> Answer:
        """Improve an answer by labelling. After each failure it rests for twice as many calls."""
        from subproblems.paths.digraph import Digraph
        from subproblems.paths.search import PathSearch

        self._skipped += 1
        if known.bound == math.inf or self._skipped < 2**self._failures:
            return known
        if self._labelling is None:
            tail, head = self._tail.astype(np.int64), self._head.astype(np.int64)
            use, windows = np.zeros((len(tail), 0)), np.zeros((len(self._labels), 0))
            graph = Digraph(tail, head, use, windows, windows, self._source, self._target)
            self._labelling = PathSearch(graph, None, _LABEL_BYTES)
        usable = ~np.isin(np.arange(len(self._edge)), self._barred)
        self._labelling.restrict(usable, np.isin(self._edge, self._required), len(self._required))
        x, value = known.solution, math.inf if known.solution is None else cost @ known.solution
        question = Request(deadline=request.deadline, ceiling=float(value))
        paths = self._labelling.solve(cost[self._edge], question)
        if len(paths.cost):
            x, value = self._vector(paths.arcs[: paths.start[1]]), paths.cost[0]
        self._failures, self._skipped = (self._failures + 1) * int(paths.bound < value), 0
        return Answer(x, max(known.bound, paths.bound))

    def _through_required(self, cost: Floats, deadline: Deadline) -> Answer:
        length = (cost * self._free).clip(min=0.0)[self._edge]
        length[self._barred] = np.inf
        mark = {edge: 1 << place for place, edge in enumerate(self._required.tolist())}
        marks = [mark.get(edge, 0) for edge in self._edge.tolist()]
        arcs = Arcs(self._start.tolist(), self._head.tolist(), length.tolist(), marks)
        path, bound = path_through(arcs, self._source, self._target, deadline)
        bound += float(cost[self._required].sum() + cost[self._free].clip(max=0.0).sum())
        return Answer(self._vector(None if path is None else np.array(path, dtype=int)), bound)

    def _vector(self, arcs: Ints | None) -> Floats | None:
        if arcs is None:
            return None
        x = np.zeros(self.size)
        x[self._edge[arcs]] = 1.0
        return x

    def _arcs(self, length: Floats) -> Ints | None:
        """Return the arcs of a shortest path, from the last to the first."""
        if length.min(initial=0.0) < 0:
            entering = self._bellman_ford(length)
        else:
            entering = _dijkstra(self._start, self._head, length, self._source, self._target)
        arcs: list[int] = []
        v = self._target
        while v != self._source:
            if (arc := entering[v]) < 0:
                return None
            if len(arcs) == len(entering):  # SciPy overlooks a cycle that is barely negative.
                raise sparse.csgraph.NegativeCycleError
            arcs.append(arc)
            v = self._tail[arc]
        return np.array(arcs, dtype=int)

    def _bellman_ford(self, length: Floats) -> Ints:
        """Return the arc by which each node is reached. SciPy gets no parallel arcs."""
        order, key = len(self._labels), self._tail.astype(np.int64) << 32 | self._head
        arcs = np.lexsort((length, key))
        arcs = arcs[(np.diff(key[arcs], prepend=-1) > 0) & (length[arcs] < np.inf)]
        start = np.searchsorted(self._tail[arcs], np.arange(order + 1)).astype(np.int32)
        # SciPy's test for negative cycles has an absolute tolerance.
        scaled = np.ldexp(length[arcs], -math.frexp(np.abs(length[arcs]).max())[1])
        matrix = sparse.csr_array((scaled, self._head[arcs], start), (order, order))
        before = sparse.csgraph.bellman_ford(
            matrix, indices=self._source, return_predecessors=True
        )[1]
        tree, entering = arcs[before[self._head[arcs]] == self._tail[arcs]], np.full(order, -1)
        entering[self._head[tree]] = tree
        return entering


@kernel
def _dijkstra(start: Ints, head: Ints, length: Floats, source: int, target: int) -> Ints:
    """Return the arc by which each node is reached, or -1, as far as the target needs."""
    order = len(start) - 1
    distance, entering = np.full(order, np.inf), np.full(order, -1, np.int64)
    settled = np.zeros(order, np.bool_)
    keys, nodes, waiting = np.zeros(len(head) + 2), np.empty(len(head) + 2, np.int32), 1
    distance[source], nodes[0] = 0.0, source
    while waiting and not settled[target]:
        node, waiting = heap_pop(keys, nodes, waiting), waiting - 1
        if not settled[node]:
            settled[node] = True
            for arc in range(start[node], start[node + 1]):
                if distance[node] + length[arc] < distance[head[arc]]:
                    distance[head[arc]], entering[head[arc]] = distance[node] + length[arc], arc
                    heap_push(keys, nodes, waiting, distance[head[arc]], head[arc])
                    waiting += 1
    return entering
