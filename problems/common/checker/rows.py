"""The side of each kind of row. A certificate gives only its items."""

import numpy as np

from lagrange.arrays import Ints
from lagrange.jit import leaf, step
from problems.common.checker.claim import FREE, IN, OUT, Flaw
from problems.common.checker.logic import Facts, join

CLIQUE, CYCLE, RANK, CUT = 4, 5, 6, 7


@step
def side_of(facts: Facts, state: Ints, kind: int, items: Ints) -> int:
    """Return how many of the items a solution has at most, or for a `CUT` at least."""
    inside = np.zeros(len(state), np.bool_)
    for item in items:
        if item >= len(state) or state[item] != FREE or inside[item]:
            raise Flaw("a row has the item {}, which is unknown, fixed or repeated", item)
        inside[item] = True

    if kind == CLIQUE:
        for place in range(len(items)):
            for earlier in range(place):
                if not _conflict(facts, items[earlier], items[place]):
                    raise Flaw(
                        "in a clique, {} and {} do not conflict", items[earlier], items[place]
                    )
        return 1
    if kind == CYCLE:
        for place in range(len(items)):
            if not _conflict(facts, items[place - 1], items[place]):
                raise Flaw("in a cycle, {} and {} do not conflict", items[place - 1], items[place])
        return len(items) // 2
    if facts.vertices == 0:
        raise Flaw("a row speaks of trees, and the instance does not")

    leader, components = np.arange(facts.vertices), facts.vertices
    for item in range(len(state)):
        if state[item] == IN or (kind == CUT and state[item] != OUT and not inside[item]):
            components -= join(leader, facts.tail[item], facts.head[item])
    if kind == CUT:
        return components - 1
    rank = 0
    for item in items:
        rank += join(leader, facts.tail[item], facts.head[item])
    return rank


@leaf
def _conflict(facts: Facts, item: int, other: int) -> bool:
    low, high = facts.first[item], facts.first[item + 1]
    while low < high:
        middle = (low + high) // 2
        if facts.rival[middle] == other:
            return True
        low, high = (middle + 1, high) if facts.rival[middle] < other else (low, middle)
    return False
