"""Shortest walks by parity, for every family of cuts that says "no odd closed walk is short".

Arcs are even or odd. The double cover has the nodes `v` and `order + v`, for having come to `v`
over an even or an odd number of odd arcs. `extended` writes the same graph as linear rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from subproblems.graph import Graph

_TOLL = 1e-9
"""Added to each arc, so that among equally short walks the one with fewest arcs wins."""
_BATCH = 500_000


class Arcs(NamedTuple):
    """A digraph. No two arcs have the same ends and the same parity."""

    order: int
    tail: Ints
    head: Ints
    odd: Bools

    @classmethod
    def of(cls, graph: Graph) -> "Arcs":
        """Return each edge in both directions, as odd arcs. Arc `a` is edge `a % graph.size`."""
        tail, head = np.append(graph.tail, graph.head), np.append(graph.head, graph.tail)
        return cls(graph.order, tail, head, np.ones(len(tail), dtype=bool))

    def covered(self) -> tuple[Ints, Ints]:
        """Return the tails and heads in the double cover, where each arc appears twice in turn."""
        tail, head, flip = self.tail.astype(int), self.head.astype(int), self.order * self.odd
        return np.append(tail, tail + self.order), np.append(head + flip, head + self.order - flip)


class Walks:
    """Shortest walks of length below `limit`. Negative lengths count as zero."""

    def __init__(self, arcs: Arcs, length: Floats, limit: float) -> None:
        self._order, self._count, self._limit = arcs.order, len(length), max(0.0, limit)
        self._arcs, self._length = arcs, length
        (tail, head), length = arcs.covered(), np.tile(length.clip(min=0.0) + _TOLL, 2)
        useful = np.flatnonzero(length < limit)
        keys = tail[useful] << 32 | head[useful]
        self._arc, self._keys = useful[ranks := np.argsort(keys)], keys[ranks]
        start = np.searchsorted(tail[self._arc], np.arange(2 * arcs.order + 1)).astype(np.int32)
        entries = (length[self._arc], head[self._arc].astype(np.int32), start)
        self._cover = sparse.csr_array(entries, (2 * arcs.order,) * 2)

    def search(self, sources: Ints) -> Floats:
        """Return the distances from each source to the cover's nodes; infinity beyond the limit."""
        distance, self._before = sparse.csgraph.dijkstra(
            self._cover, indices=sources, limit=self._limit, return_predecessors=True
        )
        return distance

    def trace(self, searches: Ints, targets: Ints) -> sparse.csr_array:
        """Return how often each walk of the last search uses each arc, one walk a row."""
        count, walk, node = len(targets), np.arange(len(targets)), targets.astype(int)
        walks, arcs = [walk[:0]], [walk[:0]]
        while len(walk):
            before = self._before[searches[walk], node].astype(int)
            walk, node, before = (values[before >= 0] for values in (walk, node, before))
            walks.append(walk)
            arcs.append(self._arc[np.searchsorted(self._keys, before << 32 | node)] % self._count)
            node = before
        places = np.concatenate(walks), np.concatenate(arcs)
        return sparse.csr_array((np.ones(len(places[0])), places), (count, self._count))

    def odd_closed(self, sources: Ints, deadline: Deadline) -> sparse.csr_array:
        """Return the shortest odd closed walk through each source that has one within the limit."""
        found, size = [sparse.csr_array((0, self._count))], 1 + _BATCH // (2 * self._order + 1)
        for first in range(0, len(sources), size):
            if deadline.expired:
                break
            batch = sources[first : first + size]
            distance = self.search(batch)[np.arange(len(batch)), batch + self._order]
            short = np.flatnonzero(distance < self._limit)
            found.append(self.trace(short, batch[short] + self._order))
        return sparse.vstack(found, format="csr")

    def closing(self, among: Bools) -> sparse.csr_array:
        """Return the shortest odd closed walk through each marked arc, if within the limit."""
        order, tail, head, odd = self._arcs
        goal = tail + order * ~odd
        back = self.search(np.arange(order))[head, goal]
        short = np.flatnonzero(among & (back + self._length < self._limit))
        own = sparse.csr_array(
            (np.ones(len(short)), short, np.arange(len(short) + 1)), (len(short), self._count)
        )
        return self.trace(head[short], goal[short]) + own


def cycles_among(walks: sparse.csr_array, arcs: Arcs) -> sparse.csr_array:
    """Keep the closed walks that visit no node twice. The shortest of all is one of them."""
    visits = walks @ sparse.eye_array(arcs.order, format="csr")[arcs.head]
    return walks[np.diff(visits.indptr) == walks.sum(axis=1)]
