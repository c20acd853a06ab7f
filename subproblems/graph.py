"""The one graph type of the compiled code, and the way to it from NetworkX."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange import InputError
from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, step
from lagrange.programs import UndirectedEdge
from subproblems.primitives import accumulate

if TYPE_CHECKING:
    import networkx as nx


class Graph(NamedTuple):
    """An undirected graph on the vertices 0, 1, ..., as an edge list and as adjacency lists.

    The arcs that leave `v` are `start[v]:start[v + 1]`; arc `a` leads to `neighbour[a]` along
    `edge[a]`. Edge `e` joins `tail[e]` and `head[e]`.
    """

    tail: Ints
    head: Ints
    start: Ints
    neighbour: Ints
    edge: Ints

    @property
    def order(self) -> int:
        """The number of vertices."""
        return len(self.start) - 1

    @property
    def size(self) -> int:
        """The number of edges."""
        return len(self.tail)

    @property
    def ends(self) -> Ints:
        """The edges, one a row."""
        return np.column_stack((self.tail, self.head))


class Lists(NamedTuple):
    """Item `v` has the list `entry[start[v]:start[v + 1]]`."""

    start: Ints
    entry: Ints


def from_edges(order: int, ends: ArrayLike) -> Graph:
    """Build a graph from pairs of vertex numbers, keeping their order."""
    pairs = np.asarray(ends, dtype=np.int32).reshape(-1, 2)
    arcs = np.argsort(pairs.ravel(), kind="stable")
    start = np.zeros(order + 1, np.int32)
    start[1:] = np.cumsum(np.bincount(pairs.ravel(), minlength=order))
    tail, head = pairs[:, 0].copy(), pairs[:, 1].copy()
    return Graph(tail, head, start, pairs.ravel()[arcs ^ 1], (arcs >> 1).astype(np.int32))


def distinct_pairs(ends: ArrayLike) -> Ints:
    """Return each unordered pair once, the smaller number first, in lexicographic order."""
    pairs = np.asarray(ends, dtype=np.int64).reshape(-1, 2)
    keys = np.sort(np.minimum(*pairs.T) << 32 | np.maximum(*pairs.T))
    keys = keys[np.diff(keys, prepend=-1) > 0]  # Many times faster than np.unique.
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF))


def preferred_pairs(ends: Ints, preference: Floats | Ints) -> Ints:
    """Return for each of the `distinct_pairs` its most preferred row, the first among equals."""
    ranked = np.argsort(-preference, kind="stable")
    keys = np.sort(ends[ranked], axis=1).astype(np.int64) @ [1 << 32, 1]
    return ranked[np.unique(keys, return_index=True)[1]]


def induced(graph: Graph, vertices: Bools, edges: Bools | bool = True) -> tuple[Graph, Bools]:
    """Return the subgraph on some vertices and perhaps fewer edges, and which edges it has."""
    kept = vertices[graph.tail] & vertices[graph.head] & edges
    return from_edges(int(vertices.sum()), (np.cumsum(vertices) - 1)[graph.ends[kept]]), kept


def adjacency(graph: Graph, weight: Floats | None = None) -> sparse.csr_array:
    """Return the symmetric matrix of the edges' weights, which are 1 by default."""
    data = np.ones(len(graph.edge)) if weight is None else weight[graph.edge]
    return sparse.csr_array((data, graph.neighbour, graph.start), (graph.order,) * 2, copy=True)


def is_connected(graph: Graph) -> bool:
    """Tell whether the graph has one component at most."""
    return (
        graph.order == 0
        or sparse.csgraph.connected_components(adjacency(graph), connection="strong")[0] == 1
    )


def incidence(graph: Graph) -> sparse.csr_array:
    """Return the matrix with a row for each vertex and a column for each edge."""
    entries = (np.ones(len(graph.edge)), graph.edge, graph.start)
    return sparse.csr_array(entries, (graph.order, graph.size), copy=True)


