"""Matchings of greatest weight in general graphs, on rustworkx."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import Answer, Request
from lagrange.arrays import Floats, Ints, finite_vector
from lagrange.programs import Capabilities, Inequalities
from subproblems.attributes import GraphAttributes
from subproblems.graph import Graph, edge_labels, incidence, numbered_simple
from subproblems.inheriting import disown
from subproblems.structure import Structure

if TYPE_CHECKING:
    import networkx as nx

_PRICE_ROUNDS = 5
"""How often the nodes' prices are raised, for the penalties."""


class Matching:
    """The matchings of a simple graph, with a variable for each of `graph.edges`.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    perfect
        Whether every node must be matched.
    """

    def __init_subclass__(cls) -> None:
        disown(cls, "fix", "estimate", "penalties")

    def __init__(self, graph: nx.Graph | Graph, *, perfect: bool = False) -> None:
        compiled, self._labels = numbered_simple(graph, "the graph of Matching")
        self._attributes = GraphAttributes(graph)
        self._ends, self.size = compiled.ends, compiled.size
        self._graph = compiled
        self._perfect = bool(perfect)
        Matching.fix(self, np.zeros(self.size), np.ones(self.size))

    def __capabilities__(self) -> Capabilities:
        return Capabilities(structure=self._structure)

    def _structure(self) -> Structure:
        order = self._graph.order
        rows = Inequalities.at_most(incidence(self._graph), 1)
        # With so many edges and no node twice, every node is matched. An odd order is infeasible.
        return Structure(rows, size=(order + 1) // 2 if self._perfect else None)

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return (self._ends, self._graph.order) if self._perfect else self._ends

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost = finite_vector(cost, "the cost", self.size)
        if self._contradicted:
            return Answer(None, math.inf)
        if self._perfect:
            usable = np.flatnonzero(self._open)
            edges, most = heaviest_matching(self._ends[usable], -cost[usable], largest=True)
            edges = usable[edges]
        else:
            edges, most = heaviest_matching(self._ends, -cost * self._open)
        x = self._completed(edges)
        return Answer(x, math.inf if x is None else float(cost @ self._taken) - most)

    def estimate(self, cost: Floats, request: Request | None = None) -> Floats | None:
        """Return the greedy matching, or None if it is not perfect and should be.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        request
            When to stop early.
        """
        gain = 1.0 + 2 * np.abs(cost).max(initial=0.0) - cost if self._perfect else -cost
        edges = greedy_matching(self._ends, gain * self._open)
        return None if self._contradicted else self._completed(edges)

    def penalties(self, cost: Floats, solution: Floats) -> Floats:
        """Bound each flip by the prices of the nodes in the best fractional matching.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        solution
            The optimal solution at these costs, as the last call of `solve` has given it.
        """
        extra = np.full(self.size, np.inf)
        usable = np.flatnonzero(self._open)
        if len(usable):
            bound, reduced = _node_prices(self._ends[usable], cost[usable], perfect=self._perfect)
            slack = float(cost[usable] @ solution[usable]) - bound
            extra[usable] = np.where(solution[usable] > 0.5, 0.0, (reduced - slack).clip(min=0.0))
        return extra

    def _completed(self, edges: Ints) -> Floats | None:
        """Return the fixed edges and these as a vector, unless it is not perfect and should be."""
        x = self._taken + np.bincount(edges, minlength=self.size)
        return None if self._perfect and 2 * x.sum() != self._graph.order else x

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._taken = (lower > 0.5).astype(float)
        covered = np.isin(self._ends, self._ends[lower > 0.5]).any(axis=1)
        self._open = (upper > 0.5) & ~covered
        self._contradicted = bool((lower > upper).any()) or not self._is_matching(self._taken)

    def contains(self, solution: Floats) -> bool:
        is_complete = not self._perfect or 2 * solution.sum() == self._graph.order
        return bool(is_complete) and self._is_matching(solution)

    def _is_matching(self, solution: Floats) -> bool:
        covered = self._ends[solution != 0]
        return bool(np.isin(solution, (0, 1)).all()) and len(np.unique(covered)) == covered.size

    def variable_attributes(self) -> list[Mapping[Any, Any]]:
        return self._attributes.of_edges(self.size)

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


def _node_prices(ends: Ints, cost: Floats, *, perfect: bool) -> tuple[float, Floats]:
    """Return a bound on the cost of any matching, and what each edge would add to that bound.

    Prices on the nodes whose sum is at most the cost on every edge are feasible for the dual of the
    degree rows. Each node starts at half its cheapest edge, and then rises as far as it can.
    """
    ends = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)
    price = np.full(ends.max() + 1, np.inf if perfect else 0.0)
    np.minimum.at(price, ends.ravel(), np.repeat(cost, 2) / 2)
    for _ in range(_PRICE_ROUNDS):
        room = np.full(len(price), np.inf) if perfect else -price
        np.minimum.at(room, ends.ravel(), np.repeat(cost - price[ends].sum(axis=1), 2) / 2)
        price += room
    error = 1e-13 * (np.abs(price).sum() + np.abs(cost).max())
    return float(price.sum()) - error, cost - price[ends].sum(axis=1)
