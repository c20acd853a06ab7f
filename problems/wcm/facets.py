"""Samer's inequalities on the pairs of edges of a connected matching.

For two edges e and f that no edge joins, they read x[e] + x[f] - x(L) <= 1. L has the edges at
distance two from both in the line graph. The thesis shows when such a row is a facet. Here a row is
used whenever e and f are shown to need an edge of L to be connected.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lagrange import Deadline
from lagrange.arrays import Bools, Floats
from subproblems import Inequalities
from subproblems.graph import Graph, adjacency, induced

_VIOLATION = 0.01
_MAX_CUTS = 100
"""The most rows that one call returns."""


def pair_cuts(graph: Graph, x: Floats, deadline: Deadline) -> Inequalities:
    """Return the valid rows of this family that the point `x` on the edges violates."""
    near = adjacency(graph)
    ranked = np.argsort(-x, kind="stable")[: np.count_nonzero(x > _VIOLATION)].tolist()
    rows = [sparse.csr_array((0, graph.size))]
    for place, e in enumerate(ranked):
        beside_e = near @ np.bincount(graph.ends[e], minlength=graph.order) > 0
        for f in ranked[place + 1 :]:
            if x[e] + x[f] <= 1 + _VIOLATION:
                break
            if len(rows) > _MAX_CUTS or deadline.expired:
                return Inequalities.at_most(sparse.vstack(rows, format="csr"), 1)
            if beside_e[graph.ends[f]].any():
                continue
            beside_f = near @ np.bincount(graph.ends[f], minlength=graph.order) > 0
            is_taken = np.isin(np.arange(graph.order), graph.ends[[e, f]])
            is_apart = ~is_taken[graph.ends].any(axis=1)
            links = is_apart & beside_e[graph.ends].any(axis=1) & beside_f[graph.ends].any(axis=1)
            row = np.bincount([e, f], minlength=graph.size) - links
            if row @ x > 1 + _VIOLATION and _stay_apart(graph, e, f, is_apart & ~links):
                rows.append(sparse.csr_array(row[None, :].astype(float)))
    return Inequalities.at_most(sparse.vstack(rows, format="csr"), 1)


def _stay_apart(graph: Graph, e: int, f: int, allowed: Bools) -> bool:
    """Tell whether no path joins two edges through the vertices that the allowed edges cover."""
    is_covered = np.zeros(graph.order, dtype=bool)
    is_covered[graph.ends[allowed]] = is_covered[graph.ends[[e, f]]] = True
    everywhere = np.ones(graph.order, dtype=bool)
    usable = induced(graph, everywhere, is_covered[graph.tail] & is_covered[graph.head])[0]
    part = csgraph.connected_components(adjacency(usable), connection="strong")[1]
    return bool(part[graph.tail[e]] != part[graph.tail[f]])
