"""Matchings of greatest weight in general graphs, on rustworkx."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Floats, Ints, finite_vector
from subproblems.graph import Graph, edge_labels, numbered_simple
from subproblems.inheriting import disown

if TYPE_CHECKING:
    import networkx as nx


class Matching:
    """The matchings of a simple graph, with a variable for each of `graph.edges`.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    """

    def __init_subclass__(cls) -> None:
        disown(cls, "fix")

    def __init__(self, graph: nx.Graph | Graph) -> None:
        compiled, self._labels = numbered_simple(graph, "the graph of Matching")
        self._ends, self.size = compiled.ends, compiled.size
        Matching.fix(self, np.zeros(self.size), np.ones(self.size))

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._ends

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost = finite_vector(cost, "the cost", self.size)
        if self._contradicted:
            return Answer(None, math.inf)
        edges, most = heaviest_matching(self._ends, -cost * self._open)
        x = self._taken + np.bincount(edges, minlength=self.size)
        return Answer(x, float(cost @ self._taken) - most)

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._taken = (lower > 0.5).astype(float)
        covered = np.isin(self._ends, self._ends[lower > 0.5]).any(axis=1)
        self._open = (upper > 0.5) & ~covered
        self._contradicted = bool((lower > upper).any()) or not Matching.contains(self, self._taken)

    def contains(self, solution: Floats) -> bool:
        covered = self._ends[solution != 0]
        return bool(np.isin(solution, (0, 1)).all()) and len(np.unique(covered)) == covered.size

    def variable_labels(self) -> list[Hashable]:
        return edge_labels(self._ends, self._labels)

    def label(self, solution: Floats) -> list[tuple[Hashable, Hashable]]:
        return [(self._labels[u], self._labels[v]) for u, v in self._ends[solution > 0.5].tolist()]


def heaviest_matching(ends: Ints, weight: Floats, *, largest: bool = False) -> tuple[Ints, float]:
    """Return the numbers of a matching's edges, and a proved upper bound on the weight of any.

    With `largest`, only matchings with the most edges count. There must be no parallel edges. The
    library takes whole weights, so these are rounded up to 2 ** -60 of the largest.
    """
    import rustworkx

    edges = np.arange(len(weight)) if largest else np.flatnonzero(weight > 0)
    if len(edges) == 0:
        return edges, 0.0
    unit = rounding_unit(weight[edges])
    whole = np.ceil(weight[edges] / unit).astype(np.int64)
    values = (whole - min(0, whole.min() - 1)).tolist()
    pairs = np.unique(ends[edges], return_inverse=True)[1].reshape(-1, 2)
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list([(u, v, e) for e, (u, v) in enumerate(pairs.tolist())])
    matched = rustworkx.max_weight_matching(graph, largest, values.__getitem__)
    chosen = np.array(sorted(graph.get_edge_data(u, v) for u, v in matched), dtype=int)
    return edges[chosen], unit * float(sum(whole[chosen].tolist()))


def rounding_unit(weight: Floats) -> float:
    return math.ldexp(1.0, max(-1000, math.frexp(np.abs(weight).max(initial=0))[1] - 60))


def greedy_matching(ends: Ints, weight: Floats) -> Ints:
    """Return the numbers of a matching's edges, taken by falling positive weight."""
    ranked, chosen = np.argsort(-weight, kind="stable")[: (weight > 0).sum()], []
    covered: set[int] = set()
    for edge, (u, v) in zip(ranked.tolist(), ends[ranked].tolist(), strict=True):
        if u not in covered and v not in covered:
            covered |= {u, v}
            chosen.append(edge)
    return np.array(chosen, dtype=int)
