"""Rows that keep a set of vertices connected: on its indicator y alone, or with an arborescence."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lagrange import Deadline
from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import Inequalities, Program
from subproblems.cuts.separators import most_violated
from subproblems.cuts.walks import Arcs
from subproblems.graph import Graph, adjacency, from_edges, induced
from subproblems.mincut import minimum_cut

_VIOLATION, _POSITIVE = 0.01, 1e-6
_MOST_CUTS = 200


def indegree_cut(graph: Graph, y: Floats) -> Inequalities:
    """Direct each edge to its end with the lesser y. Then sum((1 - indegree) * y) <= 1."""
    lesser = np.where(y[graph.tail] < y[graph.head], graph.tail, graph.head)
    factors = sparse.csr_array(1.0 - np.bincount(lesser, minlength=graph.order)[None])
    return most_violated(Inequalities.at_most(factors, 1), y, _VIOLATION, 1)


def separator_cuts(graph: Graph, y: Floats, preference: Floats, deadline: Deadline) -> Inequalities:
    """Return rows y(a) + y(b) - y(S) <= 1, where S is a minimal set that separates a from b.

    `a` is the preferred among the vertices of largest y, so every disconnected 0-1 point is cut
    off.
    """
    ranked = np.lexsort((-preference, -y.round(2)))
    ranked = ranked[y[ranked] > _POSITIVE]
    if len(ranked) < 2:
        return Inequalities.none(len(y))
    a, support = ranked[0], y > _POSITIVE
    inner, place, size = induced(graph, support)[0], np.cumsum(support) - 1, int(support.sum())
    # Flow enters a vertex at v, pays y to reach size + v, and leaves from there.
    arcs = Arcs.of(inner)
    tail, head = (
        np.append(np.arange(size), size + arcs.tail),
        np.append(size + np.arange(size), arcs.head),
    )
    network = from_edges(2 * size, np.column_stack((tail, head)))
    capacity = np.append(y[support], np.full(len(arcs.tail), 2.0))
    solid = _component(graph, y > 1 - _POSITIVE, a)
    targets = ranked[~solid[ranked] & (y[ranked] + y[a] > 1 + _VIOLATION)]
    demands, rows = y[a] + y[targets] - 1, []
    matrix, vertices = adjacency(graph), np.flatnonzero(support)
    for turn, side in _short_cuts(
        network, capacity, size + place[a], place[targets], demands, deadline
    ):
        b, near = targets[turn], np.zeros(len(y), dtype=bool)
        near[vertices[side[:size]]] = True
        near = _component(graph, near, b)
        border = (matrix @ near > 0) & ~near
        if not border[a]:
            border &= matrix @ _component(graph, ~border, a) > 0
            rows.append([a, b, *np.flatnonzero(border)])
    cuts = Inequalities.of_sets(rows, 1, len(y))
    cuts.matrix.data[:] = [factor for row in rows for factor in (1, 1, *[-1] * (len(row) - 2))]
    return most_violated(cuts, y, _VIOLATION, _MOST_CUTS)


class Arborescence:
    """Variables y, then arcs, then for each of `roots` whether it is the root, and running sums.

    Each chosen vertex has one entering arc or is the root, which is the first chosen of `roots`.
    With `flow`, more variables carry a unit to each vertex, and the program needs no cuts.
    """

    def __init__(self, graph: Graph, roots: Ints, *, flow: bool = False) -> None:
        n, m, count = graph.order, graph.size, len(roots)
        self._graph, self._roots, self._arcs = graph, roots, Arcs.of(graph)
        each = sparse.eye_array(n + 2 * m + 2 * count + flow * 2 * m, format="csr")
        starts = np.cumsum([0, n, 2 * m, count, count, flow * 2 * m])
        y, arc, root, so_far, carried = (each[a:b] for a, b in itertools.pairwise(starts))
        vertices = sparse.eye_array(n, format="csr")
        entering, leaving, rooted = (vertices[ends].T for ends in (*self._arcs[2:0:-1], roots))
        self.edges = arc[:m] + arc[m:]
        before = sparse.eye_array(count, k=-1) @ so_far if count else so_far
        equal = sparse.vstack([entering @ arc + rooted @ root - y, so_far - before - root], "csr")
        below = [self.edges - y[graph.tail], self.edges - y[graph.head], y[roots] - so_far]
        if flow:
            below += [carried - arc, y / n - (entering - leaving) @ carried - rooted @ root]
        rows = Inequalities(equal, np.zeros(n + count), np.zeros(n + count))
        binary = Program.binary(
            rows.followed_by(Inequalities.at_most(sparse.vstack(below, "csr"), 0))
        )
        whole = np.arange(starts[-1]) < (starts[3] if flow else n)
        self.program = binary._replace(integer=whole)

    def cuts(self, point: Floats, deadline: Deadline) -> Inequalities:
        """Return rows y(t) <= the arcs into a set W that holds t, plus W's share of the root."""
        n, arcs, roots = self._graph.order, self._arcs, self._roots
        tail, head = np.append(arcs.tail, np.full(len(roots), n)), np.append(arcs.head, roots)
        y, capacity = point[:n], point[n : n + len(tail)]
        used = capacity > _POSITIVE
        nodes = np.unique(np.concatenate([[n], tail[used], head[used]]))
        network = from_edges(
            len(nodes), np.searchsorted(nodes, np.column_stack((tail, head))[used])
        )
        targets = roots[y[roots] > _VIOLATION]
        targets = targets[np.argsort(-y[targets], kind="stable")]
        places, rows = np.searchsorted(nodes, targets), []
        for turn, side in _short_cuts(
            network, capacity[used], len(nodes) - 1, places, y[targets], deadline
        ):
            inside = np.zeros(n + 1, dtype=bool)
            inside[nodes[side]] = True
            rows.append([targets[turn], *(n + np.flatnonzero(inside[head] & ~inside[tail]))])
        cuts = Inequalities.of_sets(rows, 0, len(point))
        cuts.matrix.data[:] = -1.0
        cuts.matrix.data[cuts.matrix.indptr[:-1]] = 1.0
        return most_violated(cuts, point, _VIOLATION, _MOST_CUTS)


def _short_cuts(
    network: Graph,
    capacity: Floats,
    source: int,
    targets: Ints,
    demands: Floats,
    deadline: Deadline,
) -> Iterator[tuple[int, Bools]]:
    """Yield the number of each target that cannot get its demand, and the nodes on its side.

    Edges carry flow from tail to head only. A target on the side of an earlier one is skipped.
    """
    done, both = np.zeros(network.order, dtype=bool), np.column_stack((capacity, 0 * capacity))
    found = 0
    for turn, (target, demand) in enumerate(zip(targets, demands, strict=True)):
        if not done[target] and found < _MOST_CUTS:
            cost = np.zeros(network.order)
            cost[source], cost[target] = demand + _VIOLATION, -demand
            lacking, side = minimum_cut(network, both, cost, deadline)
            if side is None:
                return
            if lacking < -_VIOLATION:
                done, found = done | side, found + 1
                yield turn, side


def _component(graph: Graph, within: Bools, start: int) -> Bools:
    """Return `start` and what it reaches through vertices `within`."""
    passable = within[graph.neighbour]
    entries = (
        np.ones(passable.sum()),
        graph.neighbour[passable],
        np.append(0, np.cumsum(passable))[graph.start],
    )
    reached = np.zeros(graph.order, dtype=bool)
    matrix = sparse.csr_array(entries, (graph.order,) * 2)
    reached[sparse.csgraph.breadth_first_order(matrix, start, return_predecessors=False)] = True
    return reached
