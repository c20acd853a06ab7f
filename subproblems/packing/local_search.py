"""Tabu search for the knapsack problem with conflicts.

A move adds an item and drops the chosen ones that conflict with it, or just drops one. The capacity
may be exceeded at a penalty, which rises while it is and falls while it is not.
"""

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.jit import kernel, leaf, time_is_up
from subproblems.graph import Graph
from subproblems.primitives import scramble

_PENALTY_CHANGE = 1.3
"""The factor by which the penalty rises or falls at each move."""
_LEAST_TENURE = 3
"""The least number of moves before a dropped item may come back."""
_TENURES = 8
"""A random number of further moves is added, which is less than this."""
_NOISE = 1e-3
"""Ties between moves are broken by random amounts of up to this share of the mean profit."""


@kernel
def tabu_search(
    profit: Floats,
    weight: Floats,
    capacity: float,
    conflicts: Graph,
    chosen: Bools,
    moves: int,
    seed: int,
) -> tuple[Bools, float]:
    """Move on from the stable set `chosen`, in place. Return the best solution and its profit."""
    size = len(profit)
    lost = np.zeros((2, size), np.float64)  # The profit and the weight that each item displaces.
    free_from = np.zeros(size, np.int64)
    best, best_profit = np.zeros(size, np.bool_), 0.0
    total = load = all_profit = all_weight = 0.0
    for item in range(size):
        all_profit += profit[item]
        all_weight += weight[item]
        if chosen[item]:
            _note(conflicts, lost, item, profit[item], weight[item])
            total += profit[item]
            load += weight[item]
    usual = all_profit / all_weight if all_weight > 0.0 else 1.0
    penalty, noise = usual, _NOISE * all_profit / max(size, 1) / 256
    for move in range(moves + 1):
        if load <= capacity and total > best_profit:
            best_profit = total
            for item in range(size):
                best[item] = chosen[item]
        if move == moves or time_is_up():
            break
        bits = scramble(seed + move)
        pick, most = -1, -np.inf
        for item in range(size):
            sign = -1.0 if chosen[item] else 1.0
            gain = sign * profit[item] - lost[0, item]
            excess = load + sign * weight[item] - lost[1, item] - capacity
            is_record = excess <= 0.0 and total + gain > best_profit + noise
            value = gain - penalty * max(excess, 0.0) + noise * ((item * (bits >> 32) >> 8) & 255)
            if value > most and (free_from[item] <= move or is_record):
                pick, most = item, value
        if pick < 0:
            continue
        returns = move + 1 + _LEAST_TENURE + (bits & 0xFFFF) % _TENURES
        for arc in range(conflicts.start[pick] - 1, conflicts.start[pick + 1]):
            item = pick if arc < conflicts.start[pick] else conflicts.neighbour[arc]
            if item == pick or chosen[item]:
                sign = -1.0 if chosen[item] else 1.0
                chosen[item] = not chosen[item]
                _note(conflicts, lost, item, sign * profit[item], sign * weight[item])
                total += sign * profit[item]
                load += sign * weight[item]
                free_from[item] = move + 2 + (bits >> 16 & 1) if chosen[item] else returns
        penalty = penalty * _PENALTY_CHANGE if load > capacity else penalty / _PENALTY_CHANGE
        penalty = min(max(penalty, 1e-2 * usual), 1e3 * usual)
    return best, best_profit


@leaf
def _note(conflicts: Graph, lost: Floats, item: int, profit: float, weight: float) -> None:
    neighbours: Ints = conflicts.neighbour
    for arc in range(conflicts.start[item], conflicts.start[item + 1]):
        lost[0, neighbours[arc]] += profit
        lost[1, neighbours[arc]] += weight
