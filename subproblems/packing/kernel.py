"""A depth-first branch-and-bound on bit sets, for the knapsack problem with conflicts.

At a node the capacity is dualised with one multiplier, and the positive reduced profits are covered
by weighted cliques, of which a solution has at most one item each. The items are covered one after
the other, and the running total bounds the solutions among those covered so far. So only the items
that come after it has reached the goal need a child.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from subproblems.primitives import leading_zeros, lowest_bit

_ROUNDING = 1e-12
"""A bound is raised by this share of its terms' sizes."""
_PRICES = 3
"""The most multipliers that a node tries."""
_LEAST_MOVE = 0.05
"""The multiplier moves by `price_step` times the sum of this and the relative subgradient."""


class Items(NamedTuple):
    """The items, by rising profit for a unit of weight. A set of them is a row of 64-bit words.

    Attributes
    ----------
    conflicts
        For each item, the set of those that it excludes.
    sorted_weight, lightest
        The weights in rising order, and for each count the set of so many lightest items.
    table
        For so many first items and a whole capacity, the best profit without conflicts. It is
        empty if the weights are not whole or the capacity is large.
    price_step
        The unit in which a node moves from its parent's multiplier.
    """

    profit: Floats
    weight: Floats
    conflicts: Ints
    sorted_weight: Floats
    lightest: Ints
    table: Floats
    price_step: float


class Goal(NamedTuple):
    """What a solution must reach to be of interest.

    It needs at least `profit`, and so at least so many `items`. That row is dualised with the
    multiplier `bonus`, which helps where profits are weights plus a constant.
    """

    profit: float
    items: int
    bonus: float


class Path(NamedTuple):
    """The nodes from the root to the present one. Each table has a row for each depth.

    Attributes
    ----------
    candidates, room, profit, price
        The items that may still be added, the capacity left, the profit so far, and the multiplier.
    children, bounds, waiting
        The items that get a child, each with its bound, and how many are left. The last goes first.
    chosen
        The item whose child is being searched.
    depth
        The present depth as its one entry, which is -1 once the search has ended.
    """

    candidates: Ints
    room: Floats
    profit: Floats
    price: Floats
    children: Ints
    bounds: Floats
    waiting: Ints
    chosen: Ints
    depth: Ints


class Scratch(NamedTuple):
    """Room for one cover: what is left of each reduced profit, its slope, and the sets in use."""

    residual: Floats
    slope: Floats
    members: Ints
    uncovered: Ints
    joinable: Ints
    children: Ints
    bounds: Floats


@kernel
def advance(
    items: Items, path: Path, scratch: Scratch, goal: Goal, best: float, budget: int
) -> tuple[int, bool]:
    """Search for up to `budget` nodes. Return their number, and whether the last beats `best`.

    The better solution is then `path.chosen[: path.depth[0]]`. A depth of 0 with `waiting[0] == -1`
    starts a search.
    """
    words = path.candidates.shape[1]
    depth = path.depth[0]
    nodes = 0
    improved = False
    while depth >= 0 and nodes < budget and not improved:
        last = path.waiting[depth] - 1
        if last == -2:
            _expand(items, path, scratch, goal, depth)
            nodes += 1
        elif last == -1 or path.bounds[depth, last] < goal.profit:
            depth -= 1
        else:
            item = path.children[depth, last]
            path.waiting[depth], path.chosen[depth] = last, item
            path.candidates[depth, item >> 6] &= ~(1 << (item & 63))
            room = path.room[depth] - items.weight[item]
            fitting = _count_up_to(items.sorted_weight, room)
            for word in range(words):
                compatible = path.candidates[depth, word] & ~items.conflicts[item, word]
                path.candidates[depth + 1, word] = compatible & items.lightest[fitting, word]
            path.room[depth + 1], path.price[depth + 1] = room, path.price[depth]
            path.profit[depth + 1] = path.profit[depth] + items.profit[item]
            depth += 1
            path.waiting[depth] = -1
            improved = path.profit[depth] > best
    path.depth[0] = depth
    return nodes, improved


