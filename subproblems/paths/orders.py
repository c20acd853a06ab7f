"""The translation between walks and the vectors that count their edges."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel

_MOST_WALKS = 200_000
"""With so many walks with cycles on record, the older half is forgotten."""


class NodeOrders:
    """Finds the order of a walk's nodes. A path's edges tell it, and other walks are recorded.

    `ends` has a row for each edge, and `order` is the number of nodes.
    """

    def __init__(self, ends: Ints, source: int, order: int) -> None:
        self._ends, self._source, self._order = ends, source, order
        self._weights = np.random.default_rng(0).integers(2**52, size=len(ends))
        self._walks: dict[int, Ints] = {}
        """The nodes of the walks with cycles, by a hash of their vectors."""

    def vectors(self, start: Ints, edges: Ints, nodes: Ints) -> sparse.csr_array:
        """Return a row for each walk, given as runs of its edges and of the nodes they enter."""
        shape = len(start) - 1, len(self._ends)
        vectors = sparse.csr_array((np.ones(len(edges)), edges.copy(), start.copy()), shape)
        vectors.sum_duplicates()
        if len(cyclic := np.flatnonzero(~self.are_paths(vectors))):
            for walk, key in zip(cyclic, self._hashes(vectors)[cyclic].tolist(), strict=True):
                self._walks[key] = nodes[start[walk] : start[walk + 1]].astype(
                    np.int16 if self._order < 2**15 else np.int32
                )
            if len(self._walks) > _MOST_WALKS:
                self._walks = dict(list(self._walks.items())[_MOST_WALKS // 2 :])
        return vectors

    def are_paths(self, vectors: sparse.csr_array) -> Bools:
        """Tell which walks repeat no node."""
        start, edges = vectors.indptr.astype(np.int64), vectors.indices.astype(np.int64)
        return _are_paths(self._ends, self._order, start, edges, vectors.data.astype(float))

    def nodes(self, vectors: sparse.csr_array) -> tuple[Ints, Ints]:
        """Return the nodes after the source as one run for each walk: where each starts, and all.

        A walk that has been forgotten gets no nodes.
        """
        start, edges = vectors.indptr.astype(np.int64), vectors.indices.astype(np.int64)
        nodes = _node_orders(self._ends, self._source, self._order, start, edges)
        if not self._walks or not len(cyclic := np.flatnonzero(~self.are_paths(vectors))):
            return start, nodes
        runs = [
            nodes[first:end] for first, end in zip(start.tolist(), start[1:].tolist(), strict=False)
        ]
        for walk, key in zip(cyclic.tolist(), self._hashes(vectors)[cyclic].tolist(), strict=True):
            runs[walk] = self._walks.get(key, nodes[:0])
        return np.cumsum([0, *map(len, runs)]), np.concatenate(runs, dtype=np.int64)

    def _hashes(self, vectors: sparse.csr_array) -> Ints:
        terms = self._weights[vectors.indices] * vectors.data.astype(np.int64)
        return np.diff(np.append(0, np.cumsum(terms))[vectors.indptr])  # An overflow cancels out.


@kernel
def _are_paths(ends: Ints, order: int, start: Ints, edges: Ints, counts: Floats) -> Bools:
    """Tell for each walk whether it has one node more than it has edges."""
    are_paths, seen = np.ones(len(start) - 1, np.bool_), np.full(order, -1)
    for walk in range(len(are_paths)):
        excess = 0.0
        for place in range(start[walk], start[walk + 1]):
            excess += counts[place]
            for side in range(2):
                excess -= seen[ends[edges[place], side]] != walk
                seen[ends[edges[place], side]] = walk
        are_paths[walk] = excess < 0 or start[walk] == start[walk + 1]
    return are_paths


@kernel
def _node_orders(ends: Ints, source: int, order: int, start: Ints, edges: Ints) -> Ints:
    """Return the nodes after the source of each simple path, given its edges in any order."""
    nodes, link = np.empty(len(edges), np.int64), np.zeros(order, np.int64)
    for path in range(len(start) - 1):
        for place in range(start[path], start[path + 1]):
            one, other = ends[edges[place], 0], ends[edges[place], 1]
            link[one] ^= other  # Given one neighbour of a node, this yields the other.
            link[other] ^= one
        previous, node = 0, source
        for place in range(start[path], start[path + 1]):
            previous, node = node, min(link[node] ^ previous, order - 1)
            nodes[place] = node
        for place in range(start[path], start[path + 1]):
            link[ends[edges[place], 0]] = link[ends[edges[place], 1]] = 0
    return nodes
