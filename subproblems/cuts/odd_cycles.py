"""Odd-cycle inequalities: at most (|C| - 1) / 2 items from a cycle C of conflicts.

With the length 1 - x(u) - x(v) on each edge, C is violated by (1 - its length) / 2 (Gerards and
Schrijver, 1986). In a shortest-path tree from a vertex of C, some edge of C joins two vertices of
equal depth parity, and closes an odd cycle no longer than C. So trees from all vertices find a
most violated cycle, and each tree need only grow to distance 1/2.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.cuts.pool import AT_MOST, CutPool, add_row, is_full
from subproblems.cuts.support import Support
from subproblems.graph import Graph
from subproblems.primitives import heap_pop, heap_push, scramble


class PathTree(NamedTuple):
    """A shortest-path tree, the edge that closes each vertex's shortest odd walk, and a heap."""

    distance: Floats
    parent: Ints
    depth: Ints
    """Negative until the vertex is settled."""
    settled: Ints
    closer: Ints
    walk_length: Floats
    keys: Floats
    queue: Ints


@kernel
def separate_odd_cycles(
    pool: CutPool, support: Support, sources: int, per_source: int, violation: float, seed: int
) -> None:
    """Add cycles violated by more than `violation`, from `sources` fractional vertices.

    The search is exact if every vertex is a source and no edge inequality is violated.
    """
    graph, x = support.graph, support.x
    order, arcs = len(x), len(graph.neighbour)
    length = np.empty(len(graph.tail), np.float64)
    for e in range(len(length)):
        # The small toll prefers cycles with few edges, which are the stronger cuts.
        length[e] = max(0.0, 1.0 - x[graph.tail[e]] - x[graph.head[e]]) + violation / 8
    tree = PathTree(
        np.empty(order, np.float64),
        np.empty(order, np.int32),
        np.empty(order, np.int32),
        np.empty(order, np.int32),
        np.empty(order, np.int32),
        np.empty(order, np.float64),
        np.empty(arcs + 1, np.float64),
        np.empty(arcs + 1, np.int32),
    )
    cycle, candidates, count = np.empty(order, np.int32), np.empty(order, np.int32), 0
    for v in range(order):
        candidates[count] = v
        count += violation < x[v] < 1.0 - violation
    for turn in range(min(sources, count)):
        if time_is_up():
            break
        drawn = turn + scramble(seed + turn) % (count - turn)
        source, candidates[drawn] = candidates[drawn], candidates[turn]
        waiting = 0
        for position in range(grow_tree(graph, length, source, 0.5 - violation, tree)):
            v = tree.settled[position]
            if tree.closer[v] >= 0:
                heap_push(tree.keys, tree.queue, waiting, tree.walk_length[v], v)
                waiting += 1
        for taken in range(min(waiting, per_source)):
            v = heap_pop(tree.keys, tree.queue, waiting - taken)
            size = _close_cycle(tree, v, cycle)
            weight = 0.0
            for position in range(size):
                weight += x[cycle[position]]
                cycle[position] = support.item[cycle[position]]
            if weight > size // 2 + violation:
                add_row(pool, cycle, size, size // 2, AT_MOST)
        if is_full(pool):
            return


@leaf
def grow_tree(graph: Graph, length: Floats, source: int, radius: float, tree: PathTree) -> int:
    """Run Dijkstra's algorithm out to `radius` and return the number of settled vertices."""
    distance, parent, depth, settled, closer, walk_length, keys, queue = tree
    for v in range(len(distance)):
        distance[v], depth[v] = radius, -1
    distance[source], parent[source] = 0.0, source
    keys[0], queue[0], waiting, count = 0.0, source, 1, 0
    while waiting > 0:
        u = heap_pop(keys, queue, waiting)
        waiting -= 1
        if depth[u] >= 0:
            continue
        depth[u] = depth[parent[u]] + 1
        settled[count], count = u, count + 1
        closer[u], walk_length[u] = -1, 2.0 * radius
        for arc in range(graph.start[u], graph.start[u + 1]):
            v, reach = graph.neighbour[arc], distance[u] + length[graph.edge[arc]]
            if reach < distance[v]:
                distance[v], parent[v] = reach, u
                heap_push(keys, queue, waiting, reach, v)
                waiting += 1
            elif (
                reach + distance[v] < walk_length[u]
                and depth[v] >= 0
                and (depth[u] ^ depth[v]) & 1 == 0
            ):
                closer[u], walk_length[u] = v, reach + distance[v]
    return count


@leaf
def _close_cycle(tree: PathTree, u: int, cycle: Ints) -> int:
    """Write the cycle that `u`'s closing edge makes, in its order, and return its length."""
    v, front, back = tree.closer[u], 0, len(cycle)
    while u != v:
        if tree.depth[u] >= tree.depth[v]:
            cycle[front], front, u = u, front + 1, tree.parent[u]
        else:
            cycle[back - 1], back, v = v, back - 1, tree.parent[v]
    cycle[front] = u
    for place in range(back, len(cycle)):
        front += 1
        cycle[front] = cycle[place]
    return front + 1
