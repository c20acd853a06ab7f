"""Strong branching on several items at once, with a SIMD lane for each child.

Each lane runs the sweeps of `relaxation.py` in single precision, with one item in or out. The
results prove nothing: multipliers give a bound only once `price` has evaluated them in double
precision.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step
from subproblems.graph import Graph
from subproblems.lanes import WIDTH, Singles, differ, least, load, most, new_table, spread, store
from subproblems.selection.fixing import RoundData
from subproblems.selection.node import SelectionNode
from subproblems.selection.problem import FREE, IN, OUT
from subproblems.selection.relaxation import DUAL_STEP, Relaxation

MAX_CANDIDATES = WIDTH // 2
"""The most items in one call of strong branching. Each needs two lanes."""
_HUGE = 1e15
"""Larger numbers are clipped to this size, so that single precision stays finite."""
_TINY = 1e-12
"""Numbers up to this size become zero, since single precision is slow on very small ones."""


class BranchingTrials(NamedTuple):
    """Tables with a lane for each child. Lane `2 * i + value` gives `items[i]` that value."""

    items: Ints
    x: Singles
    lower: Singles
    upper: Singles
    multipliers: Singles
    values: Singles
    """Row 0 has the Lagrangean bound on the free items' cost, and row 1 a closer estimate."""


class SinglePrecision(NamedTuple):
    """A relaxation's numbers in single precision."""

    cost: Singles
    factor: Singles
    shift: Singles
    step_size: Singles
    rhs: Singles
    weight: Singles
    sign: Singles
    dual_step: Singles


@step
def strong_branch(
    conflicts: Graph, node: SelectionNode, current: RoundData, items: Ints, sweeps: int
) -> BranchingTrials:
    """Sweep both children of each item, starting from the node's point and multipliers.

    Columns that were fixed after the relaxation was built are held at their values by their bounds.
    """
    lp = current.lp
    state = node.state
    n = len(current.cost)
    m = len(node.multipliers)
    trials = BranchingTrials(
        items, new_table(n), new_table(n), new_table(n), new_table(m), new_table(2)
    )
    lower = trials.lower
    upper = trials.upper
    column = np.empty(len(state), np.int32)
    for j in range(n):
        column[lp.item[j]] = j
        store(lower, j, spread(state[lp.item[j]] == IN))
        store(upper, j, spread(state[lp.item[j]] != OUT))
    for place in range(len(items)):
        item = items[place]
        upper[column[item], 2 * place + OUT], lower[column[item], 2 * place + IN] = 0.0, 1.0
        for arc in range(conflicts.start[item], conflicts.start[item + 1]):
            if state[conflicts.neighbour[arc]] == FREE:
                upper[column[conflicts.neighbour[arc]], 2 * place + IN] = 0.0
    for j in range(n):
        store(trials.x, j, least(most(spread(node.x[lp.item[j]]), load(lower, j)), load(upper, j)))
    for r in range(m):
        store(trials.multipliers, r, spread(_clipped(node.multipliers[r])))
    numbers = SinglePrecision(
        _single(current.cost),
        _single(lp.factor),
        _single(lp.shift),
        _single(lp.step_size),
        _single(lp.rhs),
        _single(lp.weight),
        _single(lp.sign),
        _single(lp.dual_step),
    )
    _sweep(lp, numbers, trials, new_table(m), sweeps)
    _evaluate(lp, numbers, trials)
    return trials


@step
def at_lane(
    node: SelectionNode, lp: Relaxation, trials: BranchingTrials, lane: int
) -> SelectionNode:
    """Return the node with a lane's point and multipliers."""
    x = node.x.copy()
    for j in range(len(lp.item)):
        x[lp.item[j]] = trials.x[j, lane]
    return SelectionNode(node.state, x, node.rows, multipliers_of(trials, lane))


@step
def multipliers_of(trials: BranchingTrials, lane: int) -> Floats:
    multipliers = np.empty(len(trials.multipliers), np.float64)
    for r in range(len(multipliers)):
        multipliers[r] = _clipped(np.float64(trials.multipliers[r, lane]))
    return multipliers


@leaf
def _clipped(value: float) -> float:
    return min(max(value, -_HUGE), _HUGE) if abs(value) > _TINY else 0.0


@step
def _single(values: Floats) -> Singles:
    single = np.empty(len(values), np.float32)
    for place in range(len(values)):
        single[place] = _clipped(values[place])
    return single


@leaf
def _sweep(
    lp: Relaxation, numbers: SinglePrecision, trials: BranchingTrials, shifted: Singles, sweeps: int
) -> None:
    """Do what `relaxation.sweep` does, in all lanes at once. That function explains the names."""
    start = lp.start
    row = lp.row
    zero = spread(0.0)
    cost, factor, shift, step_size, rhs, weight, sign, dual_step = numbers
    _, x, lower, upper, multipliers, _ = trials
    for r in range(len(rhs)):
        store(shifted, r, spread(sign[r]) * load(multipliers, r) - spread(weight[r] * rhs[r]))
    level = load(shifted, 0)
    cardinality_penalty = spread(weight[0])
    for j in range(len(x)):
        now = load(x, j)
        if differ(now, zero):
            level += cardinality_penalty * now
            for entry in range(start[j], start[j + 1]):
                r = row[entry]
                store(shifted, r, load(shifted, r) + spread(shift[entry]) * now)

    for _ in range(sweeps):
        for j in range(len(x)):
            slope = spread(cost[j])
            now = load(x, j)
            for entry in range(start[j], start[j + 1]):
                r = row[entry]
                slope += spread(factor[entry]) * most(load(shifted, r), zero)
            moved = now - spread(step_size[j]) * (slope + level)
            moved = least(most(moved, load(lower, j)), load(upper, j))
            if differ(moved, now):
                store(x, j, moved)
                move = moved - now
                level += cardinality_penalty * move
                for entry in range(start[j], start[j + 1]):
                    r = row[entry]
                    store(shifted, r, load(shifted, r) + spread(shift[entry]) * move)
        move = spread(DUAL_STEP) * (level - load(multipliers, 0))
        store(multipliers, 0, load(multipliers, 0) + move)
        level += move
        for r in range(1, len(rhs)):
            old = load(multipliers, r)
            move = spread(dual_step[r]) * (most(load(shifted, r), zero) - spread(sign[r]) * old)
            store(multipliers, r, old + spread(sign[r]) * move)
            store(shifted, r, load(shifted, r) + move)


@leaf
def _evaluate(lp: Relaxation, numbers: SinglePrecision, trials: BranchingTrials) -> None:
    """Clip the multipliers to their signs, and fill in each lane's bound and estimate."""
    cost, factor, _, _, rhs, _, sign, _ = numbers
    _, x, lower, upper, multipliers, values = trials
    level = load(multipliers, 0)
    bound = spread(-rhs[0]) * level
    for r in range(1, len(rhs)):
        value = spread(sign[r]) * most(spread(sign[r]) * load(multipliers, r), spread(0.0))
        store(multipliers, r, value)
        bound -= value * spread(rhs[r])
    estimate = bound
    for j in range(len(x)):
        reduced = spread(cost[j]) + level
        for entry in range(lp.start[j], lp.start[j + 1]):
            r = lp.row[entry]
            reduced += spread(factor[entry] * sign[r]) * load(multipliers, r)
        bound += least(reduced * load(lower, j), reduced * load(upper, j))
        estimate += reduced * load(x, j)
    store(values, 0, bound)
    store(values, 1, estimate)
