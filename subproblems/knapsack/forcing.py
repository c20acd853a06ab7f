"""What each knapsack costs with one item forced in or out, by tables over whole capacities.

Every item starts at its lighter value, and a flip takes room. Only flips that gain go into the
tables: one table for the items before an item, and one for those after it.
"""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from subproblems.knapsack.states import Items

_CELLS, _WORK = 2**20, 2 * 10**7
"""The most cells of one knapsack's table, and of all in a call."""


@kernel
def forced_costs(items: Items, cost: Floats, costs: Floats) -> None:
    """Set `costs[v, j]` to the least cost with item `j` at `v`. Large knapsacks are left out."""
    gaining, work = np.empty(len(cost), np.int64), 0
    for part in range(len(items.capacity)):
        own = range(items.start[part], items.start[part + 1])
        room, lightest, count = items.capacity[part], 0.0, 0
        for j in own:
            if items.weight[j] < 0.0:
                room, lightest = room - items.weight[j], lightest + cost[j]
            if _flip(items, cost, j) < 0.0:
                gaining[count], count = j, count + 1
        if room < 0.0 or (count + 1) * (room + 1) > min(_CELLS, _WORK - work):
            continue
        after, before = np.empty((count + 1, int(room) + 1)), np.empty((2, int(room) + 1))
        work += after.size
        for left in range(int(room) + 1):
            after[count, left] = before[0, left] = 0.0
        for place in range(count - 1, -1, -1):
            _extend(items, cost, gaining[place], after[place + 1], after[place])
        _combine(items, cost, part, gaining[:count], before, after, costs)
        for j in own:
            costs[0, j], costs[1, j] = costs[0, j] + lightest, costs[1, j] + lightest


@leaf
def _flip(items: Items, cost: Floats, j: int) -> float:
    return -cost[j] if items.weight[j] < 0.0 else cost[j]


@leaf
def _extend(items: Items, cost: Floats, j: int, old: Floats, new: Floats) -> None:
    """Fill a table of the least costs by room, from the one without item `j`."""
    weight, flip = int(min(abs(items.weight[j]), len(old))), _flip(items, cost, j)
    for room in range(weight):
        new[room] = old[room]
    kept, lighter, result = old[weight:], old[: len(old) - weight], new[weight:]
    for room in range(len(kept)):
        result[room] = min(kept[room], lighter[room] + flip)


@leaf
def _combine(
    items: Items,
    cost: Floats,
    part: int,
    gaining: Ints,
    before: Floats,
    after: Floats,
    costs: Floats,
) -> None:
    room, place = after.shape[1] - 1, 0
    for j in range(items.start[part], items.start[part + 1]):
        left, light = int(max(room - abs(items.weight[j]), -1.0)), int(items.weight[j] < 0.0)
        if place < len(gaining) and gaining[place] == j:
            earlier = before[place % 2]
            kept = _least_sum(earlier, after[place + 1], room)
            flipped = _least_sum(earlier, after[place + 1], left)
            _extend(items, cost, j, earlier, before[1 - place % 2])
            place += 1
        else:
            kept, flipped = after[0, room], after[0, left] if left >= 0 else np.inf
        costs[light, j], costs[1 - light, j] = kept, flipped + _flip(items, cost, j)


@leaf
def _least_sum(first: Floats, second: Floats, room: int) -> float:
    least = np.inf
    for share in range(room + 1):
        least = min(least, first[share] + second[room - share])
    return least
