"""The choice of the item to branch on: a cheap rating, then strong branching on the best rated.

An item's pseudo-cost is the logarithm of how much better it has scored in strong branching than its
rating predicted. Threads share the pseudo-costs without a lock, since no bound rests on them.
"""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import step
from subproblems.graph import Graph
from subproblems.primitives import heap_pop, heap_push
from subproblems.selection.fixing import RoundData
from subproblems.selection.node import SelectionNode
from subproblems.selection.problem import FREE, IN, OUT
from subproblems.selection.trials import BranchingTrials

_MIN_VALUE = 0.02
"""An item is rated only if its value in the node's point exceeds this."""
_CHEAPNESS_WEIGHT = 1.8
"""How much more a displaced neighbour counts for being cheap against the cardinality multiplier."""
_VALUE_DISCOUNT = 0.2
"""A displaced neighbour of value x counts as x times (1 - this * x)."""
_BASE_DISPLACEMENT = 0.05
"""What is added to the displaced neighbours' sum, so that it is never zero."""
_FRACTIONALITY_EXPONENT = 0.65
"""An item of value x is rated in proportion to x times about (1 - x) to this power."""
_PSEUDO_COST_WEIGHT = 0.4
"""Candidates are ranked by their rating times the exponential of this times their pseudo-cost."""
_LEARNING_RATE = 0.15
"""The weight of the newest observation in a pseudo-cost."""
_BASELINE_CORRECTION = 0.9
"""Observations are relative to the candidates' mean, less this fraction of their mean
pseudo-cost."""
_EXTRAPOLATION = 0.3
"""A child's estimate falls short by about this fraction of its distance from the child's bound."""
_OUT_WEIGHT = 1.2
"""The weight in an item's score of the child without the item. The other child has weight 1."""
_MIN_GAIN = 1e-3
"""A child's gain counts as at least this in a score, in units of the costs' spread."""


@step
def branching_candidates(
    conflicts: Graph, node: SelectionNode, current: RoundData, pseudo_costs: Floats, count: int
) -> tuple[Ints, Floats]:
    """Return the best `count` free items for strong branching, or fewer, and every item's rating.

    An item is rated highly if it is fractional, and choosing it would force out neighbours that
    have large values in the node's point.
    """
    state = node.state
    x = node.x
    level = node.multipliers[0]
    items = current.lp.item
    worth, rating = np.zeros(len(x), np.float64), np.zeros(len(x), np.float64)
    for j in range(len(items)):
        item = items[j]
        if state[item] == FREE:
            cheapness = max(0.0, -(current.cost[j] + level)) / (1.0 + abs(level))
            bonus = 1.0 + _CHEAPNESS_WEIGHT * cheapness
            worth[item] = x[item] * bonus * (1.0 - _VALUE_DISCOUNT * x[item])

    keys = np.empty(len(items), np.float64)
    queue = np.empty(len(items), np.int32)
    size = 0
    for item in items:
        if state[item] == FREE:
            key = 1e-6 * x[item]
            if x[item] > _MIN_VALUE:
                displaced = _BASE_DISPLACEMENT
                for arc in range(conflicts.start[item], conflicts.start[item + 1]):
                    displaced += worth[np.uint32(conflicts.neighbour[arc])]
                rating[item] = x[item] * (1.001 - x[item]) ** _FRACTIONALITY_EXPONENT * displaced
                key += rating[item] * np.exp(_PSEUDO_COST_WEIGHT * pseudo_costs[item])
            heap_push(keys, queue, size, -key, item)
            size += 1
    chosen = np.empty(min(size, count), np.int32)
    for turn in range(len(chosen)):
        chosen[turn] = heap_pop(keys, queue, size - turn)
    return chosen, rating


@step
def best_candidate(
    trials: BranchingTrials, rating: Floats, pseudo_costs: Floats, base: float, gap: float
) -> int:
    """Return the index in `trials.items` of the best candidate, and update the pseudo-costs.

    The score is a weighted product of the two children's gains over `base`, the node's own
    estimate. A gain counts up to `gap`.
    """
    items = trials.items
    best = 0
    best_score = -np.inf
    observed = np.empty(len(items), np.float64)
    baseline = 0.0
    for place in range(len(items)):
        score = 0.0
        for lane, weight in ((2 * place + OUT, _OUT_WEIGHT), (2 * place + IN, 1.0)):
            bound, estimate = trials.values[0, lane], trials.values[1, lane]
            gain = min(estimate + _EXTRAPOLATION * (estimate - bound) - base, gap)
            score += weight * np.log(gain if gain > _MIN_GAIN else _MIN_GAIN)
        if score > best_score:
            best, best_score = place, score
        observed[place] = score - np.log(rating[items[place]] + 1e-3)
        baseline += (observed[place] - _BASELINE_CORRECTION * pseudo_costs[items[place]]) / len(
            items
        )
    if np.isfinite(baseline):
        for place in range(len(items)):
            item = items[place]
            pseudo_costs[item] += _LEARNING_RATE * (observed[place] - baseline - pseudo_costs[item])
    return best
