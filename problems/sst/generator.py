"""Seeded random instances."""

import math

import numpy as np

from problems.common.random_graphs import check_size, connected_graph, generator, ranked_pairs
from problems.sst.instance import Instance
from subproblems.graph import distinct_pairs, from_edges


def generate(
    vertices: int = 50, edges: int | None = None, conflicts: int | None = None, *, seed: int = 0
) -> Instance:
    """Return a connected instance with weights from 1 to 100, in which a hidden tree is stable.

    Parameters
    ----------
    vertices
        The number of vertices.
    edges
        By default 4 a vertex, or as many as fit.
    conflicts
        By default 4 an edge, or as many as fit.
    seed
        The same seed gives the same instance.
    """
    most_edges = vertices * (vertices - 1) // 2
    edges = min(4 * vertices, most_edges) if edges is None else edges
    most_conflicts = math.comb(max(edges, 0), 2) - math.comb(max(vertices - 1, 0), 2)
    conflicts = min(4 * edges, most_conflicts) if conflicts is None else conflicts
    check_size("vertices", vertices, 1)
    check_size("edges", edges, vertices - 1, most_edges)
    check_size("conflicts", conflicts, 0, most_conflicts)
    random = generator(seed)
    ends = connected_graph(vertices, edges, random)
    # The hidden tree's edges come first, so the first pairs of edges are the ones to spare.
    pairs = ranked_pairs(
        math.comb(vertices - 1, 2) + random.choice(most_conflicts, conflicts, replace=False)
    )
    place = random.permutation(edges)
    return Instance(
        from_edges(vertices, ends[np.argsort(place)]),
        random.integers(1, 101, edges).astype(float),
        from_edges(edges, distinct_pairs(place[pairs])),
        range(vertices),
    )
