"""The separator of subtour elimination constraints."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from lagrange.programs import Inequalities
from subproblems.cuts.pool import as_inequalities, new_pool, pooled_rows
from subproblems.cuts.separators import VIOLATION
from subproblems.cuts.subtours import Edges, separate_subtours
from subproblems.graph import Graph, numbered

if TYPE_CHECKING:
    import networkx as nx

_MOST_SETS = 20
"""The most violated sets of nodes in one call."""


class Subtours:
    """Rows that every spanning tree meets: fewer than k edges lie within any k nodes.

    Points have one entry for each of `graph.edges`, and should add up to a tree's number of edges.
    A row may be written on the edges outside the nodes, and then holds only at that number.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    violation
        By how much a point must violate a row for it to be a cut.
    """

    def __init__(self, graph: nx.Graph | Graph, *, violation: float = VIOLATION) -> None:
        compiled = numbered(graph, "the graph of Subtours")[0]
        items = np.flatnonzero(compiled.tail != compiled.head).astype(np.int32)
        self._edges = Edges(compiled.order, compiled.tail[items], compiled.head[items], items)
        self._size = compiled.size
        self._violation = violation

    def __call__(self, x: Floats, deadline: Deadline) -> Inequalities:
        pool = new_pool(self._edges.order + _MOST_SETS, (_MOST_SETS + 2) * self._size)
        point = np.ascontiguousarray(x, dtype=float)
        separate_subtours(pool, self._edges, point, _MOST_SETS, self._violation)
        return as_inequalities(pooled_rows(pool), self._size)
