"""The oracle for elementary paths under resource windows."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lagrange import Answers, InputError, Request
from lagrange.arrays import Bools, Floats, Ints, finite_vector
from lagrange.programs import Capabilities
from subproblems.attributes import GraphAttributes
from subproblems.graph import edge_keys, edge_labels
from subproblems.inheriting import disown
from subproblems.paths.digraph import NO_FAULT, Digraph, path_faults
from subproblems.paths.memory import SubsetRow, cut_bits
from subproblems.paths.ng_routes import NgRoutes
from subproblems.paths.orders import NodeOrders
from subproblems.paths.resources import Limits, consumption, windows
from subproblems.paths.search import PathSearch
from subproblems.paths.triples import cut_coefficients

if TYPE_CHECKING:
    import networkx as nx

_REMEMBERED_CUTS = 10_000
"""The most cuts whose translation from labels to numbers of nodes is kept."""


class ResourcePath:
    """The simple paths whose resources stay in their windows, with a variable for each edge.

    Costs may have any sign. A resource starts at the least level of the source's window. Along an
    edge it grows by the edge's attribute of that name, and by the attribute of the node that it
    enters. It then rises to that node's least level, as a vehicle waits, and must not pass the
    greatest. If the deadline or the memory cuts a call short, its bound still holds.

    Parameters
    ----------
    graph
        A NetworkX graph, directed or not.
    source, target
        The nodes at the path's ends. In a directed graph they may be one node, such as a depot.
    resources
        For each attribute's name its window: a greatest level, or a pair (least, greatest), or a
        mapping from nodes to such. Where nothing is said, the window is from 0 to infinity.
    optional
        Whether no path at all is a solution too, as for a vehicle that stays at home.
    memory
        The mebibytes that the labels may take.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.DiGraph([(0, 1, {"hours": 2}), (1, 2, {"hours": 2}), (0, 2, {"hours": 3})])
    >>> paths = ResourcePath(graph, 0, 2, {"hours": 3})
    >>> paths.label(paths.solve([1, 5, 1]).solution)
    [0, 2]
    """

    def __init_subclass__(cls) -> None:
        disown(cls, "fix", "contains", "estimate", "price_cuts")

    def __init__(
        self,
        graph: nx.Graph,
        source: Hashable,
        target: Hashable,
        resources: Mapping[str, Limits] | None = None,
        *,
        optional: bool = False,
        memory: float = 1024,
    ) -> None:
        _check_arguments(graph, source, target, resources, memory)
        self._labels = list(graph)
        self._number = {label: place for place, label in enumerate(self._labels)}
        edges = list(graph.edges(data=True))
        ends = [(self._number[u], self._number[v]) for u, v, _ in edges]
        self._ends, self.size = np.array(ends, np.int64).reshape(-1, 2), len(edges)
        self._attributes, self._keys = GraphAttributes(graph), edge_keys(graph)
        self._directed, self._optional = graph.is_directed(), bool(optional)

        # The path's last node gets a number of its own if it is also the first.
        first, nodes = self._number[source], np.arange(len(graph))
        last = len(graph) if self._number[target] == first else self._number[target]
        nodes = np.append(nodes, first) if last == len(graph) else nodes
        self._labels = [self._labels[node] for node in nodes]
        path_ends = self._ends.copy()
        path_ends[self._ends[:, 1] == self._number[target], 1] = last
        arcs = path_ends if self._directed else np.vstack([self._ends, self._ends[:, ::-1]])
        tail, head = arcs.T
        useful = np.flatnonzero((tail != head) & (head != first) & (tail != last))
        self._edge = useful % max(1, self.size)
        no_windows = np.zeros((len(nodes), 0))
        digraph = Digraph(
            tail[useful],
            head[useful],
            np.zeros((len(useful), 0)),
            no_windows,
            no_windows,
            first,
            last,
        )
        for name, limits in (resources or {}).items():
            on_edges, on_nodes = consumption(name, edges, graph)
            use = on_edges[self._edge] + on_nodes[nodes[digraph.head]]
            digraph = digraph.with_resource(use, *windows(name, limits, self._number, nodes))
        self._search = PathSearch(digraph, _topological_ranks(digraph), memory * 2**20)
        self._orders = NodeOrders(path_ends, first, len(nodes))
        self._cuts: dict[SubsetRow, SubsetRow] = {}
        ResourcePath.fix(self, np.zeros(self.size), np.ones(self.size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(
            work=lambda: self._search.work,
            eliminate=self._useless_edges,
            relaxation=NgRoutes(self._paths, self._orders, self._search.neighbourhoods),
        )

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return [*self._search.graph, self._edge, self.size, self._optional]

    def visits(self, nodes: Iterable[Hashable]) -> sparse.csr_array:
        """Return the matrix whose product with a solution counts its visits to each node.

        Parameters
        ----------
        nodes
            The nodes, one for each row. A depot counts once for each route.
        """
        numbers = [self._node_number(node) for node in nodes]
        order, edges = len(self._number), np.arange(self.size)
        leaving, entering = (
            sparse.csr_array((np.ones(self.size), (ends, edges)), (order, self.size))
            for ends in self._ends.T
        )
        graph = self._search.graph
        if not self._directed:
            shares = np.where(np.isin(np.arange(order), graph[-2:]), 1.0, 0.5)
            return sparse.csr_array((leaving + entering) * shares[:, None])[numbers]
        is_source = (np.arange(order) == graph.source)[:, None]
        return sparse.csr_array(leaving * is_source + entering * ~is_source)[numbers]

    def solve(self, cost: Floats, request: Request | None = None) -> Answers:
        return self._paths(cost, request or Request(), exact=True, ng_routes=False)

    def estimate(self, cost: Floats, request: Request | None = None) -> Answers:
        return self._paths(cost, request or Request(), exact=False, ng_routes=False)

    def fix(self, lower: Floats, upper: Floats) -> None:
        required, usable = lower > 0.5, upper[self._edge] > 0.5
        self._contradicted = not np.isin(np.flatnonzero(required), self._edge[usable]).all()
        self._may_be_empty = self._optional and not required.any()
        taken, graph = required[self._edge], self._search.graph
        if self._directed and taken.any():
            shares_end = np.isin(graph.tail, graph.tail[taken]) | np.isin(
                graph.head, graph.head[taken]
            )
            usable &= taken | ~shares_end
        self._search.restrict(usable, taken, int(required.sum()))

    def contains(self, solution: Floats) -> bool:
        edges = np.flatnonzero(solution)
        if len(edges) == 0 or (solution[edges] != 1).any():
            return len(edges) == 0 and self._optional
        graph = self._search.graph
        arcs = np.flatnonzero(solution[self._edge])
        leaving: dict[int, list[int]] = {}
        for arc, tail in zip(arcs.tolist(), graph.tail[arcs].tolist(), strict=True):
            leaving.setdefault(tail, []).append(arc)
        path: list[int] = []
        node, edge = graph.source, -1
        while onward := [arc for arc in leaving.pop(node, ()) if self._edge[arc] != edge]:
            path.append(onward[0])
            node, edge = int(graph.head[onward[0]]), self._edge[onward[0]]
        if node != graph.target or len(path) != len(edges):
            return False
        walk = np.array([0, len(path)]), np.array(path, np.int32)
        return bool(path_faults(graph, *walk)[0] == NO_FAULT)

    def price_cuts(self, keys: Sequence[Hashable], prices: Floats) -> None:
        pairs = zip(map(self._own_cut, keys), prices.tolist(), strict=True)
        priced = [(cut, price) for cut, price in pairs if price > 0 and cut.members]
        self._search.price_cuts([cut for cut, _ in priced], np.array([p for _, p in priced]))

    def cut_coefficients(self, keys: Sequence[Hashable], solutions: sparse.csr_array) -> Floats:
        cuts = list(map(self._own_cut, keys))
        bits = cut_bits(len(self._labels), cuts, np.zeros(len(cuts)))
        return cut_coefficients(bits.kept, bits.marked, *self._orders.nodes(solutions), len(cuts))

    def variable_attributes(self) -> list[Mapping[Any, Any]]:
        return self._attributes.of_edges(self.size)

    def variable_labels(self) -> list[Hashable]:
        return edge_labels(self._ends, self._labels, self._keys, directed=self._directed)

    def label(self, solution: Floats) -> list[Hashable]:
        """Return the path's nodes in order, which are none for an empty solution.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """
        nodes = self._orders.nodes(sparse.csr_array(np.asarray(solution)[None, :] > 0.5))[
            1
        ].tolist()
        return [self._labels[v] for v in (self._search.graph.source, *nodes)] if nodes else []

    def _node_number(self, node: Hashable) -> int:
        if node not in self._number:
            raise InputError(f"ResourcePath: {node!r} is not a node of the graph")
        return self._number[node]

    def _own_cut(self, key: Hashable) -> SubsetRow:
        """Return a cut on this graph's numbers of nodes. A cut of another kind gets no members."""
        if not isinstance(key, SubsetRow):
            return SubsetRow((), ())
        if (cut := self._cuts.get(key)) is None:
            if len(self._cuts) > _REMEMBERED_CUTS:
                self._cuts.clear()
            ends = self._search.graph[-2:]
            members, memory = ([self._number.get(node, ends[0]) for node in own] for own in key)
            cut = self._cuts[key] = SubsetRow(
                tuple(node for node in members if node not in ends),
                tuple(node for node in memory if node not in ends),
            )
        return cut

    def _paths(self, cost: Floats, request: Request, *, exact: bool, ng_routes: bool) -> Answers:
        cost = finite_vector(cost, "the cost", self.size)[self._edge]
        if self._contradicted:
            return Answers(sparse.csr_array((0, self.size)), math.inf if exact else -math.inf)
        if self._may_be_empty and request.ceiling > 0:
            request = replace(request, ceiling=0.0)
        search = self._search.solve if exact else self._search.estimate
        paths = search(cost, request, ng_routes=ng_routes)
        start = np.append(paths.start, paths.start[-1]) if self._may_be_empty else paths.start
        vectors = self._orders.vectors(
            start, self._edge[paths.arcs], self._search.graph.head[paths.arcs]
        )
        return Answers(vectors, paths.bound)

    def _useless_edges(self, cost: Floats, request: Request) -> Bools:
        """Mark edges that are on no path which costs less than the request's ceiling."""
        useful = self._search.useful_arcs(cost[self._edge], request.ceiling, request.deadline)
        if useful is None:
            return np.zeros(self.size, bool)
        return np.bincount(self._edge[useful], minlength=self.size) == 0


