"""A row that fixes the number of ones, and the two combinatorial bounds that it allows."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf
from subproblems.primitives import heap_pop, heap_push


class Count(NamedTuple):
    """The row at each depth of a search. Without one, `stiffness` is zero."""

    stiffness: float
    wanted: Ints
    price: Floats
    least: Floats
    """Half of the least cost of a variable's products with r - 1 others, by r and variable."""
    cheapest: float
    dearest: float
    """The least and the greatest cost of any product."""
    keys: Floats
    items: Ints
    """Two heaps, and then the lists of the groups: their first members, and each one's follower."""


def new_count(matrix: Floats, count: int, stiffness: float) -> Count:
    size = len(matrix)
    least, others = np.zeros((count + 1, size)), np.zeros((1, 1))
    if count > 1:
        others = np.sort(matrix + np.diag(np.full(size, np.inf)), axis=1)[:, :-1]
        least[2:] = others[:, : count - 1].cumsum(axis=1).T / 2
    wanted, price = np.full(size + 1, count), np.full(size + 1, -stiffness * count)
    work = np.empty((2, size)), np.empty((4, size), np.int32)
    return Count(stiffness, wanted, price, least, float(others.min()), float(others.max()), *work)


@leaf
def count_bound(count: Count, matrix: Floats, linear: Floats, depth: int, enough: float) -> float:
    """Return a bound on the cost of the ones still wanted among the variables from `depth` on."""
    wanted, size = count.wanted[depth], len(linear)
    if not 0 < wanted <= size - depth:
        return 0.0 if wanted == 0 else np.inf
    bound = 0.0  # Give each variable the cheapest partners there are.
    for j in range(depth, size):
        bound += _keep(count, j - depth, wanted, linear[j] + count.least[wanted, j])
    return bound if bound >= enough else max(bound, _group_bound(count, matrix, linear, depth))


@leaf
def _group_bound(count: Count, matrix: Floats, linear: Floats, depth: int) -> float:
    """Colour the variables, cheapest first, so that products within a group are the dearest.

    Every product costs at least the cheapest, and a group's member pays more for each before it.
    """
    wanted, waiting, groups = count.wanted[depth], len(linear) - depth, 0
    keys, queue, first, follower = count.keys[1], count.items[1], count.items[2], count.items[3]
    for place in range(waiting):
        heap_push(keys, queue, place, linear[depth + place], depth + place)
    bound = count.cheapest * wanted * (wanted - 1) / 2
    for seen in range(waiting):
        j, group, before = heap_pop(keys, queue, waiting - seen), 0, 0
        if seen >= wanted and linear[j] >= -count.keys[0, 0]:
            break
        while group < groups:
            member, before = first[group], 0
            while member >= 0 and matrix[j, member] == count.dearest:
                member, before = follower[member], before + 1
            if member < 0:
                break
            group += 1
        if group == groups:
            first[group], groups, before = -1, groups + 1, 0
        follower[j], first[group] = first[group], j
        bound += _keep(count, seen, wanted, linear[j] + before * (count.dearest - count.cheapest))
    return bound


@leaf
def _keep(count: Count, seen: int, wanted: int, cost: float) -> float:
    """Keep the `wanted` least costs, negated, in the first heap; return the change of their sum."""
    keys, items = count.keys[0], count.items[0]
    if seen < wanted:
        heap_push(keys, items, seen, -cost, 0)
        return cost
    change = min(0.0, cost + keys[0])
    if change < 0.0:
        heap_pop(keys, items, wanted)
        heap_push(keys, items, wanted - 1, -cost, 0)
    return change
