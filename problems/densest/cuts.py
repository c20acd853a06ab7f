"""The five families of Bonomo, Marengo, Saban and Stier-Moses, on vertices x and edges z."""

import functools
import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arguments import check_literal
from lagrange.arrays import Floats, Ints
from lagrange.programs import Separator
from subproblems import Inequalities
from subproblems.cuts.separators import most_violated
from subproblems.graph import Graph, preferred_pairs
from subproblems.matching import greedy_matching, heaviest_matching

Family = Literal[
    "neighbourhood", "matching", "greedy-matching", "forest", "tree", "disjoint-matching"
]

Cut = tuple[Counter[int], float]
"""Factors by column, and the right-hand side of a row that is at most that."""

_ROOTS, _VIOLATION = 12, 1e-3


class Point(NamedTuple):
    graph: Graph
    k: int
    x: Floats
    z: Floats

    def cut(self, vertices: Iterable[int], edges: Iterable[int], rhs: float) -> Cut:
        return Counter([*map(int, vertices), *(len(self.x) + int(e) for e in edges)]), rhs

    def arcs(self, v: int) -> tuple[Ints, Ints]:
        own = slice(self.graph.start[v], self.graph.start[v + 1])
        return self.graph.neighbour[own], self.graph.edge[own]

    def roots(self) -> list[int]:
        return np.argsort(-self.x * (1.01 - self.x), kind="stable")[:_ROOTS].tolist()


def separator(graph: Graph, k: int, families: Sequence[Family]) -> Separator:
    finders: dict[str, Callable[[Point], Iterator[Cut]]] = {
        "neighbourhood": _neighbourhoods,
        "matching": functools.partial(_matchings, exact=True),
        "greedy-matching": functools.partial(_matchings, exact=False),
        "forest": _forests,
        "tree": _trees,
        "disjoint-matching": _disjoint_matchings,
    }
    for family in families:
        check_literal("a family of cuts", family, Family)

    def separate(values: Floats, deadline: Deadline) -> Inequalities:
        point, cuts = Point(graph, k, values[: graph.order], values[graph.order :]), []
        for cut in (cut for family in families if k >= 2 for cut in finders[family](point)):
            cuts.append(cut)
            if deadline.expired:
                break
        rows = Inequalities.of_sets(
            [list(f) for f, _ in cuts], [rhs for _, rhs in cuts], len(values)
        )
        rows.matrix.data[:] = [factor for factors, _ in cuts for factor in factors.values()]
        return most_violated(rows, values, _VIOLATION, graph.order)

    return separate


def _neighbourhoods(point: Point) -> Iterator[Cut]:
    """x(A) + z(edges from i, but not into A) <= |A| + (k - |A| - 1) x(i), by their Algorithm 1."""
    for i in np.flatnonzero(point.x > _VIOLATION).tolist():
        (near, edges), gain = point.arcs(i), point.x + point.x[i] - 1
        gain[near] -= point.z[edges]
        gain[i] = 0.0
        inside = np.flatnonzero(gain > 1e-9)
        inside = inside[np.argsort(-gain[inside], kind="stable")[: point.k - 2]]
        if gain[inside].sum() + point.z[edges].sum() > (point.k - 1) * point.x[i] + _VIOLATION:
            cut = point.cut(inside, edges[~np.isin(near, inside)], len(inside))
            cut[0][i] -= point.k - len(inside) - 1
            yield cut


