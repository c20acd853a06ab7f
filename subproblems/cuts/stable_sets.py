"""The separators of edge, clique and odd-cycle inequalities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.programs import Inequalities
from subproblems.cuts.cliques import separate_cliques, separate_cliques_exactly
from subproblems.cuts.odd_cycles import separate_odd_cycles
from subproblems.cuts.pool import as_inequalities, new_pool, pooled_rows
from subproblems.cuts.separators import VIOLATION, most_violated
from subproblems.cuts.support import support_of
from subproblems.graph import Graph, incidence, simple_graph

if TYPE_CHECKING:
    import networkx as nx

_SLICE = 3e6
"""Sources times arcs in one call of the odd-cycle kernel."""


def edge_rows(graph: Graph) -> Inequalities:
    return Inequalities.at_most(incidence(graph).T.tocsr(), np.ones(graph.size))


class Cliques:
    """At most one vertex of a clique. Points have one entry for each of `graph.nodes`.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    exact
        Greedy cliques come first, and then single edges. With this, a search follows if those give
        no cut.
    violation
        By how much a point must violate a row for it to be a cut.
    """

    def __init__(
        self, graph: nx.Graph | Graph, *, exact: bool = False, violation: float = VIOLATION
    ) -> None:
        self._graph, self._exact, self._violation = simple_graph(graph), exact, violation
        self._edges = edge_rows(self._graph)

    def __call__(self, x: Floats, deadline: Deadline) -> Inequalities:
        graph, size, violation = self._graph, self._graph.order, self._violation
        pool, free = new_pool(size + 1, 64 * size), np.ones(size, dtype=bool)
        support = support_of(graph, np.ascontiguousarray(x), violation / 100)
        separate_cliques(pool, support, graph, free, min(size, 64), violation)
        steps = 1000
        while self._exact and pool.size[0] == 0 and not deadline.expired:
            if separate_cliques_exactly(pool, support, graph, free, violation, steps):
                break
            steps *= 2
        if pool.size[0] == 0:
            return most_violated(self._edges, x, violation, size)
        return as_inequalities(pooled_rows(pool), size)


class OddCycles:
    """At most k vertices of a cycle of 2k + 1. It is exact for points that satisfy the edges.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    violation
        By how much a point must violate a row for it to be a cut.
    """

    def __init__(self, graph: nx.Graph | Graph, *, violation: float = VIOLATION) -> None:
        self._graph, self._violation, self._calls = simple_graph(graph), violation, 0

    def __call__(self, x: Floats, deadline: Deadline) -> Inequalities:
        size, violation = self._graph.order, self._violation
        support = support_of(self._graph, np.ascontiguousarray(x), violation)
        pool = new_pool(2 * size + 1, 64 * size)
        sources = 1 + int(_SLICE / (support.graph.size + size + 1))
        while not deadline.expired:  # A large graph gets a sample of sources that doubles.
            self._calls += 1
            separate_odd_cycles(pool, support, sources, 4, violation, self._calls << 24)
            if pool.size[0] or sources >= size:
                break
            sources *= 2
        return as_inequalities(pooled_rows(pool), size)
