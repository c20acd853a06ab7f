"""Both children of several items, tried side by side in single precision.

Each lane runs the sweeps of `relaxation.py` with one item in or out. What comes of it only guides:
multipliers count for a bound once `price` has seen them, in double precision.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step
from subproblems.graph import Graph
from subproblems.lanes import WIDTH, Singles, differ, least, load, most, new_table, spread, store
from subproblems.selection.fixing import Round
from subproblems.selection.node import Node
from subproblems.selection.problem import FREE, IN, OUT
from subproblems.selection.relaxation import DUAL_STEP, Relaxation

MOST_TRIED = WIDTH // 2
_HUGE, _TINY = 1e15, 1e-12
"""Numbers are kept between these sizes, where single precision is both finite and fast."""


class Trials(NamedTuple):
    """Tables in whose lane `2 * i + value` the item `items[i]` has that value."""

    items: Ints
    x: Singles
    lower: Singles
    upper: Singles
    multipliers: Singles
    values: Singles
    """The Lagrangean bound of the free items, and a closer estimate that is no bound."""


class Single(NamedTuple):
    """A relaxation's numbers in single precision."""

    cost: Singles
    stride: Singles
    rhs: Singles
    weight: Singles
    sign: Singles


@step
def try_items(conflicts: Graph, node: Node, made: Round, items: Ints, sweeps: int) -> Trials:
    """Sweep on from the node's point. Columns may have been fixed since the round was made."""
    lp, state, n, m = made.lp, node.state, len(made.cost), len(node.multipliers)
    trials = Trials(items, new_table(n), new_table(n), new_table(n), new_table(m), new_table(2))
    lower, upper, column = trials.lower, trials.upper, np.empty(len(state), np.int32)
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
        store(trials.multipliers, r, spread(_tame(node.multipliers[r])))
    numbers = Single(
        _single(made.cost),
        _single(lp.stride),
        _single(lp.rhs),
        _single(lp.weight),
        _single(lp.sign),
    )
    _sweep(lp, numbers, trials, new_table(m), sweeps)
    _judge(lp, numbers, trials)
    return trials


@step
def moved_to(node: Node, lp: Relaxation, trials: Trials, lane: int) -> Node:
    """Return the node with a lane's point and multipliers."""
    x = node.x.copy()
    for j in range(len(lp.item)):
        x[lp.item[j]] = trials.x[j, lane]
    return Node(node.state, x, node.rows, multipliers_of(trials, lane))


@step
def multipliers_of(trials: Trials, lane: int) -> Floats:
    multipliers = np.empty(len(trials.multipliers), np.float64)
    for r in range(len(multipliers)):
        multipliers[r] = _tame(np.float64(trials.multipliers[r, lane]))
    return multipliers


@leaf
def _tame(value: float) -> float:
    return min(max(value, -_HUGE), _HUGE) if abs(value) > _TINY else 0.0


@step
def _single(values: Floats) -> Singles:
    single = np.empty(len(values), np.float32)
    for place in range(len(values)):
        single[place] = _tame(values[place])
    return single


@leaf
def _sweep(lp: Relaxation, numbers: Single, trials: Trials, pressure: Singles, sweeps: int) -> None:
    start, row, zero = lp.start, lp.row, spread(0.0)
    cost, stride, rhs, weight, sign = numbers
    _, x, lower, upper, multipliers, _ = trials
    for r in range(len(rhs)):
        store(pressure, r, spread(sign[r]) * load(multipliers, r) - spread(weight[r] * rhs[r]))
    level, share = load(pressure, 0), spread(weight[0])
    for j in range(len(x)):
        now = load(x, j)
        if differ(now, zero):
            level += share * now
            for entry in range(start[j], start[j + 1]):
                r = row[entry]
                store(pressure, r, load(pressure, r) + spread(weight[r]) * now)

    for _ in range(sweeps):
        for j in range(len(x)):
            slope, now = spread(cost[j]), load(x, j)
            for entry in range(start[j], start[j + 1]):
                r = row[entry]
                slope += spread(sign[r]) * most(load(pressure, r), zero)
            moved = now - spread(stride[j]) * (slope + level)
            moved = least(most(moved, load(lower, j)), load(upper, j))
            if differ(moved, now):
                store(x, j, moved)
                move = moved - now
                level += share * move
                for entry in range(start[j], start[j + 1]):
                    r = row[entry]
                    store(pressure, r, load(pressure, r) + spread(weight[r]) * move)
        move = spread(DUAL_STEP) * (level - load(multipliers, 0))
        store(multipliers, 0, load(multipliers, 0) + move)
        level += move
        for r in range(1, len(rhs)):
            old = load(multipliers, r)
            move = spread(DUAL_STEP) * (most(load(pressure, r), zero) - spread(sign[r]) * old)
            store(multipliers, r, old + spread(sign[r]) * move)
            store(pressure, r, load(pressure, r) + move)


@leaf
def _judge(lp: Relaxation, numbers: Single, trials: Trials) -> None:
    """Give the multipliers their signs, and fill in the values."""
    cost, _, rhs, _, sign = numbers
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
            reduced += load(multipliers, lp.row[entry])
        bound += least(reduced * load(lower, j), reduced * load(upper, j))
        estimate += reduced * load(x, j)
    store(values, 0, bound)
    store(values, 1, estimate)
