"""Dynamic programs for kstab on cographs and on chordal graphs.

Both are made of the same two steps on *tables*. A table belongs to a family of stable sets, and
holds the least cost of a set of each size. The table of the unions of two independent families is
the (min, +) convolution of theirs. That of a choice between two families is their minimum.
"""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel
from subproblems.graph import Graph, adjacency

_UNION, _CHOICE = 0, 1
_MAX_ENTRIES = 10**7
"""The most entries of all tables together, which take 80 MB."""
_MAX_STEPS = 200_000
"""The most tables. Listing them takes a fifth of a second."""


class Recurrence:
    """The steps of a dynamic program, whose last table is that of all stable sets.

    Table v is that of the vertex v or nothing. The table `empty` is that of the empty set alone.
    """

    def __init__(self, order: int) -> None:
        self.empty = order
        self._steps: list[tuple[int, int, int]] = []
        self._largest = [1] * order + [0]
        """The size of the largest set of each table."""
        self._compiled: tuple[Ints, Ints] | None = None

    @property
    def is_small(self) -> bool:
        return len(self._steps) <= _MAX_STEPS

    def union(self, one: int, other: int) -> int:
        if self.empty in (one, other):
            return other if one == self.empty else one
        return self._add(_UNION, one, other, self._largest[one] + self._largest[other])

    def choice(self, one: int, other: int) -> int:
        return self._add(_CHOICE, one, other, max(self._largest[one], self._largest[other]))

    def finish(self, last: int) -> bool:
        """Make a table the last one, and tell whether the program is small enough to run."""
        self.choice(last, self.empty)
        self._compiled = np.array(self._steps), np.array(self._largest)
        return self.is_small and sum(self._largest) <= _MAX_ENTRIES

    def cheapest(self, cost: Floats, k: int) -> Ints | None:
        """Return a cheapest stable set of `k` vertices of finite cost, or None."""
        assert self._compiled is not None
        steps, largest = self._compiled
        if k > largest[-1]:
            return None
        start = np.append(0, np.cumsum(np.minimum(largest, k) + 1))
        chosen = np.flatnonzero(_cheapest(steps, start, np.ascontiguousarray(cost, float), k))
        return chosen if len(chosen) == k else None

    def _add(self, kind: int, one: int, other: int, largest: int) -> int:
        self._steps.append((kind, one, other))
        self._largest.append(largest)
        return len(self._largest) - 1


def cograph_recurrence(graph: Graph) -> Recurrence | None:
    """Merge twins until one vertex is left, which succeeds exactly on cographs.

    Twins have the same other neighbours. A stable set may use both if they are not adjacent, and
    else only one. Sums of random keys find the likely twins, whose neighbours are then compared.
    """
    recurrence, table = Recurrence(graph.order), list(range(graph.order))
    keys = np.random.default_rng(0).integers(2**40, size=graph.order)
    sums = adjacency(graph).astype(np.int64) @ keys
    is_left = np.ones(graph.order, dtype=bool)

    def others(v: int, twin: int) -> Ints:
        near = graph.neighbour[graph.start[v] : graph.start[v + 1]]
        return np.sort(near[is_left[near] & (near != twin)])

    count = graph.order + 1
    while 1 < is_left.sum() < count:
        count = int(is_left.sum())
        for are_adjacent in False, True:
            left = np.flatnonzero(is_left)
            signature = sums[left] + are_adjacent * keys[left]
            _, first, group = np.unique(signature, return_index=True, return_inverse=True)
            leaders = left[first][group]
            for kept, v in zip(leaders[leaders != left], left[leaders != left], strict=True):
                if np.array_equal(others(kept, v), others(v, kept)):
                    near = graph.neighbour[graph.start[v] : graph.start[v + 1]]
                    step = recurrence.choice if kept in near else recurrence.union
                    table[kept] = step(table[kept], table[v])
                    is_left[v] = False
                    sums[near] -= keys[v]
    return recurrence if is_left.sum() == 1 and recurrence.finish(table[is_left.argmax()]) else None


def chordal_recurrence(graph: Graph, order: Ints) -> Recurrence | None:
    """Run over the elimination tree of a perfect elimination order.

    The later neighbours of a vertex form a clique, so a stable set has at most one of them. They
    are the only neighbours that its subtree has outside. So the subtree needs one table for each
    of them being chosen, and one for none. The first of them is its parent.
    """
    recurrence, none = Recurrence(graph.order), -1
    place = np.argsort(order)
    below: dict[int, list[dict[int, int]]] = {v: [] for v in range(graph.order)}
    whole = recurrence.empty
    for v in order.tolist():
        near = graph.neighbour[graph.start[v] : graph.start[v + 1]]
        later = near[place[near] > place[v]]
        tables = dict.fromkeys([none, v, *later.tolist()], recurrence.empty)
        for child in below.pop(v):
            for chosen, table in tables.items():
                tables[chosen] = recurrence.union(table, child.get(chosen, child[none]))
            if not recurrence.is_small:
                return None
        # Where v is allowed, its neighbours below are not, which is right without v as well.
        tables[none] = recurrence.choice(tables[none], recurrence.union(tables.pop(v), v))
        if len(later):
            below[int(later[place[later].argmin()])].append(tables)
        else:
            whole = recurrence.union(whole, tables[none])
    return recurrence if recurrence.finish(whole) else None


@kernel
def _cheapest(steps: Ints, start: Ints, cost: Floats, k: int) -> Ints:
    """Fill the tables, and trace the last one's entry `k` back. Mark the vertices that it uses."""
    order = len(cost)
    value = np.full(start[-1], np.inf)
    for table in range(order + 1):
        value[start[table]] = 0.0
        if table < order and k > 0:
            value[start[table] + 1] = cost[table]
    for step in range(len(steps)):
        kind, one, other = steps[step, 0], steps[step, 1], steps[step, 2]
        first, end = start[order + 1 + step], start[order + 2 + step]
        for i in range(start[one + 1] - start[one]):
            if kind == _CHOICE:
                value[first + i] = value[start[one] + i]
            else:
                for j in range(min(start[other + 1] - start[other], end - first - i)):
                    total = value[start[one] + i] + value[start[other] + j]
                    value[first + i + j] = min(value[first + i + j], total)
        if kind == _CHOICE:
            for j in range(start[other + 1] - start[other]):
                value[first + j] = min(value[first + j], value[start[other] + j])

    # Each table is traced with at most one size, since the parts of a union share no vertex.
    size = np.zeros(len(start) - 1, np.int64)
    size[-1] = k if value[start[-2] + k] < np.inf else 0
    for step in range(len(steps) - 1, -1, -1):
        kind, one, other = steps[step, 0], steps[step, 1], steps[step, 2]
        count = size[order + 1 + step]
        if count == 0:
            continue
        best, in_one = np.inf, 0
        for i in range(min(count, start[one + 1] - start[one] - 1) + 1):
            is_allowed = kind == _UNION or i == 0 or i == count
            if is_allowed and count - i < start[other + 1] - start[other]:
                total = value[start[one] + i] + value[start[other] + count - i]
                if total < best:
                    best, in_one = total, i
        size[one] += in_one
        size[other] += count - in_one
    return size[:order]