def _check_arguments(graph: Any, source: Any, target: Any, resources: Any, memory: Any) -> None:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"ResourcePath needs a NetworkX graph, not {type(graph).__name__}")
    for role, node in ("source", source), ("target", target):
        if node not in graph:
            raise InputError(f"the {role} {node!r} of ResourcePath is not in the graph")
    if source == target and not graph.is_directed():
        raise InputError("ResourcePath: a round trip needs a directed graph: use to_directed()")
    if resources is not None and not isinstance(resources, Mapping):
        raise InputError("ResourcePath: `resources` maps attributes' names to their limits")
    if isinstance(memory, bool) or not isinstance(memory, Real) or not 0 < float(memory) < 2**20:
        raise InputError(f"ResourcePath: `memory` is a number of mebibytes, not {memory!r}")


def _topological_ranks(graph: Digraph) -> Ints | None:
    """Return each node's place in a topological order, or None if the graph has a cycle."""
    arcs = sparse.csr_array((np.ones(len(graph.tail)), graph[:2]), (graph.order, graph.order))
    waiting = np.bincount(arcs.indices, minlength=graph.order)
    order = np.flatnonzero(waiting == 0).tolist()
    for node in order:
        heads = arcs.indices[arcs.indptr[node] : arcs.indptr[node + 1]]
        waiting[heads] -= 1
        order += heads[waiting[heads] == 0].tolist()
    return np.argsort(order) if len(order) == graph.order else None
