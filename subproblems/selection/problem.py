"""The selection problem, and what follows logically from fixing some of its items."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf, step
from subproblems.cuts.subtours import Edges
from subproblems.graph import Graph
from subproblems.primitives import find, singletons, unite
from subproblems.selection.side_rows import NO_SIDE_ROWS, SideRows

OUT, IN, FREE = 0, 1, 2
"""The states of an item. Kernels keep this invariant: every neighbour of an IN item is OUT."""
ANY_COUNT = -1
"""Stands in place of `k` if any number of items may be chosen."""
_CHEAP_PASSES = 10
"""After this many passes over the components, each pass also searches for all bridges. That costs
as much as five passes, but fixes a long path of forced edges at once."""


class Selection(NamedTuple):
    """Choose `k` vertices of `conflicts`, no two adjacent, at the least `cost`.

    If `spanning`, item `e` is edge `e` of `graph`, and the choice must be a spanning tree. The
    choice must also meet the `side` constraints.
    """

    cost: Floats
    k: int
    conflicts: Graph
    spanning: bool
    graph: Graph
    side: SideRows = NO_SIDE_ROWS


@kernel
def choose(conflicts: Graph, state: Ints, item: int) -> bool:
    """Fix an item in and its neighbours out; return False if it is out already."""
    if state[item] == OUT:
        return False
    state[item] = IN
    for arc in range(conflicts.start[item], conflicts.start[item + 1]):
        state[conflicts.neighbour[arc]] = OUT
    return True


@kernel
def propagate(problem: Selection, state: Ints) -> bool:
    """Fix what the count, cycles, bridges and side constraints imply; False on a contradiction.

    If no item is free afterwards, the chosen ones are a solution.
    """
    passes = 0
    while True:
        if problem.spanning:
            forced = _propagate_components(problem, state)
            passes = passes + 1
            if forced == 0 or (forced > 0 and passes > _CHEAP_PASSES):
                bridges = _choose_bridges(problem, state)
                forced = bridges if bridges < 0 else forced + bridges
            if forced < 0:
                return False
            if forced > 0:
                continue
        forced = _propagate_side_rows(problem, state)
        if forced < 0:
            return False
        if forced > 0:
            continue
        if problem.k == ANY_COUNT:
            return True
        missing = problem.k
        free = 0
        for item in range(len(state)):
            missing -= state[item] == IN
            free += state[item] == FREE
        if not 0 <= missing <= free:
            return False
        if free == 0 or 0 < missing < free:
            return True
        for item in range(len(state)):
            if state[item] == FREE and missing == 0:
                state[item] = OUT
            elif state[item] == FREE:
                choose(problem.conflicts, state, item)


@leaf
def _propagate_side_rows(problem: Selection, state: Ints) -> int:
    """Fix the items whose other value would break a side constraint.

    Returns how many items are fixed, or -1 on a contradiction.
    """
    start, items, factor, limit = problem.side
    forced = 0
    for r in range(len(limit)):
        room = limit[r]
        largest = 0.0
        for entry in range(start[r], start[r + 1]):
            value = state[items[entry]]
            is_free = value == FREE
            room -= min(factor[entry], 0.0) if is_free else factor[entry] * value
            largest = max(largest, abs(factor[entry]) * is_free)
        if room < 0.0:
            return -1
        for entry in range(start[r], start[r + 1] if largest > room else start[r]):
            item = items[entry]
            if state[item] == FREE and abs(factor[entry]) > room:
                forced += 1
                if factor[entry] > 0.0:
                    state[item] = OUT
                else:
                    choose(problem.conflicts, state, item)
    return forced


@step
def _propagate_components(problem: Selection, state: Ints) -> int:
    """Fix out the edges that would close a cycle, and fix in a component's only outgoing edge.

    The components are those of the chosen edges. Returns how many edges are fixed in, or -1 on a
    contradiction.
    """
    tail, head = problem.graph.tail, problem.graph.head
    parent = singletons(len(problem.graph.start) - 1)
    components = len(parent)
    for e in range(len(state)):
        if state[e] == IN:
            if not unite(parent, tail[e], head[e]):
                return -1
            components -= 1
    for v in range(len(parent)):
        parent[v] = find(parent, v)
    # For each component, the low 32 bits count its free outgoing edges, and the high bits add up
    # their indices. If there is just one such edge, the high bits are its index.
    exits = np.zeros(len(parent), np.int64)
    for e in range(len(state)):
        one, other = np.uint32(parent[np.uint32(tail[e])]), np.uint32(parent[np.uint32(head[e])])
        if one == other and state[e] == FREE:
            state[e] = OUT
        mark = (state[e] == FREE) * (e << 32 | 1)
        exits[one] += mark
        exits[other] += mark
    forced = 0
    for v in range(len(parent) if components > 1 else 0):
        if parent[v] == v and exits[v] & 0xFFFFFFFF < 2:
            if exits[v] == 0 or not choose(problem.conflicts, state, exits[v] >> 32):
                return -1
            forced += 1
    return forced


@step
def _choose_bridges(problem: Selection, state: Ints) -> int:
    """Fix in the free bridges, and return their number.

    Returns -1 if the edges that are not out leave the graph disconnected, or if two bridges
    conflict.
    """
    graph = problem.graph
    order = len(graph.start) - 1
    # Tarjan's depth-first search: the edge into u is a bridge if nothing below u reaches above it.
    number, low = np.zeros(order, np.int32), np.empty(order, np.int32)
    entry, cursor = np.empty(order, np.int32), np.empty(order, np.int32)
    bridges = np.empty(order, np.int32)
    u = 0
    visited = 1
    count = 0
    number[0], low[0], entry[0], cursor[0] = 1, 1, -1, graph.start[0]
    while u > 0 or cursor[0] < graph.start[1]:
        if cursor[u] < graph.start[u + 1]:
            v, e = graph.neighbour[cursor[u]], graph.edge[cursor[u]]
            cursor[u] += 1
            usable = (state[e] != OUT) & (e != entry[u])
            if usable & (number[v] == 0):
                visited += 1
                number[v], low[v], entry[v], cursor[v] = visited, visited, e, graph.start[v]
                u = v
            else:
                low[u] = min(low[u], number[v] if usable else order)
        else:
            e = entry[u]
            if low[u] == number[u] and state[e] == FREE:
                bridges[count], count = e, count + 1
            above = graph.tail[e] + graph.head[e] - u
            low[above] = min(low[above], low[u])
            u = above
    if visited < order:
        return -1
    for position in range(count):
        if not choose(problem.conflicts, state, bridges[position]):
            return -1
    return count


@kernel
def contract(graph: Graph, state: Ints) -> Edges:
    """Return the free edges of a propagated state, with the chosen ones contracted."""
    parent = singletons(len(graph.start) - 1)
    for e in range(len(state)):
        if state[e] == IN:
            unite(parent, graph.tail[e], graph.head[e])
    label = np.empty(len(parent), np.int32)
    order = 0
    for v in range(len(parent)):
        label[v] = order
        order += parent[v] == v
    for v in range(len(parent)):
        label[v] = label[find(parent, v)]
    tail, head = np.empty(len(state), np.int32), np.empty(len(state), np.int32)
    item = np.empty(len(state), np.int32)
    size = 0
    for e in range(len(state)):
        tail[size], head[size], item[size] = label[graph.tail[e]], label[graph.head[e]], e
        size += state[e] == FREE
    return Edges(order, tail[:size], head[:size], item[:size])


@kernel
def is_solution(problem: Selection, x: Floats) -> bool:
    """Tell whether the items with `x > 1/2` are a solution."""
    state = np.empty(len(x), np.int8)
    for item in range(len(x)):
        state[item] = FREE if x[item] > 0.5 else OUT
    count = 0
    for item in range(len(x)):
        if x[item] > 0.5:
            count += 1
            if not choose(problem.conflicts, state, item):
                return False
    if (count != problem.k and problem.k != ANY_COUNT) or _propagate_side_rows(problem, state) < 0:
        return False
    return not problem.spanning or _propagate_components(problem, state) == 0


def with_fixings(problem: Selection, state: Ints, lower: Floats, upper: Floats) -> Ints | None:
    """Return the propagated state within the bounds, or None if it is contradictory."""
    required = np.flatnonzero((np.asarray(lower) > 0.5) | (state == IN)).tolist()
    state = np.where(np.asarray(upper) < 0.5, OUT, state).astype(np.int8)
    consistent = all(choose(problem.conflicts, state, item) for item in required)
    return state if consistent and propagate(problem, state) else None


def cheapest_completion(problem: Selection, state: Ints) -> float:
    """Return the cost of the chosen and the cheapest free items, which is a lower bound."""
    chosen, free = problem.cost[state == IN], problem.cost[state == FREE]
    if problem.k == ANY_COUNT:
        return float(chosen.sum() + free.clip(max=0.0).sum())
    return float(chosen.sum() + np.sort(free)[: problem.k - len(chosen)].sum())
