"""A dual method for models whose only block is a box, and whose dual is so a linear program."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lagrange import DualFunction, Evaluation, InputError, Trial
from lagrange.arrays import Floats, Ints
from lagrange.dual import Steps
from subproblems.box import Box
from subproblems.jit import kernel, leaf

_SWEEPS = 16
_PENALTY, _MARGIN, _OVERRELAXATION = 0.5, 0.3, 1.1
"""The first two are in typical prices of a row. They change the speed, never a bound's validity."""


@dataclass(frozen=True, kw_only=True)
class Sweeps:
    """Minimise an augmented Lagrangean one variable at a time, and move the multipliers each sweep.

    The first sweep of an iteration visits every variable. The others visit only the core, which
    is those that move or nearly do. Each sweep counts as an oracle call.

    Parameters
    ----------
    tolerance, patience
        Stop once `patience` iterations have raised the bound by less than the share `tolerance`.
    """

    tolerance: float = 1e-5
    patience: int = 30
    name: ClassVar[str] = "sweeps"

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        box = dual.blocks[0].oracle
        if len(dual.blocks) > 1 or not isinstance(box, Box) or box.rays is not None:
            raise InputError("the method 'sweeps' needs a model whose one block is a bounded Box")
        assert start.x is not None
        x = start.x.copy() if dual.average is None else np.clip(dual.average, box.lower, box.upper)
        at, record, stalled, rows = start, start.bound, 0, None
        while stalled < self.patience and dual.uphill(at).any():
            (at,) = dual.revise(at)
            if dual.rows is not rows:
                rows, by_column = dual.rows, dual.rows.transposed
                entries = (by_column.indptr, by_column.indices, by_column.data)
                columns = _Columns(*entries, dual.cost, box.lower, box.upper)
                scale = _largest_factors(columns, len(rows.rhs))
            priced = np.abs(at.multipliers) * scale
            price = priced.sum() / np.count_nonzero(priced) if priced.any() else dual.magnitude(0.0)
            penalty, work = _PENALTY * price / scale**2, np.empty((2, len(scale)))
            state = _Rows(rows.rhs, dual.floor, penalty, at.multipliers.copy(), *work)
            _iterate(columns, state, x, _MARGIN * price)
            dual.average, dual.run.oracle_calls = x.copy(), dual.run.oracle_calls + _SWEEPS
            at, stalled = (yield Trial(state.multipliers)), stalled + 1
            if at.bound > record + self.tolerance * dual.magnitude(record):
                record, stalled = at.bound, 0


class _Columns(NamedTuple):
    start: Ints
    row: Ints
    factor: Floats
    cost: Floats
    lower: Floats
    upper: Floats


class _Rows(NamedTuple):
    rhs: Floats
    floor: Floats
    penalty: Floats
    multipliers: Floats
    shifted: Floats
    """The multiplier plus the penalty times the residual."""
    charge: Floats
    """The same within its sign bound: what a unit of the row's left side costs."""


@kernel
def _largest_factors(columns: _Columns, count: int) -> Floats:
    largest = np.zeros(count, np.float64)
    for entry, row in enumerate(columns.row):
        largest[row] = max(largest[row], abs(columns.factor[entry]))
    for row in range(count):
        largest[row] = largest[row] if largest[row] > 0.0 else 1.0
    return largest


@kernel
def _iterate(columns: _Columns, rows: _Rows, x: Floats, margin: float) -> None:
    rhs, floor, penalty, multipliers, shifted, charge = rows
    for r in range(len(rhs)):
        shifted[r] = multipliers[r] - penalty[r] * rhs[r]
        charge[r] = max(shifted[r], floor[r])
    core, size = np.empty(len(x), np.int32), len(x)
    for j in range(len(x)):
        core[j] = j
        if x[j] != 0.0:
            _shift(columns, rows, j, x[j])
    for sweep in range(_SWEEPS):
        size = _sweep(columns, rows, x, core[:size], margin if sweep == 0 else np.inf)
        for r in range(len(rhs)):  # Halving the last move damps a swing of period two.
            move = (charge[r] - multipliers[r]) * (1.0 if sweep < _SWEEPS - 1 else 0.5)
            multipliers[r], shifted[r] = multipliers[r] + move, shifted[r] + move
            charge[r] = max(shifted[r], floor[r])


@leaf
def _sweep(columns: _Columns, rows: _Rows, x: Floats, core: Ints, margin: float) -> int:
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
def _shift(columns: _Columns, rows: _Rows, j: int, move: float) -> None:
    for entry in range(np.uint32(columns.start[j]), np.uint32(columns.start[j + 1])):
        r = np.uint32(columns.row[entry])
        rows.shifted[r] += rows.penalty[r] * columns.factor[entry] * move
        rows.charge[r] = max(rows.shifted[r], rows.floor[r])
