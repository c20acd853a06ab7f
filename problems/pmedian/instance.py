"""Instances, and their distances from graphs."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from lagrange import InputError
from lagrange.arguments import check_whole
from lagrange.arrays import Floats, Ints, common_step, digest, finite_table, finite_vector, spread
from lagrange.toolkit import in_common_order
from problems.common.names import Names
from problems.common.random_graphs import check_size, connected_graph, generator
from subproblems.graph import preferred_pairs

if TYPE_CHECKING:
    import networkx as nx

MAX_ORDER = 10_000


class Instance:
    """Vertex `i` pays `distances[i, j]` to be served by the median `j`; infinity forbids that.

    Parameters
    ----------
    distances
        A square table.
    p
        The number of medians.
    opening
        What it costs to be a median: one number for all, or one for each.
    labels
        What solutions call the vertices.
    """

    def __init__(
        self,
        distances: ArrayLike,
        p: int,
        opening: ArrayLike = 0,
        labels: Sequence[Hashable] | None = None,
    ) -> None:
        given = {"`distances`": (distances, 1), "`opening`": (opening, 0)}
        labels = None if labels is None else list(labels)
        distances, opening = in_common_order(given, labels)
        self.distances = finite_table(distances, "the distances", infinite=True)
        order = self.distances.shape[1]
        check_whole("p", p, 1)
        self.p, self.opening = int(p), spread(opening, order, "the opening costs")
        self.labels = list(range(order) if labels is None else labels)
        if len(set(self.labels)) != order or len(self.labels) != order:
            raise InputError(f"the labels must be {order} different names")
        self.hash, self._names = digest(self.distances, self.opening), Names(self.labels)

    @classmethod
    def from_digraph(
        cls, graph: nx.DiGraph, p: int, *, weight: str = "weight", opening: str = "weight"
    ) -> Instance:
        """Let each node that is no median be assigned along one arc, at that arc's `weight`.

        Parameters
        ----------
        graph
            A NetworkX graph. An undirected edge is two arcs.
        p
            The number of medians.
        weight
            The name of the arcs' cost attribute.
        opening
            The name of the attribute that selecting a node costs. Without it a node is free.
        """
        number = {label: place for place, label in enumerate(graph)}
        arcs = list(graph.to_directed().edges(data=weight, default=1))
        ends = np.array([(number[u], number[v]) for u, v, _ in arcs], dtype=int).reshape(-1, 2)
        costs = finite_vector([cost for _, _, cost in arcs], "the arc weights")
        fees = [fee for _, fee in graph.nodes(data=opening, default=0)]
        return cls(along_arcs(len(number), ends, costs), p, fees, list(number))

    @functools.cached_property
    def by_site(self) -> Floats:
        """The distances, transposed."""
        return self.distances.T.copy()

    @property
    def step(self) -> float | None:
        costs = np.append(self.distances[self.distances < np.inf], self.opening)
        return common_step(costs, terms=len(self.distances) + self.p)

    def judge(self, solution: Any) -> Floats | str:
        """Return the costs that these medians cause, or why they are no solution.

        Parameters
        ----------
        solution
            As in `Result.solution`.
        """
        medians = self._names.distinct(solution)
        if medians is None or len(medians) != self.p:
            return f"it is not a set of {self.p} vertices"
        nearest = self.distances[:, medians].min(axis=1)
        if np.isinf(nearest).any():
            return "a vertex reaches no median"
        return np.append(nearest, self.opening[medians])


def generate(vertices: int = 100, p: int = 5, *, seed: int = 0) -> Instance:
    """Return the distances in a random connected graph, made as Beasley's were.

    Parameters
    ----------
    vertices
        The number of vertices.
    p
        The number of medians.
    seed
        The same seed gives the same instance.
    """
    return Instance(shortest_paths(vertices, *random_graph(vertices, p, seed)), p)


def random_graph(vertices: int, p: int, seed: int) -> tuple[Ints, Floats]:
    check_size("the number of vertices", vertices, 1, MAX_ORDER)
    check_size("p", p, 1, vertices)
    random = generator(seed)
    ends = connected_graph(vertices, max(vertices - 1, vertices**2 // 50), random)
    return ends, random.integers(1, 101, len(ends)).astype(float)


def along_arcs(order: int, ends: Ints, costs: Floats) -> Floats:
    """Return the distances that allow one arc at most. Of parallel arcs the cheapest counts."""
    check_size("the number of vertices", order, 1, MAX_ORDER)
    if (costs < 0).any():
        raise InputError(f"an arc costs {costs.min():g}: add the same amount to every arc")
    distances = np.where(np.eye(order, dtype=bool), 0.0, np.inf)
    np.minimum.at(distances, tuple(ends.T), costs)
    return distances


def shortest_paths(order: int, ends: Ints, lengths: Floats) -> Floats:
    """Return the distances in an undirected graph. Of a repeated edge the last counts."""
    ends, last = np.sort(ends, axis=1), preferred_pairs(ends, np.arange(len(ends)))
    matrix = sparse.csr_array((lengths[last], ends[last].T.astype(np.int32)), (order, order))
    return csgraph.dijkstra(matrix, directed=False)
