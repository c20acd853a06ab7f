"""Clique inequalities: at most one item from a set of pairwise conflicting ones."""

import itertools

import numpy as np

from lagrange.arrays import Bools, Ints
from lagrange.jit import kernel, leaf, time_is_up
from lagrange.programs import Inequalities
from subproblems.cuts.pool import (
    AT_MOST,
    CutPool,
    add_row,
    as_inequalities,
    is_full,
    new_pool,
    pooled_rows,
)
from subproblems.cuts.support import Support
from subproblems.graph import Graph, bit_matrix
from subproblems.primitives import lowest_bit

_MAX_ORDER = 8192
"""Only this many of the largest values are searched, which caps the bit matrix at 8 MB."""


@kernel
def separate_cliques(
    pool: CutPool, support: Support, conflicts: Graph, free: Bools, tries: int, violation: float
) -> None:
    """Add the heaviest greedy clique at each vertex, if it exceeds 1 by more than `violation`.

    A clique grows from the vertex and one of its `tries` heaviest lighter neighbours, by the
    heaviest common neighbour. It is then made maximal among the `free` items.
    """
    x, order = support.x, min(len(support.x), _MAX_ORDER)
    adjacent, words = bit_matrix(support.graph, order), (order + 63) >> 6
    common = np.empty(words, np.int64)
    clique, best = np.empty(order, np.int32), np.empty(len(free), np.int32)
    hits = np.zeros(len(free), np.int32)
    for u in range(order):
        best_weight, best_size, left = 1.0 + violation, 0, tries
        for word in range(u >> 6, words):
            partners = adjacent[u * words + word]
            if word == u >> 6:
                partners &= -1 << (u & 63)
            while partners != 0 and left > 0:
                v = 64 * word + lowest_bit(partners)
                partners ^= 1 << (v & 63)
                left -= 1
                clique[0], clique[1], size, weight = u, v, 2, x[u] + x[v]
                for part in range(words):
                    common[part] = adjacent[u * words + part] & adjacent[v * words + part]
                for part in range(words):
                    while common[part] != 0:
                        w = 64 * part + lowest_bit(common[part])
                        clique[size], size, weight = w, size + 1, weight + x[w]
                        for later in range(part, words):
                            common[later] &= adjacent[w * words + later]
                if weight > best_weight:
                    best_weight, best_size = weight, size
                    for position in range(size):
                        best[position] = support.item[clique[position]]
        if best_size > 0:
            add_row(pool, best, make_maximal(conflicts, free, best, best_size, hits), 1, AT_MOST)
            if is_full(pool):
                return
        if time_is_up():
            return


@kernel
def separate_cliques_exactly(
    pool: CutPool, support: Support, conflicts: Graph, free: Bools, violation: float, steps: int
) -> bool:
    """Add the heaviest clique among each vertex and its lighter neighbours, if it is violated.

    The search is depth first, and gives up on a vertex after `steps` steps. Returns whether it
    never had to.
    """
    x, order = support.x, min(len(support.x), _MAX_ORDER)
    adjacent, words = bit_matrix(support.graph, order), (order + 63) >> 6
    # Level d has chosen clique[:d + 1] and has the candidates waiting[cursor[d]:end[d]] left.
    waiting = np.empty(len(support.graph.neighbour) + order, np.int32)
    cursor, end = np.empty(order, np.int32), np.empty(order, np.int32)
    weight, hope = np.empty(order, np.float64), np.empty(order, np.float64)
    clique, best = np.empty(order, np.int32), np.empty(len(free), np.int32)
    hits = np.zeros(len(free), np.int32)
    complete = True
    for u in range(order):
        if time_is_up():
            return False
        depth, best_weight, best_size = 0, 1.0 + violation, 0
        clique[0], cursor[0], end[0], weight[0], hope[0] = u, 0, 0, x[u], x[u]
        for v in range(u + 1, order):
            if adjacent[u * words + (v >> 6)] >> (v & 63) & 1:
                waiting[end[0]], end[0], hope[0] = v, end[0] + 1, hope[0] + x[v]
        for _ in range(steps):
            while depth >= 0 and (cursor[depth] == end[depth] or hope[depth] <= best_weight):
                depth -= 1
            if depth < 0:
                break
            v, top = waiting[cursor[depth]], end[depth]
            cursor[depth] += 1
            hope[depth] -= x[v]
            depth += 1
            clique[depth], cursor[depth], weight[depth] = v, top, weight[depth - 1] + x[v]
            hope[depth] = weight[depth]
            for w in waiting[cursor[depth - 1] : end[depth - 1]]:
                if adjacent[v * words + (w >> 6)] >> (w & 63) & 1:
                    waiting[top], top, hope[depth] = w, top + 1, hope[depth] + x[w]
            end[depth] = top
            if weight[depth] > best_weight:
                best_weight, best_size = weight[depth], depth + 1
                for position in range(best_size):
                    best[position] = support.item[clique[position]]
        complete &= depth < 0
        if best_size > 0:
            add_row(pool, best, make_maximal(conflicts, free, best, best_size, hits), 1, AT_MOST)
    return complete


