"""A 0-1 quadratic function on a graph, and its roof dual."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from subproblems.graph import Graph, adjacency, from_edges, induced
from subproblems.mincut import minimum_cut


class Quadratic(NamedTuple):
    """`linear @ x` plus `weight[e] * x[u] * x[v]` for each edge `e = uv`. There are no loops."""

    linear: Floats
    graph: Graph
    weight: Floats

    def value(self, x: Floats) -> float:
        return float(self.linear @ x + self.weight @ (x[self.graph.tail] * x[self.graph.head]))

    def at_vertices(self, at_tail: Floats, at_head: Floats) -> Floats:
        """Return for each vertex the sum of what its edges put on it."""
        tail, head, order = self.graph.tail, self.graph.head, self.graph.order
        return np.bincount(tail, at_tail, order) + np.bincount(head, at_head, order) + 0.0

    def capped(self, ones: Bools) -> Quadratic:
        """Lower the huge positive terms, which would drown the others, to what still deters.

        A term that exceeds all that one of its variables can gain is zero in every minimiser.
        Variables in `ones` are fixed, so only their partners can give way.
        """
        tail, head, gains = self.graph.tail, self.graph.head, -self.weight.clip(max=0.0)
        gain, least = self.at_vertices(gains, gains), self._least_term()
        linear = np.where(ones, self.linear, np.minimum(self.linear, 2 * gain + least))
        gain = np.where(ones, np.inf, gain - linear.clip(max=0.0))
        weight = np.minimum(self.weight, 2 * np.minimum(gain[tail], gain[head]) + least)
        return Quadratic(linear, self.graph, weight)

    def forgiving(self, bound: float) -> float:
        """Lower a bound by its rounding error, if large terms have cancelled to give it."""
        noise = 1e-15 * float(np.abs(self.linear).sum() + np.abs(self.weight).sum())
        return bound - noise if noise > 1e-12 * max(abs(bound), self._least_term()) else bound

    def _least_term(self) -> float:
        sizes = np.abs(np.append(self.linear, self.weight))
        sizes = sizes[(sizes > 0) & (sizes < np.inf)]
        return float(sizes.min()) if len(sizes) else 1.0

    def restricted(self, free: Bools, x: Floats) -> Quadratic:
        """Return the function of the free variables, less its constant, with the rest as in `x`."""
        ones = np.where(free, 0.0, x)
        pull = self.at_vertices(
            self.weight * ones[self.graph.head], self.weight * ones[self.graph.tail]
        )
        graph, edges = induced(self.graph, free, self.weight != 0)
        return Quadratic((self.linear + pull)[free], graph, self.weight[edges])

    def components(self) -> Iterator[tuple[Ints, Quadratic]]:
        """Yield the variables and the function of each connected component, smallest first."""
        count, label = sparse.csgraph.connected_components(
            adjacency(self.graph), connection="strong"
        )
        if count == 1:
            yield np.arange(self.graph.order), self
            return
        vertices, edges = (
            np.argsort(label, kind="stable"),
            np.argsort(label[self.graph.tail], kind="stable"),
        )
        sizes = np.bincount(label, minlength=count)
        first = np.append(0, np.cumsum(sizes))
        first_edge = np.append(0, np.cumsum(np.bincount(label[self.graph.tail], minlength=count)))
        ends = np.argsort(vertices)[self.graph.ends]
        for part in np.argsort(sizes, kind="stable"):
            own, links = (
                vertices[first[part] : first[part + 1]],
                edges[first_edge[part] : first_edge[part + 1]],
            )
            graph = from_edges(len(own), ends[links] - first[part])
            yield own, Quadratic(self.linear[own], graph, self.weight[links])


def roof_dual(function: Quadratic, deadline: Deadline) -> tuple[float, Bools, Floats]:
    """Return a lower bound, the variables left free, and values of the others in some minimiser.

    q x y is q (x + y) / 2, plus |q| / 2 if x and y differ (q < 0) or agree (q > 0, less q / 2).
    With no positive q that is a minimum cut, and nothing stays free. Otherwise each variable gets a
    copy that stands for its complement, and those whose copies end on different sides are settled
    (Hammer, Hansen and Simeone, 1984).
    """
    _, graph, weight = function
    order, capacity = graph.order, np.abs(weight) / 2
    cost = function.linear + function.at_vertices(weight / 2, weight / 2)
    if (weight <= 0).all():
        bound, side = minimum_cut(graph, capacity, cost, deadline)
        free = np.full(order, side is None)
        return bound, free, np.zeros(order) if side is None else side.astype(float)

    ends = np.column_stack((graph.tail, graph.head + order * (weight > 0)))
    doubled = from_edges(2 * order, np.vstack([ends, (ends + order) % (2 * order)]))
    bound, side = minimum_cut(doubled, np.tile(capacity, 2), np.append(cost, -cost), deadline)
    bound = (bound + float(cost.sum())) / 2 - float(capacity[weight > 0].sum())
    if side is None:
        return bound, np.ones(order, dtype=bool), np.zeros(order)
    return bound, side[:order] == side[order:], (side[:order] & ~side[order:]).astype(float)
