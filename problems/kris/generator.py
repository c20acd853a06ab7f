"""The random graphs of Agra et al. Vertices are numbered from 1."""

import math

import networkx as nx

from lagrange import InputError
from problems.random_graphs import check_size, connected_graph, generator, ranked_pairs
from subproblems.graph import as_networkx


def random_graph(vertices: int = 50, density: float = 0.25, *, seed: int = 0) -> nx.Graph:
    """Return a uniformly random graph with this share of all possible edges."""
    check_size("vertices", vertices, 1)
    if not 0 <= density <= 1:
        raise InputError(f"the density must be from 0 to 1, not {density}")
    pairs = math.comb(vertices, 2)
    check_size("the number of edges", round(density * pairs), 0)
    ranks = generator(seed).choice(pairs, round(density * pairs), replace=False)
    return as_networkx(vertices, ranked_pairs(ranks), first=1)


def almost_tree(vertices: int = 100, extra_edges: int = 10, *, seed: int = 0) -> nx.Graph:
    """Return a random tree with some more random edges."""
    check_size("vertices", vertices, 1)
    check_size("extra edges", extra_edges, 0, math.comb(vertices - 1, 2))
    ends = connected_graph(vertices, vertices - 1 + extra_edges, generator(seed))
    return as_networkx(vertices, ends, first=1)