@leaf
def make_maximal(conflicts: Graph, free: Bools, clique: Ints, size: int, hits: Ints) -> int:
    """Extend `clique[:size]` greedily by free items and return its size. `hits` stays all zero."""
    start, neighbour = conflicts.start, conflicts.neighbour
    first, last = start[clique[0]], start[clique[0] + 1]
    for arc in range(first, last):
        hits[neighbour[arc]] = free[neighbour[arc]]
    counted, candidate = 1, first
    while counted < size:
        for arc in range(start[clique[counted]], start[clique[counted] + 1]):
            hits[neighbour[arc]] += hits[neighbour[arc]] == counted
        counted += 1
        while counted == size and candidate < last:
            if hits[neighbour[candidate]] == size:
                clique[size] = neighbour[candidate]
                size += 1
            candidate += 1
    for arc in range(first, last):
        hits[neighbour[arc]] = 0
    return size


def clique_cover(conflicts: Graph, limit: int) -> tuple[Inequalities, bool]:
    """Return clique rows that cover every edge, and whether they are all the maximal cliques.

    At most `limit` maximal cliques are enumerated; greedy ones cover the remaining edges.
    """
    import networkx as nx

    graph = nx.Graph(conflicts.ends[: None if limit else 1].tolist())
    cliques = list(itertools.islice(nx.find_cliques(graph), limit + 1))
    rows = Inequalities.of_sets(cliques[:limit], 1, conflicts.order)
    if len(cliques) <= limit:
        return rows, True
    shared = (rows.matrix.T @ rows.matrix)[conflicts.tail, conflicts.head]
    pool = new_pool(conflicts.size, 8 * conflicts.size + conflicts.order)
    covered = shared > 0
    _cover_greedily(pool, conflicts, covered)
    rows = rows.followed_by(as_inequalities(pooled_rows(pool), conflicts.order))
    rest = Inequalities.of_sets(conflicts.ends[~covered].tolist(), 1, conflicts.order)
    return rows.followed_by(rest), False


@kernel
def _cover_greedily(pool: CutPool, conflicts: Graph, covered: Bools) -> None:
    """Grow a clique from each edge that is not yet covered, while the pool has room."""
    order = len(conflicts.start) - 1
    clique, hits = np.empty(order, np.int32), np.zeros(order, np.int32)
    free, mark = np.ones(order, np.bool_), np.zeros(order, np.int64)
    for e in range(len(covered)):
        if not covered[e]:
            clique[0], clique[1] = conflicts.tail[e], conflicts.head[e]
            size = make_maximal(conflicts, free, clique, 2, hits)
            if add_row(pool, clique, size, 1, AT_MOST) < 0:
                return
            for position in range(size):
                mark[clique[position]] = e + 1
            for u in clique[:size]:
                for arc in range(conflicts.start[u], conflicts.start[u + 1]):
                    covered[conflicts.edge[arc]] |= mark[conflicts.neighbour[arc]] == e + 1
