"""A dual method for models whose only block is a box, so that the dual is that of an LP."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lagrange import DualFunction, Evaluation, InputError, Steps, Trial

# These are multiples of the mean nonzero multiplier of the scaled rows. They affect the speed, but
# never a bound's validity.
_PENALTY = 0.5
"""The weight of the quadratic term in the augmented Lagrangean, for a scaled row."""
_CORE_MARGIN = 0.3
"""A variable at a bound leaves the core if moving it inwards would cost this much a unit."""


@dataclass(frozen=True, kw_only=True)
class Sweeps:
    """Minimise an augmented Lagrangean one variable at a time, and move the multipliers each sweep.

    The first sweep of an iteration visits every variable. The others visit only the core: the
    variables that move or nearly do. Each sweep counts as an oracle call.

    Parameters
    ----------
    tolerance, patience
        Stop once `patience` iterations have raised the bound by less than the share `tolerance`.
    """

    tolerance: float = 1e-5
    patience: int = 30
    name: ClassVar[str] = "sweeps"

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        # Importing Numba takes longer than many a run of the other methods.
        from duals.sweep_kernel import SWEEPS, BoxColumns, RowState, iterate, largest_factors

        box = dual.blocks[0].oracle
        # A subclass of Box will do, since this method only proposes multipliers.
        is_box = hasattr(box, "__capabilities__") and box.__capabilities__().box
        if len(dual.blocks) > 1 or not is_box or box.rays is not None:
            raise InputError("the method 'sweeps' needs a model whose one block is a bounded Box")
        assert start.x is not None
        x = start.x.copy() if dual.average is None else np.clip(dual.average, box.lower, box.upper)
        at = start
        reference = start.bound
        stalled = 0
        rows = None
        while stalled < self.patience and dual.uphill(at).any():
            (at,) = dual.revise(at)
            if dual.rows is not rows:
                rows, by_column = dual.rows, dual.rows.transposed
                entries = (by_column.indptr, by_column.indices, by_column.data)
                columns = BoxColumns(*entries, dual.cost, box.lower, box.upper)
                scale = largest_factors(columns, len(rows.rhs))
            priced = np.abs(at.multipliers) * scale
            price = priced.sum() / np.count_nonzero(priced) if priced.any() else dual.magnitude(0.0)
            penalty = _PENALTY * price / scale**2
            work = np.empty((2, len(scale)))
            state = RowState(rows.rhs, dual.floor, penalty, at.multipliers.copy(), *work)
            iterate(columns, state, x, _CORE_MARGIN * price)
            dual.report_average(x.copy())
            dual.run.count(oracle_calls=SWEEPS)
            at = yield Trial(state.multipliers)
            stalled += 1
            if at.bound > reference + self.tolerance * dual.magnitude(reference):
                reference = at.bound
                stalled = 0
