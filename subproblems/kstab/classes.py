"""Graph classes on which kstab is polynomial (Samer and Haugland, Theorems 15 to 19; Buchanan).

Each recogniser returns None, or a function that takes costs, infinite for barred vertices, and k.
It gives the cheapest stable set of k vertices, or None if there is none.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Request
from lagrange.arrays import Floats, Ints
from subproblems.best import Best
from subproblems.graph import Graph, adjacency, as_networkx
from subproblems.kstab.recurrences import chordal_recurrence, cograph_recurrence
from subproblems.matching import heaviest_matching, rounding_unit
from subproblems.selection.problem import FREE, IN, Selection

Cheapest = Callable[[Floats, int], Ints | None]

_MOST_INTERVALS, _MOST_LINES = 3000, 1000
"""The orders up to which line graphs, and the other classes with dynamic programs, are sought."""
_MOST_ROOT_VERTICES = 250


class GraphClass(NamedTuple):
    name: str
    cheapest: Cheapest

    def solve(self, problem: Selection, state: Ints, best: Best, request: Request) -> float:
        """Each class holds all induced subgraphs, so fixed items can simply be barred."""
        x = (state == IN).astype(float)
        chosen = self.cheapest(
            np.where(state == FREE, problem.cost, np.inf), problem.k - int(x.sum())
        )
        if chosen is None:
            return np.inf
        x[chosen] = 1.0
        best.offer(float(problem.cost @ x), x)
        if self.name != "line":
            return best.value
        unit = rounding_unit(problem.cost)  # The matching saw rounded costs.
        return best.value - (problem.k * unit if np.fmod(problem.cost, unit).any() else 0.0)


def recognise(graph: Graph) -> GraphClass | None:
    for name, recogniser in (
        ("cluster", _cluster),
        ("complete multipartite", _multipartite),
        ("split", _split),
        ("interval", _interval),
        ("line", _line),
        ("cograph", _cograph),
        ("chordal", _chordal),
    ):
        if (cheapest := recogniser(graph)) is not None:
            return GraphClass(name, cheapest)
    return None


def _cheapest_of(vertices: Ints, cost: Floats, k: int) -> Ints | None:
    chosen = vertices[np.argsort(cost[vertices], kind="stable")[:k]]
    return chosen if len(chosen) == k and np.isfinite(cost[chosen]).all() else None


def _best(candidates: list[Ints | None], cost: Floats) -> Ints | None:
    found = [chosen for chosen in candidates if chosen is not None]
    return min(found, key=lambda chosen: cost[chosen].sum(), default=None)


def _cluster(graph: Graph) -> Cheapest | None:
    """Disjoint cliques: only the cheapest vertex of each matters."""
    clique = sparse.csgraph.connected_components(adjacency(graph), connection="strong")[1]
    if (np.diff(graph.start) != np.bincount(clique)[clique] - 1).any():
        return None

    def cheapest(cost: Floats, k: int) -> Ints | None:
        ranked = np.argsort(cost, kind="stable")
        return _cheapest_of(ranked[np.unique(clique[ranked], return_index=True)[1]], cost, k)

    return cheapest


def _multipartite(graph: Graph) -> Cheapest | None:
    """A stable set lies within one part."""
    keys = np.random.default_rng(0).integers(2**28, size=graph.order)
    part = np.unique(adjacency(graph) @ keys, return_inverse=True)[1]
    outside = graph.order - np.bincount(part)[part]
    if (np.diff(graph.start) != outside).any() or (part[graph.tail] == part[graph.head]).any():
        return None
    parts = [np.flatnonzero(part == number) for number in range(part.max() + 1)]
    return lambda cost, k: _best([_cheapest_of(own, cost, k) for own in parts], cost)


def _split(graph: Graph) -> Cheapest | None:
    """A clique and a stable set, told by the degrees (Hammer and Simeone). Threshold graphs too."""
    degree = np.diff(graph.start).astype(int)
    ranked = np.argsort(-degree, kind="stable")
    size = int((degree[ranked] >= np.arange(graph.order)).sum())
    clique, stable = ranked[:size], ranked[size:]
    if degree[clique].sum() != size * (size - 1) + degree[stable].sum():
        return None

    def cheapest(cost: Floats, k: int) -> Ints | None:
        candidates = [_cheapest_of(stable, cost, k)]
        for v in clique[np.isfinite(cost[clique])]:
            apart = np.setdiff1d(stable, graph.neighbour[graph.start[v] : graph.start[v + 1]])
            rest = _cheapest_of(apart, cost, k - 1)
            candidates.append(None if rest is None else np.append(rest, v))
        return _best(candidates, cost)

    return cheapest


def _interval(graph: Graph) -> Cheapest | None:
    """In an order where "apart and earlier" is transitive, stable sets are chains."""
    if graph.order > _MOST_INTERVALS:
        return None
    near = adjacency(graph).astype(bool).toarray()
    order: Ints = np.arange(graph.order)
    for _ in range(6):  # Repeated sweeps reach such an order (Dusart and Habib), in practice soon.
        if (swept := _chordal_sweep(near, order[::-1])) is None:
            return None
        order = swept
        before = np.triu(~near[order][:, order], 1).astype(np.float32)
        if not (before @ before)[before == 0].any():
            return lambda cost, k: _cheapest_chain(np.where(before, 0, np.inf), order, cost, k)
    return None


def _cograph(graph: Graph) -> Cheapest | None:
    recurrence = cograph_recurrence(graph) if graph.order <= _MOST_INTERVALS else None
    return None if recurrence is None else recurrence.cheapest


def _chordal(graph: Graph) -> Cheapest | None:
    """The reverse of a lexicographic search is a perfect elimination order, if there is any."""
    if graph.order > _MOST_INTERVALS:
        return None
    order = _chordal_sweep(adjacency(graph).astype(bool).toarray(), np.arange(graph.order))
    recurrence = None if order is None else chordal_recurrence(graph, order[::-1])
    return None if recurrence is None else recurrence.cheapest


def _chordal_sweep(near: np.ndarray, order: Ints) -> Ints | None:
    """Search breadth first, lexicographically, with ties in this order; None if a hole shows."""
    left, cell, visited = order, np.zeros(len(order), dtype=int), order[:0]
    while len(left):
        v, left, cell = left[0], left[1:], cell[1:]
        earlier = visited[near[v, visited]]
        if len(earlier) and not near[earlier[-1], earlier[:-1]].all():
            return None
        visited, key = np.append(visited, v), 2 * cell + ~near[v, left]
        ranks = np.argsort(key, kind="stable")
        left, cell = left[ranks], np.cumsum(np.diff(key[ranks], prepend=0) > 0)
    return visited


def _cheapest_chain(barrier: Floats, order: Ints, cost: Floats, k: int) -> Ints | None:
    value, parents = cost[order], []
    for _ in range(k - 1):
        parents.append((value[:, None] + barrier).argmin(axis=0))
        value = cost[order] + value[parents[-1]] + barrier[parents[-1], np.arange(len(order))]
    chain = [value.argmin()]
    for parent in reversed(parents):
        chain.append(parent[chain[-1]])
    return order[chain] if value.min() < np.inf else None


def _line(graph: Graph) -> Cheapest | None:
    """Stable sets are matchings of the root graph. Spare vertices leave room for k edges."""
    if graph.order > _MOST_LINES or _has_claw(graph) or (ends := _root_edges(graph)) is None:
        return None
    if ends.max() >= _MOST_ROOT_VERTICES:  # One matching takes cubic time, and heeds no deadline.
        return None

    def cheapest(cost: Floats, k: int) -> Ints | None:
        allowed = np.flatnonzero(np.isfinite(cost))
        vertices, top = np.unique(ends[allowed]), ends.max() + 1
        spare = list(itertools.product(vertices, range(top, top + len(vertices) - 2 * k)))
        pairs = np.vstack([ends[allowed], np.array(spare, dtype=int).reshape(-1, 2)])
        matched = heaviest_matching(pairs, np.pad(-cost[allowed], (0, len(spare))), largest=True)[0]
        chosen = allowed[matched[matched < len(allowed)]]
        return chosen if len(chosen) == k else None

    return cheapest


def _has_claw(graph: Graph) -> bool:
    """Look greedily for three neighbours apart, which rejects most graphs at once."""
    near = [set(part.tolist()) for part in np.split(graph.neighbour, graph.start[1:-1])]
    for left in near:
        for _ in range(2):
            left = left - near[v := min(left, default=0)] - {v}
        if left:
            return True
    return False


def _root_edges(graph: Graph) -> Ints | None:
    """Return for each vertex the ends of its edge in a graph whose line graph this is."""
    import networkx as nx

    whole, cells = as_networkx(graph.order, graph.ends), itertools.count()
    ends: list[list[int]] = [[] for _ in whole]
    for part in map(whole.subgraph, nx.connected_components(whole)):
        try:
            cliques = nx.inverse_line_graph(part) if len(part) > 1 else [tuple(part)] * 2
        except nx.NetworkXError:
            return None
        for clique, cell in zip(cliques, cells, strict=False):
            for v in clique:
                ends[v].append(cell)
    root = nx.Graph([(*pair, {"vertex": v}) for v, pair in enumerate(ends) if len(pair) == 2])
    lines = {
        frozenset(root.edges[edge]["vertex"] for edge in pair) for pair in nx.line_graph(root).edges
    }
    faithful = root.size() == graph.order and lines == set(map(frozenset, whole.edges))
    return np.array(ends) if faithful else None
