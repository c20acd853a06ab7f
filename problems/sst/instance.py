"""A graph with edge weights and pairs of conflicting edges."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import InputError, Run, RunOptions
from lagrange.arrays import LARGEST, Floats, Ints, digest
from subproblems.graph import Graph, distinct_pairs, from_edges, numbered
from subproblems.selection.problem import Selection, is_solution

if TYPE_CHECKING:
    import networkx as nx

Edge = tuple[Hashable, Hashable]


@dataclass(frozen=True, eq=False)
class Instance:
    """An instance, as `read`, `generate` and `from_networkx` make it.

    Parameters
    ----------
    graph
        The graph, on the vertices 0, 1, and so on.
    weights
        One for each of its edges.
    conflicts
        A graph whose vertex `e` is edge `e` of `graph`.
    labels
        What solutions call the vertices.
    """

    graph: Graph = field(repr=False)
    weights: Floats = field(repr=False)
    conflicts: Graph = field(repr=False)
    labels: Sequence[Hashable] = field(repr=False)

    @classmethod
    def from_networkx(
        cls, graph: nx.Graph, conflicts: Iterable[tuple[Edge, Edge]], weight: str = "weight"
    ) -> Instance:
        """Take a simple graph with the edge attribute `weight`, and pairs of its edges.

        Parameters
        ----------
        graph
            An undirected NetworkX graph.
        conflicts
            Pairs of edges, or a graph whose nodes are the edges.
        weight
            The name of the edges' weight attribute.
        """
        compiled, labels = numbered(graph, "the graph")
        if not labels or graph.is_multigraph():
            raise InputError("the graph must have a vertex, and no parallel edges")
        number: dict[Any, int] = {}
        weights: list[float] = []
        for u, v, value in graph.edges(data=weight):
            if not isinstance(value, numbers.Real) or not abs(float(value)) < LARGEST:
                raise InputError(f"edge {(u, v)}: {weight!r} is {value!r}, not a usable number")
            number[u, v] = number[v, u] = len(weights)
            weights.append(float(value))
        pairs = []
        for conflict in getattr(conflicts, "edges", conflicts):
            try:
                first, second = (number[tuple(edge)] for edge in conflict)
            except (KeyError, TypeError, ValueError):
                raise InputError(f"conflict {conflict!r} is not two edges of the graph") from None
            if first == second:
                raise InputError(f"conflict {conflict!r} names one edge twice")
            pairs.append((first, second))
        conflict_graph = from_edges(len(weights), distinct_pairs(pairs))
        return cls(compiled, np.array(weights), conflict_graph, labels)

    def to_networkx(self) -> tuple[nx.Graph, Floats, nx.Graph]:
        """Return the graph, its weights in `graph.edges` order, and the conflict graph.

        The conflict graph's nodes are the graph's edges, in the same order.
        """
        import networkx as nx

        graph, conflicts, edges = nx.Graph(), nx.Graph(), self.edges
        graph.add_nodes_from(self.labels)
        graph.add_weighted_edges_from(
            (*e, w) for e, w in zip(edges, self.weights.tolist(), strict=True)
        )
        conflicts.add_nodes_from(graph.edges)
        named = [(u, v) if (u, v) in conflicts else (v, u) for u, v in edges]
        conflicts.add_edges_from((named[e], named[f]) for e, f in self.conflicts.ends.tolist())
        return graph, np.array([w for *_, w in graph.edges(data="weight")], dtype=float), conflicts

    @property
    def edges(self) -> list[Edge]:
        """The edges in the vertices' labels."""
        return self.label(np.ones(self.graph.size))

    @property
    def hash(self) -> str:
        """The digest that ties a saved run to this instance."""
        return digest([self.graph.order], self.graph.ends, self.weights, self.conflicts.ends)

    @property
    def selection(self) -> Selection:
        """The problem as the compiled kernels take it."""
        return Selection(self.weights, self.graph.order - 1, self.conflicts, True, self.graph)

    def start_run(self, options: RunOptions) -> Run:
        """Return a run on this instance, with the solution of any run that it resumes.

        Parameters
        ----------
        options
            Those of `Run`.
        """
        from problems.sst.specification import specify

        return Run.of(specify(self), **options)

    def offer(self, run: Run, x: Floats) -> None:
        """Offer the edges that a 0-1 vector chooses, if they are a stable spanning tree."""
        value, is_judged = float(self.weights @ x), run.specification is not None
        if value < run.incumbent and (is_judged or is_solution(self.selection, x)):
            run.offer(value, self.label(x), x)

    def label(self, x: Floats) -> list[Edge]:
        """Return the edges that a 0-1 vector chooses."""
        return self.label_edges(np.flatnonzero(x))

    def label_edges(self, edges: Ints | list[int]) -> list[Edge]:
        ends = self.graph.ends[edges].tolist()
        return [(self.labels[u], self.labels[v]) for u, v in ends]

    def __repr__(self) -> str:
        sizes = self.graph.order, self.graph.size, self.conflicts.size
        return "Instance({} vertices, {} edges, {} conflicts)".format(*sizes)
