"""The kernels of `Sweeps`. They only propose multipliers, so no bound's validity rests on them."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf

SWEEPS = 16
"""The number of sweeps over the variables in one iteration."""
_OVERRELAXATION = 1.1
"""The factor on each coordinate step, as in successive over-relaxation."""
_LAST_DUAL_STEP = 0.5
"""The factor on an iteration's last multiplier update. It damps an oscillation of period two."""


class BoxColumns(NamedTuple):
    """The dualised rows' matrix, stored by column, and each variable's cost and bounds."""

    start: Ints
    row: Ints
    factor: Floats
    cost: Floats
    lower: Floats
    upper: Floats


class RowState(NamedTuple):
    """The state of the augmented Lagrangean, with one entry for each dualised row."""

    rhs: Floats
    floor: Floats
    penalty: Floats
    multipliers: Floats
    shifted: Floats
    """The multiplier plus the penalty times the residual."""
    charge: Floats
    """`shifted`, but at least `floor`: the cost of one unit of the row's left-hand side."""


@kernel
def largest_factors(columns: BoxColumns, count: int) -> Floats:
    """Return each row's largest absolute coefficient, or 1 for an empty row."""
    largest = np.zeros(count, np.float64)
    for entry, row in enumerate(columns.row):
        largest[row] = max(largest[row], abs(columns.factor[entry]))
    for row in range(count):
        largest[row] = largest[row] if largest[row] > 0.0 else 1.0
    return largest


@kernel
def iterate(columns: BoxColumns, rows: RowState, x: Floats, margin: float) -> None:
    """Improve `x` and the multipliers in place, by `SWEEPS` sweeps."""
    rhs, floor, penalty, multipliers, shifted, charge = rows
    for r in range(len(rhs)):
        shifted[r] = multipliers[r] - penalty[r] * rhs[r]
        charge[r] = max(shifted[r], floor[r])
    core = np.empty(len(x), np.int32)
    size = len(x)
    for j in range(len(x)):
        core[j] = j
        if x[j] != 0.0:
            _shift(columns, rows, j, x[j])
    for sweep in range(SWEEPS):
        size = _sweep(columns, rows, x, core[:size], margin if sweep == 0 else np.inf)
        for r in range(len(rhs)):
            move = (charge[r] - multipliers[r]) * (1.0 if sweep < SWEEPS - 1 else _LAST_DUAL_STEP)
            multipliers[r], shifted[r] = multipliers[r] + move, shifted[r] + move
            charge[r] = max(shifted[r], floor[r])


@leaf
def _sweep(columns: BoxColumns, rows: RowState, x: Floats, core: Ints, margin: float) -> int:
    """Minimise the augmented Lagrangean once in each variable of `core`.

    A variable leaves the core if it is at a bound, and moving it inwards would cost at least
    `margin` a unit. The others are moved to the front of `core`, and their number is returned.
    """
    start, row, factor, cost, lower, upper = columns
    kept = 0
    for j in core:
        slope = cost[j]
        entries = range(np.uint32(start[j]), np.uint32(start[j + 1]))
        for entry in entries:
            slope += factor[entry] * rows.charge[np.uint32(row[entry])]
        descent_rate = max(
            -slope if x[j] < upper[j] else -np.inf, slope if x[j] > lower[j] else -np.inf
        )
        core[kept] = j
        kept += descent_rate > -margin
        if descent_rate > 0.0:
            curvature = 1e-200
            for entry in entries:
                curvature += rows.penalty[np.uint32(row[entry])] * factor[entry] * factor[entry]
            value = min(max(x[j] - _OVERRELAXATION * slope / curvature, lower[j]), upper[j])
            _shift(columns, rows, j, value - x[j])
            x[j] = value
    return kept


@leaf
def _shift(columns: BoxColumns, rows: RowState, j: int, move: float) -> None:
    """Update `shifted` and `charge` for a change of `move` in variable `j`."""
    for entry in range(np.uint32(columns.start[j]), np.uint32(columns.start[j + 1])):
        r = np.uint32(columns.row[entry])
        rows.shifted[r] += rows.penalty[r] * columns.factor[entry] * move
        rows.charge[r] = max(rows.shifted[r], rows.floor[r])
