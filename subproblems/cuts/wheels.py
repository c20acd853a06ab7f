"""Odd and even 1-wheel inequalities (Cheng and Cunningham, 1997; de Vries, 2015).

A wheel has a hub h and a rim that passes an odd number of spoke ends, with an odd walk from each to
the next. Its spokes are all odd walks from h, or all even ones. With the length 1 - x(u) - x(v) on
each edge, its inequality says that

    the rim's length + the sum over spoke ends v of (the spoke's length + x(v) - 1)

is at least 1 - x(h) for odd spokes, and x(h) for even ones. So a violated wheel is a short odd
closed walk in a graph that depends on the hub.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Deadline, InputError
from lagrange.arguments import check_literal
from lagrange.arrays import Floats, Ints
from lagrange.programs import Inequalities
from subproblems.cuts.separators import VIOLATION, most_violated, not_negative
from subproblems.cuts.walks import Arcs, Walks
from subproblems.graph import Graph, incidence, simple_graph

if TYPE_CHECKING:
    import networkx as nx

WheelMethod = Literal["auto", "sparse", "dense"]

_FAR = 2.0
"""No violated wheel has a spoke or a piece of rim this long."""
_MOST_VERTICES = 3000


class _Rims(NamedTuple):
    """For each wheel found, how often it uses each arc of the graph and each spoke end."""

    arcs: sparse.csr_array
    ends: sparse.csr_array


class Wheels:
    """The wheel separator. It is exact for points that satisfy all edges and odd cycles.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    method
        `"sparse"` is de Vries's product graph, whose arcs are edges. `"dense"` is the complete
        graph of Cheng and Cunningham, whose arcs are whole pieces of rim.
    violation
        By how much a point must violate a row for it to be a cut.
    """

    def __init__(
        self, graph: nx.Graph | Graph, *, method: WheelMethod = "auto", violation: float = VIOLATION
    ) -> None:
        check_literal("the method", method, WheelMethod)
        graph = simple_graph(graph)
        if graph.order > _MOST_VERTICES:
            raise InputError(f"wheels are separated on {_MOST_VERTICES} vertices at most")
        self._arcs, self._violation, self._hub = Arcs.of(graph), violation, 0
        self._dense = method == "dense" or (method == "auto" and 8 * graph.size > graph.order**2)
        lengths = sparse.hstack([-incidence(graph).T, np.ones((graph.size, 1))])
        self._lengths = sparse.vstack([lengths, lengths], format="csr")
        self._each = sparse.eye_array(graph.order, graph.order + 1, format="csr")

    def __call__(self, x: Floats, deadline: Deadline) -> Inequalities:
        order, found = len(x), [sparse.csr_array((0, len(x) + 1))]
        self._length = (self._lengths @ np.append(x, 1.0)).clip(min=0.0)
        self._walks = Walks(self._arcs, self._length, _FAR)
        self._distance = np.minimum(self._walks.search(np.arange(order)), _FAR)
        for _ in range(order):  # Each call goes on from the hub at which the last had enough.
            if deadline.expired or sum(slacks.shape[0] for slacks in found) >= 4 * order:
                break
            hub = self._hub = (self._hub + 1) % order
            if self._violation < x[hub] < 1 - self._violation:
                found += [
                    s for odd in (True, False) if (s := self._at(hub, odd, x, deadline)) is not None
                ]
        cuts = not_negative(sparse.vstack(found, format="csr"))
        return most_violated(cuts, x, self._violation, 2 * order)

    def _at(self, hub: int, odd: bool, x: Floats, deadline: Deadline) -> sparse.csr_array | None:
        """Return the slacks of violated wheels, as affine functions of x."""
        order, demand = len(x), (1 - x[hub] if odd else x[hub]) - 2 * self._violation
        spoke, other = np.roll(self._distance[hub].reshape(2, order), int(odd), axis=0)
        ends = np.flatnonzero((spoke < _FAR) & (spoke + other - 1 < 2 * demand))
        if self._dense:
            rims = self._dense_rims(spoke + x - 1, ends, demand, deadline)
        else:
            rims = self._sparse_rims(spoke, other, ends, demand, deadline)
        if rims is None:
            return None
        spokes = self._walks.trace(np.full(len(ends), hub), ends + order * odd) @ self._lengths
        slacks = rims.arcs @ self._lengths + rims.ends @ (spokes + self._each[ends])
        own = np.zeros((slacks.shape[0], 2))
        own[:, 0], own[:, 1] = 1 if odd else -1, -rims.ends.sum(axis=1) - odd
        return (
            slacks + sparse.csr_array(own) @ sparse.eye_array(order + 1, format="csr")[[hub, order]]
        )

    def _dense_rims(
        self, toll: Floats, ends: Ints, demand: float, deadline: Deadline
    ) -> _Rims | None:
        order = len(toll)
        length = (
            self._distance[np.ix_(ends, order + ends)] + np.add.outer(toll[ends], toll[ends]) / 2
        )
        tail, head = np.nonzero(length < demand)
        arcs = Arcs(len(ends), tail, head, np.ones(len(tail), dtype=bool))
        walks = Walks(arcs, length[tail, head], demand).odd_closed(np.arange(len(ends)), deadline)
        if walks.shape[0] == 0:
            return None
        used = np.unique(walks.indices)
        pieces = self._walks.trace(ends[tail[used]], order + ends[head[used]])
        return _Rims(
            walks[:, used] @ pieces, walks @ sparse.eye_array(len(ends), format="csr")[head]
        )

    def _sparse_rims(
        self, spoke: Floats, other: Floats, ends: Ints, demand: float, deadline: Deadline
    ) -> _Rims | None:
        """Node `v` is at an even distance from the last spoke end, and `order + v` at an odd one.

        The distances from the hub serve as potentials, with which no arc is negative and a closed
        walk is twice as long as its wheel.
        """
        (order, u, v, _), length, count = self._arcs, self._length, len(self._length)
        tail, head = (
            np.concatenate([u, order + u, order + ends]),
            np.concatenate([order + v, v, ends]),
        )
        arcs = Arcs(2 * order, tail, head, np.arange(len(tail)) >= 2 * count)
        lengths = [length + spoke[u] - other[v], 3 * length + other[u] - spoke[v]]
        lengths.append((spoke + other - 1)[ends])
        walks = Walks(arcs, np.concatenate(lengths), 2 * demand).odd_closed(ends, deadline)
        if walks.shape[0] == 0:
            return None
        return _Rims(walks[:, :count] + walks[:, count : 2 * count], walks[:, 2 * count :])
