"""The choice of the item to branch on: a cheap ranking, then strong branching on its leaders."""

import numpy as np

from lagrange.arrays import Floats
from lagrange.jit import step
from subproblems.graph import Graph
from subproblems.primitives import heap_pop, heap_push
from subproblems.selection.node import Node
from subproblems.selection.problem import FREE
from subproblems.selection.relaxation import Relaxation, estimate, sweep

_LOOKAHEAD_SWEEPS = 3


@step
def branching_item(
    conflicts: Graph, node: Node, lp: Relaxation, cost: Floats, x: Floats, gap: float, tries: int
) -> int:
    """Return the free item whose two branches promise the largest product of gains, or -1.

    `cost` and `x` belong to the columns of `lp`, some of which may have been fixed since.
    """
    column = np.zeros(len(node.state), np.int32)  # One more than the column; 0 for none.
    worth = np.zeros(len(node.state), np.float64)
    level = node.multipliers[0]
    for j in range(len(x)):
        column[lp.item[j]] = j + 1
        if node.state[lp.item[j]] == FREE:
            bargain = max(0.0, -(cost[j] + level)) / (1.0 + abs(level))
            worth[lp.item[j]] = x[j] * (1.0 + bargain) * (1.0 - 0.2 * x[j])

    # An item ranks high if it is fractional and choosing it would displace much of the point.
    keys, queue, size = np.empty(len(x), np.float64), np.empty(len(x), np.int32), 0
    for j in range(len(x)):
        item, displaced = lp.item[j], 0.12
        if node.state[item] == FREE:
            if x[j] > 0.02:
                for arc in range(conflicts.start[item], conflicts.start[item + 1]):
                    displaced += worth[conflicts.neighbour[arc]]
            heap_push(keys, queue, size, -x[j] * (1.001 - x[j]) ** 0.55 * displaced, j)
            size += 1
    if size == 0:
        return -1
    if tries < 2:
        return lp.item[queue[0]]

    base = _look_ahead(lp, cost, cost, x, node.multipliers)
    best, best_score = -1, -np.inf
    for turn in range(min(size, tries)):
        j = heap_pop(keys, queue, size - turn)
        item, forced = lp.item[j], cost.copy()
        forced[j] = np.inf
        down = _look_ahead(lp, cost, forced, x, node.multipliers) - base
        forced[j] = -np.inf
        for arc in range(conflicts.start[item], conflicts.start[item + 1]):
            if column[conflicts.neighbour[arc]] > 0:
                forced[column[conflicts.neighbour[arc]] - 1] = np.inf
        up = _look_ahead(lp, cost, forced, x, node.multipliers) - base
        score = max(min(down, gap), 1e-3) * max(min(up, gap), 1e-3)
        if best < 0 or score > best_score:
            best, best_score = item, score
    return best


@step
def _look_ahead(
    lp: Relaxation, cost: Floats, forced: Floats, start: Floats, multipliers: Floats
) -> float:
    """Estimate the relaxation's value when the infinite entries of `forced` fix columns."""
    x, multipliers = start.copy(), multipliers.copy()
    for j in range(len(x)):
        if abs(forced[j]) == np.inf:
            x[j] = forced[j] < 0.0
    sweep(lp, forced, x, multipliers, _LOOKAHEAD_SWEEPS)
    return estimate(lp, cost, x, multipliers)
