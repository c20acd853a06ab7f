"""A graph with edge weights, the check of a solution, and the parts that can be left out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from lagrange.arrays import Bools, Floats, Ints, digest, finite_vector
from problems.common.names import Names, edge_numbers
from problems.common.random_graphs import check_size, connected_graph, generator
from subproblems.graph import (
    Graph,
    adjacency,
    from_edges,
    induced,
    is_connected,
    numbered_simple,
)

if TYPE_CHECKING:
    import networkx as nx


class Instance(NamedTuple):
    """Edge `e` of the simple `graph` weighs `weights[e]`. Vertex `v` is called `labels[v]`.

    Attributes
    ----------
    graph
        The graph, on the vertices 0, 1, and so on.
    weights
        One for each of its edges.
    labels
        What solutions call the vertices.
    """

    graph: Graph
    weights: Floats
    labels: Sequence[Hashable]

    @classmethod
    def from_networkx(cls, graph: nx.Graph, weight: str = "weight") -> Instance:
        """Take a simple graph. An edge without the attribute `weight` weighs 1.

        Parameters
        ----------
        graph
            An undirected NetworkX graph.
        weight
            The name of the edges' weight attribute.
        """
        compiled, labels = numbered_simple(graph)
        weights = [w for *_, w in graph.edges(data=weight, default=1)]
        return cls(compiled, finite_vector(weights, "the edge weights"), labels)

    @property
    def hash(self) -> str:
        return digest([self.graph.order], self.graph.ends, self.weights)

    @property
    def shares(self) -> Floats:
        """Half of each vertex's best positive edge. Their sum bounds every matching."""
        best = np.zeros(self.graph.order)
        np.maximum.at(best, self.graph.ends, self.weights[:, None] / 2)
        return best

    def label(self, edges: Ints) -> list[tuple[Hashable, Hashable]]:
        return [(self.labels[u], self.labels[v]) for u, v in self.graph.ends[edges].tolist()]

    def holds(self, edges: Ints) -> bool:
        """Tell whether the edges with these numbers are a connected matching.

        Parameters
        ----------
        edges
            Their places in `weights`.
        """
        return not isinstance(self.judge(self.label(edges)), str)

    def judge(self, solution: Any) -> Floats | str:
        """Return the weights of these pairs, or why they are no solution.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        graph, covered = (
            self.graph,
            Names(self.labels).distinct(v for u, w in solution for v in (u, w)),
        )
        edges = None if covered is None else edge_numbers(graph, covered.reshape(-1, 2))
        if covered is None or edges is None:
            return "it is not a matching of the graph"
        if not is_connected(induced(graph, np.isin(np.arange(graph.order), covered))[0]):
            return "its vertices are not connected"
        return self.weights[edges]

    def reduced(self, incumbent: float) -> tuple[Instance, Ints]:
        """Return what may hold a heavier solution, and the numbers of its edges.

        Components that are too light go. So do all but the best leaf at each vertex, as a leaf can
        only be matched to that vertex, and connects nothing.
        """
        graph, degree = self.graph, np.diff(self.graph.start)
        part = csgraph.connected_components(adjacency(graph), connection="strong")[1]
        kept: Bools = np.bincount(part, self.shares)[part] > incumbent
        leaves = np.flatnonzero(degree == 1)
        leaves = leaves[np.argsort(-self.weights[graph.edge[graph.start[leaves]]], kind="stable")]
        best = np.unique(graph.neighbour[graph.start[leaves]], return_index=True)[1]
        kept[np.delete(leaves, best)] = False
        rest, edges = induced(graph, kept)
        labels = [self.labels[v] for v in np.flatnonzero(kept).tolist()]
        return Instance(rest, self.weights[edges], labels), np.flatnonzero(edges)


def generate(vertices: int = 60, edges: int | None = None, *, seed: int = 0) -> Instance:
    """Return a random connected graph, by default with 1.3 edges a vertex, mostly negative.

    Parameters
    ----------
    vertices
        The number of vertices.
    edges
        The number of edges.
    seed
        The same seed gives the same instance.
    """
    check_size("the number of vertices", vertices, 2)
    most = vertices * (vertices - 1) // 2
    edges = min(most, vertices * 13 // 10) if edges is None else edges
    check_size("the number of edges", edges, vertices - 1, most)
    random = generator(seed)
    graph = from_edges(vertices, connected_graph(vertices, edges, random))
    return Instance(graph, random.integers(-40, 21, edges).astype(float), range(1, vertices + 1))
