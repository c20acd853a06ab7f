"""What follows from a state by the conflicts, the count, cycles and bridges."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Ints
from lagrange.jit import leaf, step
from problems.common.checker.claim import FREE, IN, OUT, Instance


class Facts(NamedTuple):
    """An instance for compiled code. Item `j` conflicts with `rival[first[j]:first[j + 1]]`, in
    ascending order. The items at vertex `v` are `incident[start[v]:start[v + 1]]`.
    """

    k: int
    first: Ints
    rival: Ints
    vertices: int
    tail: Ints
    head: Ints
    start: Ints
    incident: Ints


def facts_of(instance: Instance) -> Facts:
    size, pairs, ends = len(instance.weights), instance.conflicts, instance.ends.astype(np.int64)
    items = np.repeat(np.arange(len(ends)), 2)
    return Facts(
        min(instance.k, size + 1),
        *_lists(pairs.ravel(), pairs[:, ::-1].ravel(), size),
        instance.vertices,
        ends[:, 0].copy(),
        ends[:, 1].copy(),
        *_lists(ends.ravel(), items, instance.vertices),
    )


def _lists(owner: Ints, entry: Ints, owners: int) -> tuple[Ints, Ints]:
    order = np.lexsort((entry, owner))
    return np.searchsorted(owner[order], np.arange(owners + 1)), entry[order].astype(np.int64)


@leaf
def assign(facts: Facts, state: Ints, item: int, value: int) -> bool:
    """Fix an item, and the rivals of a chosen one. Return False on a contradiction."""
    if state[item] != FREE:
        return state[item] == value
    state[item] = value
    if value == IN:  # No rival is chosen, or this item would not have been free.
        for place in range(facts.first[item], facts.first[item + 1]):
            state[facts.rival[place]] = OUT
    return True


@step
def propagate(facts: Facts, state: Ints) -> bool:
    """Apply the rules until none changes the state. Return False on a contradiction."""
    while True:
        chosen, free = _count(state, IN), _count(state, FREE)
        if not chosen <= facts.k <= chosen + free:
            return False
        if facts.k == chosen or facts.k == chosen + free:
            for item in range(len(state)):
                if state[item] == FREE:
                    assign(facts, state, item, OUT if facts.k == chosen else IN)
        if facts.vertices and not (_avoid_cycles(facts, state) and _keep_bridges(facts, state)):
            return False
        if _count(state, FREE) == free:
            return True


@leaf
def _count(state: Ints, value: int) -> int:
    count = 0
    for item in range(len(state)):
        count += state[item] == value
    return count


@step
def _avoid_cycles(facts: Facts, state: Ints) -> bool:
    leader = np.arange(facts.vertices)
    for item in range(len(state)):
        if state[item] == IN and not join(leader, facts.tail[item], facts.head[item]):
            return False
    for item in range(len(state)):
        if state[item] == FREE and top(leader, facts.tail[item]) == top(leader, facts.head[item]):
            state[item] = OUT
    return True


@step
def _keep_bridges(facts: Facts, state: Ints) -> bool:
    """Grow a tree from vertex 0. Its edges are bridges unless another closes a cycle with them."""
    order = facts.vertices
    depth, queue = np.zeros(order, np.int64), np.zeros(order, np.int64)
    parent, entry = np.zeros(order, np.int64), np.zeros(order, np.int64)
    depth[0], entry[0], reached = 1, -1, 1
    for turn in range(order):
        if turn == reached:
            return False
        u = queue[turn]
        for place in range(facts.start[u], facts.start[u + 1]):
            item = facts.incident[place]
            v = facts.tail[item] + facts.head[item] - u
            if state[item] != OUT and depth[v] == 0:
                depth[v], parent[v], entry[v] = depth[u] + 1, u, item
                queue[reached], reached = v, reached + 1

    leader = np.arange(order)  # A vertex follows its parent once its entry lies on a cycle.
    for item in range(len(state)):
        u, v = facts.tail[item], facts.head[item]
        if state[item] != OUT and entry[u] != item and entry[v] != item:
            u, v = top(leader, u), top(leader, v)
            while u != v:
                if depth[u] < depth[v]:
                    u, v = v, u
                leader[u] = parent[u]
                u = top(leader, u)
    consistent = True
    for v in range(1, order):
        if leader[v] == v:
            consistent &= assign(facts, state, entry[v], IN)
    return consistent


@leaf
def top(leader: Ints, v: int) -> int:
    """Follow the leaders to the one that leads itself, and shorten the way."""
    while leader[v] != v:
        leader[v] = leader[leader[v]]
        v = leader[v]
    return v


@leaf
def join(leader: Ints, u: int, v: int) -> bool:
    """Give two vertices one top leader, and tell whether they had two."""
    u, v = top(leader, u), top(leader, v)
    leader[u] = v
    return u != v
