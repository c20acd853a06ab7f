"""The linear relaxation at a node, solved roughly by an augmented Lagrangean method.

Every row is dualised. A sweep minimises the augmented Lagrangean once in each variable, then moves
the multipliers. Convergence is never needed: multipliers of the right signs give a valid bound,
which `price` computes from them alone.
"""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import leaf, step
from subproblems.cuts.pool import AT_LEAST, AT_MOST, Rows
from subproblems.primitives import accumulate
from subproblems.selection.problem import FREE

_ROUNDING = 1e-13
"""A bound is lowered by this share of its terms' sizes, to stay valid in floating point."""
# Tuned for costs with a spread of 1. They change the speed, never the validity of a bound.
_PENALTY, _GROWTH, _CARDINALITY_PENALTY = 0.17, 0.1, 0.7
_OVERRELAXATION, _DAMPING, _DUAL_STEP = 1.1, 0.07, 1.15


class Relaxation(NamedTuple):
    """The rows over the free items, stored by column: column `j` stands for `item[j]`."""

    item: Ints
    start: Ints
    row: Ints
    stride: Floats
    """The inverse curvature of each column."""
    rhs: Floats
    penalty: Floats
    floor: Floats
    ceiling: Floats
    """Each multiplier stays between its row's floor and ceiling, which are zero or infinite."""


@step
def relax(rows: Rows, state: Ints, cardinality_price: float) -> Relaxation:
    """Store `rows`, which hold free items only, by column.

    The penalties grow with the cardinality row's multiplier. So at an infeasible node the
    multipliers, and the bound, grow exponentially.
    """
    weight = _PENALTY * (1.0 + _GROWTH * abs(cardinality_price))
    item, column, size = np.empty(len(state), np.int32), np.empty(len(state), np.uint32), 0
    for j in range(len(state)):
        item[size], column[j] = j, size
        size += state[j] == FREE
    start = np.zeros(size + 1, np.uint32)
    for entry in range(len(rows.item)):
        start[column[rows.item[entry]]] += 1
    accumulate(start)

    count = len(rows.rhs)
    row, stride = np.empty(len(rows.item), np.uint32), np.zeros(size, np.float64)
    rhs, penalty = np.empty(count, np.float64), np.empty(count, np.float64)
    floor, ceiling = np.empty(count, np.float64), np.empty(count, np.float64)
    for r in range(count):
        rhs[r] = rows.rhs[r]
        penalty[r] = weight / max(1.0, rhs[r]) * (_CARDINALITY_PENALTY if r == 0 else 1.0)
        floor[r] = 0.0 if rows.sense[r] == AT_MOST else -np.inf
        ceiling[r] = 0.0 if rows.sense[r] == AT_LEAST else np.inf
        for entry in range(rows.start[r], rows.start[r + 1]):
            j = column[rows.item[entry]]
            start[j] -= 1
            row[start[j]] = r
            stride[j] += penalty[r]
    for j in range(size):
        stride[j] = _OVERRELAXATION / (stride[j] + _DAMPING * weight)
    return Relaxation(item[:size], start, row, stride, rhs, penalty, floor, ceiling)


@step
def sweep(lp: Relaxation, cost: Floats, x: Floats, multipliers: Floats, sweeps: int) -> None:
    """Improve `x` and `multipliers` in place. `cost` and `x` have one entry a column.

    An infinite cost holds its column at 0, and minus infinity at 1.
    """
    _, start, row, stride, rhs, penalty, floor, ceiling = lp
    # shifted = multiplier + penalty * residual, and charge is that within its sign bounds.
    shifted, charge = np.empty(len(rhs), np.float64), np.empty(len(rhs), np.float64)
    for r in range(len(rhs)):
        shifted[r] = multipliers[r] - penalty[r] * rhs[r]
    for j in range(len(x)):
        if x[j] > 0.0:
            for entry in range(start[j], start[j + 1]):
                shifted[row[entry]] += penalty[row[entry]] * x[j]
    for r in range(len(rhs)):
        charge[r] = min(max(shifted[r], floor[r]), ceiling[r])

    for _ in range(sweeps):
        for j in range(len(x)):
            slope = cost[j]
            for entry in range(start[j], start[j + 1]):
                slope += charge[row[entry]]
            move = min(max(x[j] - stride[j] * slope, 0.0), 1.0) - x[j]
            if move != 0.0:
                x[j] += move
                for entry in range(start[j], start[j + 1]):
                    r = row[entry]
                    shifted[r] += penalty[r] * move
                    charge[r] = min(max(shifted[r], floor[r]), ceiling[r])
        for r in range(len(rhs)):
            move = _DUAL_STEP * (charge[r] - multipliers[r])
            multipliers[r] += move
            shifted[r] += move
            charge[r] = min(max(shifted[r], floor[r]), ceiling[r])


@leaf
def price(lp: Relaxation, cost: Floats, multipliers: Floats, reduced_cost: Floats) -> float:
    """Fill in the reduced costs and return the Lagrangean bound on the free items' cost."""
    bound = size = 0.0
    for r in range(len(lp.rhs)):
        multipliers[r] = min(max(multipliers[r], lp.floor[r]), lp.ceiling[r])
        bound -= multipliers[r] * lp.rhs[r]
        size += abs(multipliers[r] * lp.rhs[r])
    for j in range(len(cost)):
        total = cost[j]
        for entry in range(lp.start[j], lp.start[j + 1]):
            total += multipliers[lp.row[entry]]
        reduced_cost[j] = total
        bound += min(total, 0.0)
        size -= min(total, 0.0)
    return bound - _ROUNDING * size


@leaf
def estimate(lp: Relaxation, cost: Floats, x: Floats, multipliers: Floats) -> float:
    """Return the Lagrangean at a primal-dual point: no bound, but closer to the optimum."""
    total = 0.0
    for r in range(len(multipliers)):
        total -= multipliers[r] * lp.rhs[r]
    for j in range(len(x)):
        if x[j] > 0.0:
            slope = cost[j]
            for entry in range(lp.start[j], lp.start[j + 1]):
                slope += multipliers[lp.row[entry]]
            total += slope * x[j]
    return total
