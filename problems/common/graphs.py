"""A simple graph with its vertices' weights and labels, as the graph problems take it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lagrange import InputError, Result
from lagrange.arrays import Bools, Floats, Ints, digest, finite_vector
from problems.common.names import Names
from problems.common.saved_points import is_point, marked
from subproblems.graph import Graph, from_edges, numbered, without_repeats

if TYPE_CHECKING:
    import networkx as nx

MOST_FOR_COMPLEMENT = 10_000

_log = logging.getLogger("lagrange")


class LabelledGraph(NamedTuple):
    """Vertex `v` of `graph` weighs `weights[v]` and is called `labels[v]`."""

    graph: Graph
    weights: Floats
    labels: Sequence[Hashable]

    @property
    def hash(self) -> str:
        return digest(self.graph.ends, self.weights)

    def names(self, x: Floats | Bools) -> list[Hashable]:
        """Return the labels of the vertices that a 0-1 vector chooses."""
        return [self.labels[v] for v in np.flatnonzero(x).tolist()]

    def edges_within(self, chosen: Bools) -> Ints:
        return np.flatnonzero(chosen[self.graph.tail] & chosen[self.graph.head])

    def judge_stable(self, chosen: Bools) -> Floats | str:
        """Return the weights of these vertices, or why they are no stable set."""
        for u, v in self.graph.ends[self.edges_within(chosen)]:
            return f"it holds both ends of the edge {(self.labels[u], self.labels[v])}"
        return self.weights[chosen]


def labelled(graph: nx.Graph | LabelledGraph, weight: str | None = "weight") -> LabelledGraph:
    """Take a NetworkX graph, less its loops and repeats. A node without the attribute weighs 1."""
    if isinstance(graph, LabelledGraph):
        return graph
    compiled, labels = numbered(graph, "the graph")
    simple = without_repeats(compiled)
    if simple.size < compiled.size:
        _log.warning(
            f"The graph has {compiled.size - simple.size} loops or repeats: dropping them."
        )
    weights = [graph.nodes[v].get(weight, 1) for v in labels]
    return LabelledGraph(simple, finite_vector(weights, "the node weights"), labels)


def vertex_sets(
    labels: Sequence[Hashable], judge: Callable[[Bools], Floats | str], edges: Graph | None = None
) -> dict[str, Any]:
    """Return the parts of a specification whose solutions are sets of vertices.

    A point marks the chosen vertices, and after them it may mark the `edges` between these.
    """
    names = Names(labels)

    def judge_names(solution: Sequence[Hashable]) -> Floats | str:
        members, chosen = names.distinct(solution), np.zeros(len(labels), dtype=bool)
        if members is None:
            return "it is not a set of vertices of the graph"
        chosen[members] = True
        return judge(chosen)

    def point_fits(run: Result, solution: Sequence[Hashable]) -> bool:
        x = marked(names.numbers(solution), len(labels))
        longer = x if edges is None else np.append(x, x[edges.tail] * x[edges.head])
        return is_point(run, x) or is_point(run, longer)

    return {"judge": judge_names, "restore": names.restore_vertices, "point_fits": point_fits}


def complement(graph: Graph) -> Graph:
    if graph.order > MOST_FOR_COMPLEMENT:
        raise InputError(f"the complement is limited to {MOST_FOR_COMPLEMENT:,} vertices")
    apart = np.triu(np.ones((graph.order,) * 2, dtype=bool), 1)
    apart[graph.tail, graph.head] = apart[graph.head, graph.tail] = False
    return from_edges(graph.order, np.argwhere(apart))
