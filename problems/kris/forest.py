"""k = 1 on forests: Theorem 3.1 of Agra et al."""

from collections.abc import Hashable

import networkx as nx

from lagrange import InputError
from subproblems.graph import numbered_simple

Edge = tuple[Hashable, Hashable]


def forest_matching(forest: nx.Graph) -> tuple[list[Edge], list[Edge]]:
    """Return a largest strong matching, and as many edges whose 2-stars cover all edges.

    A 2-star holds one edge of a strong matching at most, so the cover proves the matching largest.

    Parameters
    ----------
    forest
        A NetworkX graph without cycles.
    """
    numbered_simple(forest)
    if len(forest) and not nx.is_forest(forest):
        raise InputError("the graph is not a forest")
    matching, cover, covered = [], [], set()
    for vertices in nx.connected_components(forest):
        parent = dict(nx.bfs_predecessors(forest, next(iter(vertices))))
        for leaf, v in reversed(parent.items()):  # The deepest edge left ends in a leaf.
            if leaf not in covered and v not in covered:
                above = parent.get(v, leaf)
                matching.append((leaf, v))
                cover.append((v, above))
                covered |= {v, above}
    return matching, cover
