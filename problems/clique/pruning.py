"""Algorithms 1 to 4 of Perscheid: the search of Pattabiraman et al. under four pruning rules.

Each rule gives a vertex a limit on how many of its neighbours a clique can hold: its degree, or the
number of colours among them. Rules 2 and 4 count the later neighbours only.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Ints
from lagrange.jit import kernel, leaf, time_is_up
from problems.clique.colouring import DEPTH, FOUND, ROOT
from problems.clique.ordering import greedy_colours, one_sided
from subproblems.graph import Graph, Lists


class PruningStack(NamedTuple):
    """Depth d has chosen `best[:d + 1]` and has `waiting[cursor[d]:end[d]]` left, in order."""

    later: Lists
    limit: Ints
    upper: bool
    waiting: Ints
    cursor: Ints
    end: Ints
    best: Ints
    state: Ints


def new_stack(graph: Graph, rule: int) -> PruningStack:
    order, upper = np.arange(graph.order, dtype=np.int32), rule % 2 == 0
    later = one_sided(graph, order, -1)
    start, entry = later if upper else (graph.start, graph.neighbour)
    limit = np.diff(start).astype(np.int64)
    if rule > 2:
        owner = np.repeat(order.astype(np.int64), limit)
        for colour in greedy_colours(graph, order), greedy_colours(graph, order[::-1].copy()):
            pairs = np.unique(owner << 32 | colour[entry])
            limit = np.minimum(limit, np.bincount(pairs >> 32, minlength=graph.order))
    cursor, end, best = np.zeros((3, graph.order + 1), np.int64)
    waiting = np.empty(graph.size + 1, np.int32)
    return PruningStack(later, limit, upper, waiting, cursor, end, best, np.array([-1, -1, 0, 0]))


@kernel
def advance(stack: PruningStack, record: int, nodes: int) -> int:
    """Do as `colouring.advance` does, for cliques of more than `record` vertices."""
    state, cursor, end = stack.state, stack.cursor, stack.end
    depth, visited, state[FOUND] = state[DEPTH], 0, 0
    while visited < nodes and state[FOUND] == 0 and not (visited > 0 and time_is_up()):
        if depth < 0:
            v = state[ROOT] = state[ROOT] + 1
            if v >= len(stack.limit):
                break
            if stack.limit[v] < record:
                continue
        elif cursor[depth] == end[depth] or depth + 1 + end[depth] - cursor[depth] <= record:
            depth -= 1
            continue
        else:
            v = stack.waiting[cursor[depth]]
            cursor[depth] += 1
        depth, visited = depth + 1, visited + 1
        _choose(stack, depth, v, record)
        if cursor[depth] == end[depth] and depth >= record:
            state[FOUND] = depth + 1
    state[DEPTH] = depth
    return visited


@leaf
def _choose(stack: PruningStack, depth: int, v: int, record: int) -> None:
    """List the candidates that are later neighbours of `v` and that the rule lets pass."""
    waiting, passed = stack.waiting, depth + 1
    other, last = (stack.cursor[depth - 1], stack.end[depth - 1]) if depth > 0 else (0, 0)
    stack.best[depth], stack.cursor[depth], top = v, last, last
    for u in stack.later.entry[stack.later.start[v] : stack.later.start[v + 1]]:
        if stack.limit[u] + (passed if stack.upper else 0) >= record:
            passed += 1
            while other < last and waiting[other] < u:
                other += 1
            if depth == 0 or (other < last and waiting[other] == u):
                waiting[top], top = u, top + 1
    stack.end[depth] = top