def numbered(graph: nx.Graph | Graph, what: str) -> tuple[Graph, list[Hashable]]:
    """Return a graph numbered in `graph.nodes` and `graph.edges` order, and its vertex labels."""
    if isinstance(graph, Graph):
        return graph, list(range(graph.order))
    if not hasattr(graph, "is_directed"):
        raise InputError(f"{what} must be a NetworkX graph, not {type(graph).__name__}")
    if graph.is_directed():
        raise InputError(f"{what} is directed: pass graph.to_undirected()")
    number = {label: index for index, label in enumerate(graph.nodes)}
    ends = [(number[u], number[v]) for u, v in graph.edges()]
    return from_edges(len(number), ends), list(number)


def edge_keys(graph: nx.Graph | Graph) -> list[Hashable] | None:
    """Return the keys that tell a multigraph's parallel edges apart, or None for another graph."""
    if isinstance(graph, Graph) or not graph.is_multigraph():
        return None
    return [key for *_, key in graph.edges(keys=True)]


def edge_labels(
    ends: Ints,
    labels: Sequence[Hashable],
    keys: Sequence[Hashable] | None = None,
    *,
    directed: bool = False,
) -> list[Hashable]:
    """Return each edge as its ends' labels, followed by any key, as NetworkX names it."""
    edge = tuple if directed else UndirectedEdge
    pairs = [(labels[u], labels[v]) for u, v in ends.tolist()]
    if keys is None:
        return list(map(edge, pairs))
    return [edge((*pair, key)) for pair, key in zip(pairs, keys, strict=True)]


def numbered_simple(
    graph: nx.Graph | Graph, what: str = "the graph"
) -> tuple[Graph, list[Hashable]]:
    """Do as `numbered` does, and refuse loops and parallel edges."""
    compiled, labels = numbered(graph, what)
    if (compiled.tail == compiled.head).any() or len(distinct_pairs(compiled.ends)) < compiled.size:
        raise InputError(f"{what} must have no loops and no parallel edges")
    return compiled, labels


def simple_graph(graph: nx.Graph | Graph) -> Graph:
    """Return a graph numbered in `graph.nodes` order, without its loops and repeated edges."""
    return graph if isinstance(graph, Graph) else without_repeats(numbered(graph, "the graph")[0])


def without_repeats(graph: Graph) -> Graph:
    return from_edges(graph.order, distinct_pairs(graph.ends[graph.tail != graph.head]))


def as_networkx(order: int, ends: Ints, first: int = 0) -> nx.Graph:
    """Return the graph with these edges, its vertices renumbered from `first`."""
    import networkx as nx

    graph = nx.empty_graph(range(first, first + order))
    graph.add_edges_from((ends + first).tolist())
    return graph


@step
def link(order: int, tail: Ints, head: Ints) -> Graph:
    """Do what `from_edges` does, inside a kernel."""
    start = np.zeros(order + 1, np.int32)
    for e in range(len(tail)):
        start[tail[e]] += 1
        start[head[e]] += 1
    accumulate(start)
    neighbour = np.empty(2 * len(tail), np.int32)
    edge = np.empty(2 * len(tail), np.int32)
    for e in range(len(tail) - 1, -1, -1):
        for u, v in ((tail[e], head[e]), (head[e], tail[e])):
            start[u] -= 1
            neighbour[start[u]], edge[start[u]] = v, e
    return Graph(tail, head, start, neighbour, edge)


@kernel
def bit_matrix(graph: Graph, order: int) -> Ints:
    """Return the adjacency of the first `order` vertices, in rows of ceil(order / 64) words."""
    words = (order + 63) >> 6
    adjacent = np.zeros(order * words, np.int64)
    for e in range(len(graph.tail)):
        u, v = graph.tail[e], graph.head[e]
        if max(u, v) < order:
            adjacent[u * words + (v >> 6)] |= 1 << (v & 63)
            adjacent[v * words + (u >> 6)] |= 1 << (u & 63)
    return adjacent