@leaf
def _count_up_to(values: Floats, limit: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@leaf
def _expand(items: Items, path: Path, scratch: Scratch, goal: Goal, depth: int) -> None:
    """List a node's children, by the best of a few multipliers."""
    path.waiting[depth] = 0
    end = 0
    for word in range(path.candidates.shape[1]):
        if path.candidates[depth, word] != 0:
            end = 64 * word + 64 - leading_zeros(path.candidates[depth, word])
    if end == 0:
        return
    if len(items.table) and (
        path.profit[depth] + items.table[end, int(path.room[depth])] < goal.profit
    ):
        return
    price = path.price[depth]
    lowest = np.inf
    for _ in range(_PRICES):
        count, total, slope = _cover(items, path, scratch, goal, depth, price)
        if total < lowest or count == 0:
            lowest = total
            path.waiting[depth], path.price[depth] = count, price
            for place in range(count):
                path.children[depth, place] = scratch.children[place]
                path.bounds[depth, place] = scratch.bounds[place]
        else:
            return
        relative_slope = slope / max(path.room[depth], abs(slope), 1e-300)
        move = items.price_step * (_LEAST_MOVE + abs(relative_slope))
        other = max(price - move, 0.0) if slope > 0.0 else price + move
        if count == 0 or other == price:
            return
        price = other


@leaf
def _cover(
    items: Items, path: Path, scratch: Scratch, goal: Goal, depth: int, price: float
) -> tuple[int, float, float]:
    """Cover a node's reduced profits at a multiplier, and list the items that need a child.

    Returns their number, the node's bound, and the slope of that bound in the multiplier.
    """
    residual, slope_of, members, uncovered, joinable, children, bounds = scratch
    words = len(uncovered)
    total = path.profit[depth] + price * path.room[depth] + goal.bonus * (depth - goal.items)
    size = path.profit[depth] + price * path.room[depth] + goal.bonus * (depth + goal.items)
    slope = path.room[depth]
    for word in range(words):
        rest = path.candidates[depth, word]
        uncovered[word] = 0
        while rest != 0:
            bit = lowest_bit(rest)
            rest &= rest - 1
            item = 64 * word + bit
            residual[item] = items.profit[item] + goal.bonus - price * items.weight[item]
            slope_of[item] = -items.weight[item]
            uncovered[word] |= np.int64(residual[item] > 0.0) << bit
            size += items.profit[item] + goal.bonus
    total += _ROUNDING * size
    count = 0
    # If the capacity's price alone reaches the goal, the items that need no cover come first.
    for word in range(words if total >= goal.profit else 0):
        rest = path.candidates[depth, word] & ~uncovered[word]
        while rest != 0:
            item = 64 * word + lowest_bit(rest)
            rest &= rest - 1
            children[count], bounds[count] = item, total
            count += total + residual[item] >= goal.profit
    for start in range(words):
        while uncovered[start] != 0:
            length = 0
            least = 64 * start + lowest_bit(uncovered[start])
            for word in range(start, words):
                joinable[word] = uncovered[word]
            for word in range(start, words):
                while joinable[word] != 0:
                    item = 64 * word + lowest_bit(joinable[word])
                    for later in range(word, words):
                        joinable[later] &= items.conflicts[item, later]
                    members[length] = item
                    length += 1
                    least = item if residual[item] < residual[least] else least
            share, share_slope = residual[least], slope_of[least]
            total += share
            slope += share_slope
            for place in range(length):
                item = members[place]
                residual[item] -= share
                slope_of[item] -= share_slope
                if residual[item] <= 0.0:
                    uncovered[item >> 6] &= ~(1 << (item & 63))
                    children[count], bounds[count] = item, total
                    count += total >= goal.profit
    return count, total, slope
