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
from subproblems.selection.problem import ANY_COUNT, FREE, IN, Selection

_ROUNDING = 1e-13
"""A bound is lowered by this fraction of its terms' sizes, to stay valid in floating point."""

# The rest are tuned for costs with a spread of 1. They change the speed, never a bound's validity.
_PENALTY = 0.17
"""The basic penalty on a row's violation. Each row divides it by its right-hand side, if over 1."""
_PENALTY_GROWTH = 0.1
"""The penalties grow by this fraction for each unit of the cardinality row's multiplier."""
_CARDINALITY_PENALTY = 0.7
"""The factor on the cardinality row's penalty."""
_SIDE_PENALTY = 6.0
"""The factor on a side constraint's penalty."""
_SIDE_PENALTY_GROWTH = 0.02
"""The penalties grow by this fraction for each unit of the largest multiplier of such a row."""
_OVERRELAXATION = 1.2
"""The factor on each coordinate step, as in successive over-relaxation."""
_DAMPING = 0.07
"""Each column's curvature is raised by this multiple of the basic penalty."""
DUAL_STEP = 1.2
"""The factor on each multiplier update of the augmented Lagrangean method."""
_SIDE_DUAL_STEP = 0.4
"""That factor for a side constraint. Long steps make the multipliers of equations oscillate."""


class Relaxation(NamedTuple):
    """The rows over the free items, stored by column: column `j` stands for `item[j]`.

    Row 0, the cardinality row, is an equation on all columns. Its entries are not stored. The side
    constraints follow, and then the cuts.
    """

    item: Ints
    start: Ints
    row: Ints
    factor: Floats
    """Each entry's coefficient, times its row's sign."""
    shift: Floats
    """That times the row's penalty."""
    step_size: Floats
    """Each column's step size: the over-relaxation factor divided by the column's curvature."""
    rhs: Floats
    weight: Floats
    """Each row's penalty, times its sign."""
    sign: Floats
    """The sign of each row's multiplier: 1 for at most, and -1 for at least."""
    dual_step: Floats
    """The factor on each row's multiplier update."""
    magnitude: Floats
    """The size of each row's terms, from which its rounding error is estimated."""


@step
def relax(problem: Selection, rows: Rows, state: Ints, multipliers: Floats) -> Relaxation:
    """Store the side constraints and `rows`, which hold free items only, by column.

    The penalties grow with the multipliers of the cardinality row and the side constraints. So at
    an infeasible node the multipliers, and the bound, grow exponentially.
    """
    side = problem.side
    first_cut = 1 + len(side.limit)
    side_price = 0.0
    for r in range(1, first_cut):
        side_price = max(side_price, multipliers[r])
    growth = _PENALTY_GROWTH * abs(multipliers[0]) + _SIDE_PENALTY_GROWTH * side_price
    scale = _PENALTY * (1.0 + growth)
    item = np.empty(len(state), np.int32)
    column = np.empty(len(state), np.uint32)
    size = 0
    for j in range(len(state)):
        item[size], column[j] = j, size
        size += state[j] == FREE
    start = np.zeros(size + 1, np.uint32)
    for entry in rows.item[rows.start[1] :]:
        start[column[np.uint32(entry)]] += 1
    for entry in side.item:
        start[column[np.uint32(entry)]] += state[entry] == FREE
    accumulate(start)

    count = len(rows.rhs)
    lp = Relaxation(
        item[:size],
        start,
        np.empty(start[size], np.uint32),
        np.empty(start[size], np.float64),
        np.empty(start[size], np.float64),
        np.zeros(size, np.float64),
        np.empty(count, np.float64),
        np.empty(count, np.float64),
        np.empty(count, np.float64),
        np.empty(count, np.float64),
        np.empty(count, np.float64),
    )
    _, _, row, factor, shift, step_size, rhs, weight, sign, dual_step, magnitude = lp
    has_count = problem.k != ANY_COUNT  # Without one, row 0's multiplier stays at zero.
    rhs[0], sign[0] = rows.rhs[0] * has_count, 1.0
    weight[0] = has_count * _CARDINALITY_PENALTY * scale / max(1.0, rhs[0])
    dual_step[0], magnitude[0] = DUAL_STEP, abs(rhs[0])
    _add_side_rows(lp, problem, state, column, scale)
    for r in range(first_cut, count):
        rhs[r], sign[r] = rows.rhs[r], rows.sense[r]
        dual_step[r], magnitude[r] = DUAL_STEP, abs(rhs[r])
        penalty = scale / max(1.0, rhs[r])
        weight[r] = sign[r] * penalty
        for entry in range(np.uint32(rows.start[r]), np.uint32(rows.start[r + 1])):
            j = column[np.uint32(rows.item[entry])]
            start[j] -= 1
            row[start[j]], factor[start[j]], shift[start[j]] = r, sign[r], weight[r]
            step_size[j] += penalty
    for j in range(size):
        step_size[j] = _OVERRELAXATION / (step_size[j] + weight[0] + _DAMPING * scale)
    return lp


