"""Dynamic programming outwards from the critical item, after Pisinger (1997).

Items are sorted by profit per weight, and the greedy packing is the first state. Each step lets one
more item, next to those done, flip. A state is dropped if another is lighter and richer, or if the
best rate still open cannot make it beat the incumbent. Profits count from the greedy packing's, so
that a huge one in it does not drown the small ones.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from subproblems.primitives import heap_pop, heap_push

_SLICE = 3_000_000
_NEGLIGIBLE = 1e-12


class Items(NamedTuple):
    """0-1 items. Those of knapsack `k` are `start[k]:start[k + 1]`."""

    start: Ints
    weight: Floats
    capacity: Floats
    twin: Ints
    """For each knapsack, the latest before it that is the same but for its fixings, or itself."""


class Packing(NamedTuple):
    """The items' values, and each knapsack's proved bound and its critical profit per weight."""

    x: Floats
    bound: Floats
    price: Floats


class _Open(NamedTuple):
    """The items whose flip costs room and gains profit, best rate first, and a heap for sorting."""

    item: Ints
    weight: Floats
    profit: Floats
    keys: Floats
    heap: Ints


class _States(NamedTuple):
    """Two lists by weight, the old and the new, and the tree of flips that led to each state."""

    weight: Floats
    profit: Floats
    node: Ints
    parent: Ints
    flipped: Ints


@kernel
def pack(
    items: Items, cost: Floats, packing: Packing, part: int, most: int
) -> tuple[int, bool, int]:
    """Solve knapsacks from `part` on, for a moment or until one needs over `most` states.

    Returns the next knapsack's number, whether the last was solved exactly, and the work.
    """
    size, work, exact = len(cost), 0, True
    numbers, reals = np.empty((2, size), np.int32), np.empty((3, size), np.float64)
    choice = _Open(numbers[0], reals[0], reals[1], reals[2], numbers[1])
    weights, profits = np.empty((2, most), np.float64), np.empty((2, most), np.float64)
    tree = np.empty((2, most), np.int32)
    states = _States(weights, profits, np.empty((2, most), np.int32), tree[0], tree[1])
    while part < len(items.capacity) and exact and work < _SLICE:
        if _copied(items, cost, packing, part):
            part += 1
            continue
        count, room = _reduce(items, cost, packing.x, part, choice)
        packing.bound[part] = np.inf
        if room >= 0.0:
            gap, packing.price[part], steps = _search(choice, count, room, states, packing.x)
            value = 0.0
            for j in range(items.start[part], items.start[part + 1]):
                value += cost[j] * packing.x[j]
            packing.bound[part] = value - gap * (gap > _NEGLIGIBLE * abs(value))
            exact, work = steps >= 0, work + steps + 20 * count
        part += 1
    return part, exact, work


@leaf
def _copied(items: Items, cost: Floats, packing: Packing, part: int) -> bool:
    """Take over the answer of a knapsack's twin, if it also has the same costs and fixings."""
    twin = items.twin[part]
    if twin == part or items.capacity[twin] != items.capacity[part]:
        return False
    back = items.start[part] - items.start[twin]
    for j in range(items.start[part], items.start[part + 1]):
        if items.weight[j] != items.weight[j - back] or cost[j] != cost[j - back]:
            return False
        packing.x[j] = packing.x[j - back]
    packing.bound[part], packing.price[part] = packing.bound[twin], packing.price[twin]
    return True


@leaf
def _reduce(items: Items, cost: Floats, x: Floats, part: int, choice: _Open) -> tuple[int, float]:
    """Give each item its lighter value; return the open items' number and the room."""
    room, count = items.capacity[part], 0
    for j in range(items.start[part], items.start[part + 1]):
        weight = items.weight[j]
        x[j] = weight < 0.0 or (weight == 0.0 > cost[j])
        room -= weight * x[j]
    for j in range(items.start[part], items.start[part + 1]):
        weight = items.weight[j]
        if cost[j] * weight < 0.0 and abs(weight) <= room:
            heap_push(choice.keys, choice.heap, count, cost[j] / weight, j)
            count += 1
    for place in range(count):
        choice.item[place] = j = heap_pop(choice.keys, choice.heap, count - place)
        choice.weight[place], choice.profit[place] = abs(items.weight[j]), abs(cost[j])
    return count, room