def _matchings(point: Point, *, exact: bool) -> Iterator[Cut]:
    """x(A) + z(a matching outside A) <= (|A| + k - 1) / 2, if |A| + k is odd.

    A is matched too, in pairs worth x(i) + x(j) - 1. For even k, one of A is matched to an extra
    vertex, so one matching does where their Theorem 5 takes one for each vertex.
    """
    graph, k, x, z = point
    heavy, extra = np.flatnonzero(x > 0.5), len(x)
    light = np.flatnonzero(x > _VIOLATION)
    pairs = np.column_stack((np.repeat(heavy, len(light)), np.tile(light, len(heavy))))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    singles = np.column_stack((np.arange(extra), np.full(extra, extra)))[: 0 if k % 2 else None]
    ends = np.sort(np.vstack([graph.ends, pairs, singles]), axis=1)
    weight = np.concatenate([z, x[pairs].sum(axis=1) - 1, x[singles[:, 0]] + 3])
    kept = preferred_pairs(ends, weight)
    if exact:
        matched = kept[heaviest_matching(ends[kept], weight[kept])[0]]
    else:
        matched = kept[greedy_matching(ends[kept], weight[kept])]
    inside = np.setdiff1d(ends[matched[matched >= graph.size]], extra)
    if (len(inside) + k) % 2:
        yield point.cut(inside, matched[matched < graph.size], (len(inside) + k - 1) / 2)


def _forests(point: Point) -> Iterator[Cut]:
    """1 + z(a forest on A) <= x(A), for |A| = n - k + 1: A holds a chosen vertex."""
    for root in point.roots():
        joined = _grow(point, root, len(point.x) - point.k + 1, forest=True)
        factors, _ = point.cut([], [edge for _, _, edge in joined if edge >= 0], 0)
        factors.subtract(v for v, _, _ in joined)
        yield factors, -1


def _trees(point: Point) -> Iterator[Cut]:
    """x(A) + z(T) <= |A| + sum((degree - 1) x), for a tree T on k - |A| + 1 other vertices."""
    ranked = np.argsort(-point.x, kind="stable")
    for tree in _subtrees(point):
        others = ranked[~np.isin(ranked, [v for v, _, _ in tree])][: point.k + 1 - len(tree)]
        if len(others) + len(tree) == point.k + 1:
            yield _with_tree(point, point.cut(others, [], len(others)), tree)


def _disjoint_matchings(point: Point) -> Iterator[Cut]:
    """z(M) + z(T) <= |M| + sum((degree - 1) x), for a tree T on k - 2 |M| + 1 other vertices."""
    ends = point.graph.ends
    for tree in _subtrees(point):
        size, odd = divmod(point.k + 1 - len(tree), 2)
        if size > 0 and not odd:
            apart = ~np.isin(ends, [v for v, _, _ in tree]).any(axis=1)
            matched = greedy_matching(ends, point.z * apart)[:size]
            if len(matched) == size:
                yield _with_tree(point, point.cut([], matched, size), tree)


def _subtrees(point: Point) -> Iterator[list[tuple[int, int, int]]]:
    """Yield trees that are tight enough to be part of a violated inequality."""
    for root in point.roots():
        tree, slack = _grow(point, root, point.k + 1, forest=False), -point.x[root]
        for size, (_, parent, edge) in enumerate(tree[1:], 2):
            slack += point.x[parent] - point.z[edge]
            if slack < -_VIOLATION:
                yield tree[:size]


def _with_tree(point: Point, cut: Cut, tree: list[tuple[int, int, int]]) -> Cut:
    cut[0].update(len(point.x) + edge for _, _, edge in tree[1:])
    cut[0].subtract(parent for _, parent, _ in tree[1:])
    cut[0][tree[0][0]] += 1
    return cut


def _grow(point: Point, root: int, size: int, *, forest: bool) -> list[tuple[int, int, int]]:
    """Add up to `size` vertices as Prim does, and return each with its parent and its edge.

    A step costs what it adds to the inequality's slack. In a `forest` it may also start a new tree.
    """
    heap = [(-1.0, root, -1, -1), *((cost, v, -1, -1) for v, cost in enumerate(point.x) if forest)]
    heapq.heapify(heap)
    joined: dict[int, tuple[int, int, int]] = {}
    while heap and len(joined) < size:
        _, v, parent, edge = heapq.heappop(heap)
        if v not in joined:
            joined[v], (near, edges) = (v, parent, edge), point.arcs(v)
            costs = point.x[near if forest else v] - point.z[edges]
            for cost, u, e in zip(costs.tolist(), near.tolist(), edges.tolist(), strict=True):
                if u not in joined:
                    heapq.heappush(heap, (cost, u, v, e))
    return list(joined.values())
