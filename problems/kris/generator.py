"""The random graphs of Agra et al. Vertices are numbered from 1."""

import math

import networkx as nx

from problems.common.random_graphs import check_size, connected_graph, generator, uniform_edges
from subproblems.graph import as_networkx


def random_graph(vertices: int = 50, density: float = 0.25, *, seed: int = 0) -> nx.Graph:
    """Return a uniformly random graph with this share of all possible edges.

    Parameters
    ----------
    vertices
        The number of vertices.
    density
        From 0 to 1.
    seed
        The same seed gives the same instance.
    """
    return as_networkx(vertices, uniform_edges(vertices, density, generator(seed)), first=1)


def almost_tree(vertices: int = 100, extra_edges: int = 10, *, seed: int = 0) -> nx.Graph:
    """Return a random tree with some more random edges.

    Parameters
    ----------
    vertices
        The number of vertices.
    extra_edges
        The number of edges beyond the tree's.
    seed
        The same seed gives the same instance.
    """
    check_size("vertices", vertices, 1)
    check_size("extra edges", extra_edges, 0, math.comb(vertices - 1, 2))
    ends = connected_graph(vertices, vertices - 1 + extra_edges, generator(seed))
    return as_networkx(vertices, ends, first=1)