@leaf
def _add_side_rows(
    lp: Relaxation, problem: Selection, state: Ints, column: Ints, scale: float
) -> None:
    """Fill in the side constraints, with the chosen items moved to their right-hand sides."""
    start, items, factor, limit = problem.side
    for number in range(len(limit)):
        r = number + 1
        lp.rhs[r], lp.sign[r], lp.magnitude[r] = limit[number], 1.0, abs(limit[number])
        for entry in range(start[number], start[number + 1]):
            lp.rhs[r] -= factor[entry] * (state[items[entry]] == IN)
            lp.magnitude[r] += abs(factor[entry])
        lp.dual_step[r] = _SIDE_DUAL_STEP
        lp.weight[r] = _SIDE_PENALTY * scale / max(1.0, abs(lp.rhs[r]))
        for entry in range(start[number], start[number + 1]):
            if state[items[entry]] == FREE:
                j = column[items[entry]]
                lp.start[j] -= 1
                place = lp.start[j]
                lp.row[place], lp.factor[place] = r, factor[entry]
                lp.shift[place] = lp.weight[r] * factor[entry]
                lp.step_size[j] += lp.shift[place] * factor[entry]


@step
def sweep(lp: Relaxation, cost: Floats, x: Floats, multipliers: Floats, sweeps: int) -> None:
    """Improve `x` and `multipliers` in place. `cost` and `x` have one entry a column."""
    _, start, row, factor, shift, step_size, rhs, weight, sign, dual_step, _ = lp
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
                shifted[row[entry]] += shift[entry] * x[j]

    for _ in range(sweeps):
        for j in range(len(x)):
            slope = cost[j]
            for entry in range(start[j], start[j + 1]):
                slope += factor[entry] * max(shifted[row[entry]], 0.0)
            move = min(max(x[j] - step_size[j] * (slope + level), 0.0), 1.0) - x[j]
            if move != 0.0:
                x[j] += move
                level += weight[0] * move
                for entry in range(start[j], start[j + 1]):
                    shifted[row[entry]] += shift[entry] * move
        move = DUAL_STEP * (level - multipliers[0])
        multipliers[0] += move
        level += move
        for r in range(1, len(rhs)):
            move = dual_step[r] * (max(shifted[r], 0.0) - sign[r] * multipliers[r])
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
        size += abs(multipliers[r]) * lp.magnitude[r]
    for j in range(len(cost)):
        total = cost[j] + multipliers[0]
        for entry in range(lp.start[j], lp.start[j + 1]):
            total += lp.factor[entry] * abs(multipliers[lp.row[entry]])
        reduced_cost[j] = total
        bound += min(total, 0.0)
        size -= min(total, 0.0)
    return bound - _ROUNDING * size


@leaf
def estimate(lp: Relaxation, cost: Floats, x: Floats, multipliers: Floats) -> float:
    """Estimate the LP's value by the Lagrangean at `x`: closer than the bound, but not valid.

    The multipliers must have the right signs, as `price` leaves them.
    """
    total = 0.0
    for r in range(len(multipliers)):
        total -= multipliers[r] * lp.rhs[r]
    for j in range(len(x)):
        if x[j] > 0.0:
            slope = cost[j] + multipliers[0]
            for entry in range(lp.start[j], lp.start[j + 1]):
                slope += lp.factor[entry] * abs(multipliers[lp.row[entry]])
            total += slope * x[j]
    return total