@leaf
def _search(
    choice: _Open, count: int, room: float, states: _States, x: Floats
) -> tuple[float, float, int]:
    """Flip the best items in `x`; return the profit still possible, the critical rate, the work.

    The work is negative if the states ran out. Otherwise only rounding error is left to gain.
    """
    critical, load, best = 0, 0.0, 0.0
    while critical < count and load + choice.weight[critical] <= room:
        load, critical = load + choice.weight[critical], critical + 1
    rate = _rate(choice, critical, count)
    ceiling, noise = rate * (room - load), 1e-14 * rate * room
    states.weight[0, 0], states.profit[0, 0], states.node[0, 0] = load, best, -1
    side, size, nodes, winner, work, left, right = 0, 1, 0, -1, 0, critical - 1, critical
    while size > 0 and (left >= 0 or right < count):
        adding = right < count and (left < 0 or right - critical < critical - left)
        place = right if adding else left
        left, right = (left, right + 1) if adding else (left - 1, right)
        if ceiling - abs(choice.profit[place] - rate * choice.weight[place]) <= best + noise:
            continue
        if max(2 * size, nodes + size) > len(states.parent):
            work = -1
            break
        sign = 1.0 if adding else -1.0
        rates = (_rate(choice, right, count), _rate(choice, left, count))
        shift = (sign * choice.weight[place], sign * choice.profit[place])
        size, nodes, best, winner = _merge(
            states, side, size, nodes, place, shift, rates, room, best, noise, winner
        )
        side, work = 1 - side, work + size
    for place in range(critical):
        x[choice.item[place]] = 1.0 - x[choice.item[place]]
    while winner >= 0:
        j = choice.item[states.flipped[winner]]
        x[j], winner = 1.0 - x[j], states.parent[winner]
    return noise if work >= 0 else noise + ceiling - best, rate, work


@leaf
def _rate(choice: _Open, place: int, count: int) -> float:
    if place < 0:
        return np.inf
    return choice.profit[place] / choice.weight[place] if place < count else 0.0


@leaf
def _merge(
    states: _States,
    side: int,
    size: int,
    nodes: int,
    place: int,
    shift: tuple[float, float],
    rates: tuple[float, float],
    room: float,
    best: float,
    noise: float,
    winner: int,
) -> tuple[int, int, float, int]:
    """Merge the list with its shifted copy. `rates` fill spare room and shed excess weight."""
    weights, profits, kept, moved, written = states.weight[side], states.profit[side], 0, 0, 0
    richest = -np.inf
    while kept < size or moved < size:
        flips = kept == size or (moved < size and weights[moved] + shift[0] < weights[kept])
        source = moved if flips else kept
        kept, moved = kept + (not flips), moved + flips
        weight, profit = weights[source] + flips * shift[0], profits[source] + flips * shift[1]
        if profit <= richest:
            continue
        richest, node = profit, states.node[side, source]
        wins = weight <= room and profit > best
        best = profit if wins else best
        alive = profit + (room - weight) * (rates[1] if weight > room else rates[0]) > best + noise
        if flips and (wins or alive):
            states.parent[nodes], states.flipped[nodes] = node, place
            node, nodes = nodes, nodes + 1
        winner = node if wins else winner
        if alive:
            written -= written > 0 and states.weight[1 - side, written - 1] == weight
            states.weight[1 - side, written], states.profit[1 - side, written] = weight, profit
            states.node[1 - side, written], written = node, written + 1
    return written, nodes, best, winner
