"""The compiled steps of `Sweeps`. They only propose multipliers, and so prove nothing."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf

SWEEPS = 16
_OVERRELAXATION = 1.1


class Columns(NamedTuple):
    start: Ints
    row: Ints
    factor: Floats
    cost: Floats
    lower: Floats
    upper: Floats


class Rows(NamedTuple):
    rhs: Floats
    floor: Floats
    penalty: Floats
    multipliers: Floats
    shifted: Floats
    """The multiplier plus the penalty times the residual."""
    charge: Floats
    """The same within its sign bound: what a unit of the row's left side costs."""


@kernel
def largest_factors(columns: Columns, count: int) -> Floats:
    largest = np.zeros(count, np.float64)
    for entry, row in enumerate(columns.row):
        largest[row] = max(largest[row], abs(columns.factor[entry]))
    for row in range(count):
        largest[row] = largest[row] if largest[row] > 0.0 else 1.0
    return largest


@kernel
def iterate(columns: Columns, rows: Rows, x: Floats, margin: float) -> None:
    """Improve `x` and the multipliers in place, by `SWEEPS` sweeps."""
    rhs, floor, penalty, multipliers, shifted, charge = rows
    for r in range(len(rhs)):
        shifted[r] = multipliers[r] - penalty[r] * rhs[r]
        charge[r] = max(shifted[r], floor[r])
    core, size = np.empty(len(x), np.int32), len(x)
    for j in range(len(x)):
        core[j] = j
        if x[j] != 0.0:
            _shift(columns, rows, j, x[j])
    for sweep in range(SWEEPS):
        size = _sweep(columns, rows, x, core[:size], margin if sweep == 0 else np.inf)
        for r in range(len(rhs)):  # Halving the last move damps a swing of period two.
            move = (charge[r] - multipliers[r]) * (1.0 if sweep < SWEEPS - 1 else 0.5)
            multipliers[r], shifted[r] = multipliers[r] + move, shifted[r] + move
            charge[r] = max(shifted[r], floor[r])


@leaf
def _sweep(columns: Columns, rows: Rows, x: Floats, core: Ints, margin: float) -> int:
    """Minimise in each variable of the core, and keep those within the margin; return how many."""
    start, row, factor, cost, lower, upper = columns
    kept = 0
    for j in core:
        slope, entries = cost[j], range(np.uint32(start[j]), np.uint32(start[j + 1]))
        for entry in entries:
            slope += factor[entry] * rows.charge[np.uint32(row[entry])]
        pull = max(-slope if x[j] < upper[j] else -np.inf, slope if x[j] > lower[j] else -np.inf)
        core[kept] = j
        kept += pull > -margin
        if pull > 0.0:
            curvature = 1e-200
            for entry in entries:
                curvature += rows.penalty[np.uint32(row[entry])] * factor[entry] * factor[entry]
            value = min(max(x[j] - _OVERRELAXATION * slope / curvature, lower[j]), upper[j])
            _shift(columns, rows, j, value - x[j])
            x[j] = value
    return kept


@leaf
def _shift(columns: Columns, rows: Rows, j: int, move: float) -> None:
    for entry in range(np.uint32(columns.start[j]), np.uint32(columns.start[j + 1])):
        r = np.uint32(columns.row[entry])
        rows.shifted[r] += rows.penalty[r] * columns.factor[entry] * move
        rows.charge[r] = max(rows.shifted[r], rows.floor[r])
