"""The choice of the item to branch on: a cheap ranking, and then a trial of its leaders.

An item's `merit` is a pseudo-cost: the logarithm of how much better its trials have gone than its
rank promised. Threads share it without a lock, since it only guides.
"""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import step
from subproblems.graph import Graph
from subproblems.primitives import heap_pop, heap_push
from subproblems.selection.fixing import Round
from subproblems.selection.node import Node
from subproblems.selection.problem import FREE, IN, OUT
from subproblems.selection.trials import Trials

_TRUST, _LEARNING, _MEMORY = 0.4, 0.15, 0.9
_LAG = 0.3
"""A trial's estimate lags by about this share of its distance from the trial's bound."""


@step
def leaders(
    conflicts: Graph, node: Node, made: Round, merit: Floats, count: int
) -> tuple[Ints, Floats]:
    """Return up to `count` free items, and every item's promise.

    An item promises much if it is fractional, and choosing it would displace much of the point.
    """
    state, x, level, items = node.state, node.x, node.multipliers[0], made.lp.item
    worth, promise = np.zeros(len(x), np.float64), np.zeros(len(x), np.float64)
    for j in range(len(items)):
        item = items[j]
        if state[item] == FREE:
            bargain = max(0.0, -(made.cost[j] + level)) / (1.0 + abs(level))
            worth[item] = x[item] * (1.0 + 1.8 * bargain) * (1.0 - 0.2 * x[item])

    keys, queue, size = np.empty(len(items), np.float64), np.empty(len(items), np.int32), 0
    for item in items:
        if state[item] == FREE:
            key = 1e-6 * x[item]
            if x[item] > 0.02:
                displaced = 0.05
                for arc in range(conflicts.start[item], conflicts.start[item + 1]):
                    displaced += worth[np.uint32(conflicts.neighbour[arc])]
                promise[item] = x[item] * (1.001 - x[item]) ** 0.65 * displaced
                key += promise[item] * np.exp(_TRUST * merit[item])
            heap_push(keys, queue, size, -key, item)
            size += 1
    chosen = np.empty(min(size, count), np.int32)
    for turn in range(len(chosen)):
        chosen[turn] = heap_pop(keys, queue, size - turn)
    return chosen, promise


@step
def best_trial(trials: Trials, promise: Floats, merit: Floats, base: float, gap: float) -> int:
    """Return the place of the item whose children rise most above `base`, and update the merits."""
    items, best, best_score = trials.items, 0, -np.inf
    surprise, usual = np.empty(len(items), np.float64), 0.0
    for place in range(len(items)):
        score = 0.0
        for lane, weight in ((2 * place + OUT, 1.2), (2 * place + IN, 1.0)):
            bound, estimate = trials.values[0, lane], trials.values[1, lane]
            gain = min(estimate + _LAG * (estimate - bound) - base, gap)
            score += weight * np.log(gain if gain > 1e-3 else 1e-3)
        if score > best_score:
            best, best_score = place, score
        surprise[place] = score - np.log(promise[items[place]] + 1e-3)
        usual += (surprise[place] - _MEMORY * merit[items[place]]) / len(items)
    if np.isfinite(usual):
        for place in range(len(items)):
            merit[items[place]] += _LEARNING * (surprise[place] - usual - merit[items[place]])
    return best
