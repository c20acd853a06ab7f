"""The shortest simple path that uses some given edges.

Dijkstra's method finds the shortest such walk, with the given edges behind it as part of each
state. Nodes that the walk repeats then become part of the state too, until it is simple
(decremental state-space relaxation: Righini and Salani, 2008). Each walk's length is a bound.
"""

import collections
import functools
import heapq
import math
import operator
from typing import NamedTuple

from lagrange import Deadline

_MOST_STATES = 500_000


class Arcs(NamedTuple):
    """Those out of node `v` are `start[v]:start[v + 1]`. No length is negative."""

    start: list[int]
    head: list[int]
    length: list[float]
    mark: list[int]
    """A bit for each edge that must be used, and 0 for the others."""


def path_through(
    arcs: Arcs, source: int, target: int, deadline: Deadline
) -> tuple[list[int] | None, float]:
    """Return the path's arcs, unless there is none or the search gives up, and a proved bound."""
    wanted, once = functools.reduce(operator.or_, arcs.mark, 0), dict[int, int]()
    while True:
        walk, length = _shortest_walk(arcs, source, target, wanted, once, deadline)
        visits = collections.Counter(arcs.head[arc] for arc in walk or ())
        repeated = [node for node, count in visits.items() if count > 1]
        if not repeated:
            return walk, length
        for node in repeated:
            once[node] = 1 << (wanted.bit_length() + len(once))


def _shortest_walk(
    arcs: Arcs, source: int, target: int, wanted: int, once: dict[int, int], deadline: Deadline
) -> tuple[list[int] | None, float]:
    """A state is a node, and the bits of the edges and of the `once` nodes that lie behind."""
    reached: dict[tuple[int, int], tuple[int, tuple[int, int]]] = {}
    waiting = [(0.0, (source, 0), -1, (source, 0))]
    while waiting:
        length, state, entering, before = heapq.heappop(waiting)
        if state in reached:
            continue
        reached[state], (node, behind) = (entering, before), state
        if node == target and behind & wanted == wanted:
            walk = []
            while reached[state][0] >= 0:
                arc, state = reached[state]
                walk.append(arc)
            return walk, length
        if len(reached) > _MOST_STATES or (len(reached) % 1000 == 0 and deadline.expired):
            return None, length
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            bits = arcs.mark[arc] | once.get(arcs.head[arc], 0)
            if not bits & behind and arcs.length[arc] < math.inf:
                following = arcs.head[arc], behind | bits
                heapq.heappush(waiting, (length + arcs.length[arc], following, arc, state))
    return None, math.inf
