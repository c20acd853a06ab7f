"""The linear relaxation at a node, solved roughly by an augmented Lagrangean method.

Every row is dualised. A sweep minimises the augmented Lagrangean once in each variable, then moves
the multipliers. Convergence is never needed: multipliers of the right signs give a valid bound,
which `price` computes from them alone.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step
from subproblems.cuts.pool import Rows
from subproblems.primitives import accumulate
from subproblems.selection.problem import FREE

_ROUNDING = 1e-13
"""A bound is lowered by this fraction of its terms' sizes, to stay valid in floating point."""

# The rest are tuned for costs with a spread of 1. They change the speed, never a bound's validity.
_PENALTY = 0.17
"""The basic penalty on a row's violation. Each row divides it by its right-hand side, if over 1."""
_PENALTY_GROWTH = 0.1
"""The penalties grow by this fraction for each unit of the cardinality row's multiplier."""
_CARDINALITY_PENALTY = 0.7
"""The factor on the cardinality row's penalty."""
_OVERRELAXATION = 1.2
"""The factor on each coordinate step, as in successive over-relaxation."""
_DAMPING = 0.07
"""Each column's curvature is raised by this multiple of the basic penalty."""
DUAL_STEP = 1.2
"""The factor on each multiplier update of the augmented Lagrangean method."""


class Relaxation(NamedTuple):
    """The rows over the free items, stored by column: column `j` stands for `item[j]`.

    Row 0, the cardinality row, is an equation on all columns. Its entries are not stored.
    """

    item: Ints
    start: Ints
    row: Ints
    step_size: Floats
    """Each column's step size: the over-relaxation factor divided by the column's curvature."""
    rhs: Floats
    weight: Floats
    """Each row's penalty, times its sign."""
    sign: Floats
    """The sign of each row's multiplier: 1 for at most, and -1 for at least."""


@step
def relax(rows: Rows, state: Ints, cardinality_price: float) -> Relaxation:
    """Store `rows`, which hold free items only, by column.

    The penalties grow with the cardinality row's multiplier. So at an infeasible node the
    multipliers, and the bound, grow exponentially.
    """
    scale = _PENALTY * (1.0 + _PENALTY_GROWTH * abs(cardinality_price))
    item = np.empty(len(state), np.int32)
    column = np.empty(len(state), np.uint32)
    size = 0
    for j in range(len(state)):
        item[size], column[j] = j, size
        size += state[j] == FREE
    start = np.zeros(size + 1, np.uint32)
    for entry in rows.item[rows.start[1] :]:
        start[column[np.uint32(entry)]] += 1
    accumulate(start)

    count = len(rows.rhs)
    row = np.empty(start[size], np.uint32)
    step_size = np.zeros(size, np.float64)
    rhs, weight = np.empty(count, np.float64), np.empty(count, np.float64)
    sign = np.empty(count, np.float64)
    rhs[0], sign[0] = rows.rhs[0], 1.0
    weight[0] = _CARDINALITY_PENALTY * scale / max(1.0, rhs[0])
    for r in range(1, count):
        rhs[r], sign[r] = rows.rhs[r], rows.sense[r]
        penalty = scale / max(1.0, rhs[r])
        weight[r] = sign[r] * penalty
        for entry in range(np.uint32(rows.start[r]), np.uint32(rows.start[r + 1])):
            j = column[np.uint32(rows.item[entry])]
            start[j] -= 1
            row[start[j]] = r
            step_size[j] += penalty
    for j in range(size):
        step_size[j] = _OVERRELAXATION / (step_size[j] + weight[0] + _DAMPING * scale)
    return Relaxation(item[:size], start, row, step_size, rhs, weight, sign)


@step
def sweep(lp: Relaxation, cost: Floats, x: Floats, multipliers: Floats, sweeps: int) -> None:
    """Improve `x` and `multipliers` in place. `cost` and `x` have one entry a column."""
    _, start, row, step_size, rhs, weight, sign = lp
    # `shifted` is multiplier + penalty * residual, times the row's sign. An inequality adds to the
    # gradient only while this is positive. `level` is the cardinality row's shifted multiplier.
    shifted = np.empty(len(rhs), np.float64)
    for r in range(len(rhs)):
        shifted[r] = sign[r] * multipliers[r] - weight[r] * rhs[r]
    level = shifted[0]
    for j in range(len(x)):
        if x[j] > 0.0:
            level += weight[0] * x[j]
            for entry in range(start[j], start[j + 1]):
                shifted[row[entry]] += weight[row[entry]] * x[j]

    for _ in range(sweeps):
        for j in range(len(x)):
            slope = cost[j]
            for entry in range(start[j], start[j + 1]):
                slope += sign[row[entry]] * max(shifted[row[entry]], 0.0)
            move = min(max(x[j] - step_size[j] * (slope + level), 0.0), 1.0) - x[j]
            if move != 0.0:
                x[j] += move
                level += weight[0] * move
                for entry in range(start[j], start[j + 1]):
                    shifted[row[entry]] += weight[row[entry]] * move
        move = DUAL_STEP * (level - multipliers[0])
        multipliers[0] += move
        level += move
        for r in range(1, len(rhs)):
            move = DUAL_STEP * (max(shifted[r], 0.0) - sign[r] * multipliers[r])
            multipliers[r] += sign[r] * move
            shifted[r] += move


@leaf
def price(lp: Relaxation, cost: Floats, multipliers: Floats, reduced_cost: Floats) -> float:
    """Fill in the reduced costs and return the Lagrangean bound on the free items' cost."""
    bound = size = 0.0
    for r in range(len(lp.rhs)):
        if r > 0 and lp.sign[r] * multipliers[r] < 0.0:
            multipliers[r] = 0.0
        bound -= multipliers[r] * lp.rhs[r]
        size += abs(multipliers[r] * lp.rhs[r])
    for j in range(len(cost)):
        total = cost[j] + multipliers[0]
        for entry in range(lp.start[j], lp.start[j + 1]):
            total += multipliers[lp.row[entry]]
        reduced_cost[j] = total
        bound += min(total, 0.0)
        size -= min(total, 0.0)
    return bound - _ROUNDING * size


@leaf
def estimate(lp: Relaxation, cost: Floats, x: Floats, multipliers: Floats) -> float:
    """Estimate the LP's value by the Lagrangean at `x`: closer than the bound, but not valid."""
    total = 0.0
    for r in range(len(multipliers)):
        total -= multipliers[r] * lp.rhs[r]
    for j in range(len(x)):
        if x[j] > 0.0:
            slope = cost[j] + multipliers[0]
            for entry in range(lp.start[j], lp.start[j + 1]):
                slope += multipliers[lp.row[entry]]
            total += slope * x[j]
    return total
