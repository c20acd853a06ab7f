"""Inequalities of the spanning tree polytope.

A tree has at most |S| - 1 edges inside a vertex set S. Equivalently it has at least |T| edges that
touch the complement T, which is the shorter row when S is large, and the degree row when |T| = 1.

Separation shares each edge's value between its two ends. No S that contains r is violated exactly
when the shares can be moved so that r holds nothing and every other vertex at most 1.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, leaf, step, time_is_up
from subproblems.cuts.pool import AT_LEAST, AT_MOST, CutPool, add_row
from subproblems.graph import Graph, link
from subproblems.primitives import find, singletons, unite

_EMPTY = 1e-9


class Edges(NamedTuple):
    """A multigraph without loops on `order` vertices, whose edge `e` is the item `item[e]`."""

    order: int
    tail: Ints
    head: Ints
    item: Ints


class Sharing(NamedTuple):
    """Edge `e` puts `share[2 * e]` on its tail and `share[2 * e + 1]` on its head."""

    graph: Graph
    share: Floats
    load: Floats
    reached: Bools
    queue: Ints
    via: Ints
    """The share along which the search came to each vertex."""


@kernel
def separate_subtours(pool: CutPool, edges: Edges, x: Floats, limit: int, violation: float) -> None:
    """Add the violated degree rows, then the rows of up to `limit` violated sets."""
    order = edges.order
    if order < 2:
        return
    sharing = _share_out(edges, x)
    row, member = np.empty(len(edges.item), np.int32), np.zeros(order, np.bool_)
    for v in range(order):
        # Each end holds half so far.
        if 2.0 * sharing.load[v] < 1.0 - violation and not time_is_up():
            member[v] = True
            _add_set(pool, edges, x, member, AT_LEAST, violation, row)
            member[v] = False

    for turn in range(2 * order):
        if limit == 0 or time_is_up():
            return
        v, capacity = turn % order, 1.0 - turn // order
        size = _unload(sharing, v, capacity + violation / 2)
        if size > 0:
            limit -= 1
            if 2 * size <= order:
                _add_set(pool, edges, x, sharing.reached, AT_MOST, violation, row)
            else:
                _add_complement(pool, edges, x, sharing, violation, row)
            for position in range(size):
                sharing.reached[sharing.queue[position]] = False
        if capacity == 0.0:
            _remove_vertex(sharing, v)


@step
def _share_out(edges: Edges, x: Floats) -> Sharing:
    """Give each end of a positive edge half of its value."""
    tail, head = np.empty(len(edges.item), np.int32), np.empty(len(edges.item), np.int32)
    share, load = np.empty(2 * len(edges.item), np.float64), np.zeros(edges.order, np.float64)
    size = 0
    for e in range(len(edges.item)):
        half = x[edges.item[e]] / 2
        if half > _EMPTY:
            tail[size], head[size] = edges.tail[e], edges.head[e]
            share[2 * size] = share[2 * size + 1] = half
            load[tail[size]] += half
            load[head[size]] += half
            size += 1
    return Sharing(
        link(edges.order, tail[:size], head[:size]),
        share,
        load,
        np.zeros(edges.order, np.bool_),
        np.empty(edges.order, np.int32),
        np.empty(edges.order, np.int32),
    )


@leaf
def _unload(sharing: Sharing, source: int, capacity: float) -> int:
    """Push load along paths to vertices with room, until `source` holds at most `capacity`.

    Returns 0 on success. Otherwise returns the size of the violated set, marked in `reached`.
    """
    graph, share, load, reached, queue, via = sharing
    while load[source] > capacity:
        queue[0], reached[source], size, visited, moved = source, True, 1, 0, False
        while visited < size and not moved:
            u = queue[visited]
            visited += 1
            for arc in range(graph.start[u], graph.start[u + 1]):
                v, e = graph.neighbour[arc], graph.edge[arc]
                held = 2 * e + (graph.head[e] == u)
                if reached[v] or share[held] <= _EMPTY:
                    continue
                reached[v], via[v], queue[size], size = True, held, v, size + 1
                if load[v] < 1.0 - _EMPTY:
                    amount, w = min(1.0 - load[v], load[source]), v
                    while w != source:
                        amount = min(amount, share[via[w]])
                        w = graph.tail[via[w] >> 1] + graph.head[via[w] >> 1] - w
                    load[v] += amount
                    load[source] -= amount
                    while v != source:
                        share[via[v]] -= amount
                        share[via[v] ^ 1] += amount
                        v = graph.tail[via[v] >> 1] + graph.head[via[v] >> 1] - v
                    moved = True
                    break
        if not moved:
            return size
        for position in range(size):
            reached[queue[position]] = False
    return 0


@leaf
def _remove_vertex(sharing: Sharing, v: int) -> None:
    """Take away the edges at `v`, once every set that contains it has been tested."""
    graph, share = sharing.graph, sharing.share
    for arc in range(graph.start[v], graph.start[v + 1]):
        e = graph.edge[arc]
        sharing.load[graph.tail[e]] -= share[2 * e]
        sharing.load[graph.head[e]] -= share[2 * e + 1]
        share[2 * e] = share[2 * e + 1] = 0.0


@step
def _add_complement(
    pool: CutPool, edges: Edges, x: Floats, sharing: Sharing, violation: float, row: Ints
) -> None:
    """Add the rows of the violated connected pieces outside the reached set."""
    graph, reached = sharing.graph, sharing.reached
    piece = singletons(edges.order)
    for e in range(len(graph.tail)):
        if not reached[graph.tail[e]] and not reached[graph.head[e]]:
            unite(piece, graph.tail[e], graph.head[e])
    shortfall = np.zeros(edges.order, np.float64)
    for v in range(edges.order):
        piece[v] = find(piece, v)
        shortfall[piece[v]] += not reached[v]
    for e in range(len(edges.item)):
        v = edges.head[e] if reached[edges.tail[e]] else edges.tail[e]
        shortfall[piece[v]] -= x[edges.item[e]]
    member = np.empty(edges.order, np.bool_)
    for root in range(edges.order):
        if shortfall[root] > violation / 4 and not time_is_up():
            for v in range(edges.order):
                member[v] = piece[v] == root
            _add_set(pool, edges, x, member, AT_LEAST, violation / 4, row)


@leaf
def _add_set(
    pool: CutPool, edges: Edges, x: Floats, member: Bools, sense: int, violation: float, row: Ints
) -> None:
    """Add the row of the edges inside (`AT_MOST`) or touching (`AT_LEAST`) a set, if violated."""
    ends_needed = 2 if sense == AT_MOST else 1
    rhs, count, total = 1 - ends_needed, 0, 0.0
    for v in range(edges.order):
        rhs += member[v]
    for e in range(len(edges.item)):
        row[count] = edges.item[e]
        count += member[edges.tail[e]] + member[edges.head[e]] >= ends_needed
    for position in range(count):
        total += x[row[position]]
    if sense * (total - rhs) > violation:
        add_row(pool, row, count, rhs, sense)
