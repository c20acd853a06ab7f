"""Dual ascent by maximal ascent directions."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from duals.parameters import check_choice, check_range
from lagrange import Deadline, DualFunction, Evaluation, Steps, Trial


@dataclass(frozen=True, kw_only=True)
class DualAscent:
    """Move one multiplier at a time, as far as every block's solution stays optimal.

    The bound rises at each step, but may stop short of the dual optimum. For a row `x[e] == y[e]`
    the step is that of Theorems 9 and 10 of the reference: the smaller of the two blocks' costs of
    flipping `e`. A variable that cannot flip is fixed. Every oracle must be `Fixing`.

    Parameters
    ----------
    rule
        Take the `"first"` row that gives a gain, or the `"steepest"`: the one that gains most.
    tolerance
        A gain below this fraction of the bound is ignored. The fraction grows by `tolerance` over
        as many steps as there are rows, which ends a slow zigzag between two rows.
    patience
        Stop after trying this many consecutive rows without a gain. With None, try all rows.
    time_share
        The fraction of the remaining time that this method may use. The rest is left to the methods
        that follow.

    References
    ----------
    Samer and Haugland, Optimization Letters 17(6), 2023, section 3.3.
    """

    rule: Literal["first", "steepest"] = "first"
    tolerance: float = 1e-5
    patience: int | None = None
    time_share: float = 0.5
    name: ClassVar[str] = "ascent"

    def __post_init__(self) -> None:
        check_choice(self, "rule", ("first", "steepest"))
        check_range(self, "tolerance", 1e-12, 1)
        check_range(self, "time_share", 1e-6, 1)
        if self.patience is not None:
            check_range(self, "patience", 1)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        dual.fixings.require("DualAscent", all_binary=True)
        with dual.run.share(self.time_share, dual.request.deadline) as deadline:
            yield from self._ascend(dual, start, deadline)

    def _ascend(self, dual: DualFunction, start: Evaluation, deadline: Deadline) -> Steps:
        at = start
        row = -1
        tolerance = self.tolerance
        while at.subgradient is not None:
            row, move = self._choose_row(dual, at, row, tolerance, deadline)
            if row < 0:
                return
            multipliers = at.multipliers.copy()
            multipliers[row] += move
            tolerance += self.tolerance / len(multipliers)
            previous, at = at, (yield Trial(multipliers))
            if move != 0 and at.bound <= previous.bound:
                return  # Only an inexact oracle can fall short of the promised gain.

    def _choose_row(
        self, dual: DualFunction, at: Evaluation, last: int, tolerance: float, deadline: Deadline
    ) -> tuple[int, float]:
        """Return a row and the change in its multiplier, trying the rows after `last` first.

        The change is zero if a variable was fixed instead. The row is -1 if no row gives a gain.
        """
        slopes = dual.uphill(at)
        rows = np.flatnonzero(dual.rows.violated(np.abs(slopes)))
        rows = np.roll(rows, -int(np.searchsorted(rows, last, side="right")))
        best = (-1, 0.0)
        gain = tolerance * dual.magnitude(at.value)
        for tried, row in enumerate(rows.tolist()):
            if deadline.expired or (best[0] < 0 and tried == self.patience):
                break
            slope = float(slopes[row])
            length = _longest_step(dual, at, row, slope, gain / abs(slope), deadline)
            if length is None:
                return row, 0.0
            if gain < length * abs(slope) < math.inf:
                best, gain = (row, math.copysign(length, slope)), length * abs(slope)
                if self.rule == "first":
                    break
        return best


def _longest_step(
    dual: DualFunction, at: Evaluation, row: int, slope: float, least: float, deadline: Deadline
) -> float | None:
    """Return how far the row's multiplier can move uphill, or None after fixing a variable.

    Let a be the row. A step t makes it cheaper by t |a[j]| to flip a variable j whose flip reduces
    the row's violation. Any other solution of a block pays at least the cheapest flip, and saves at
    most t times the sum of these |a[j]|. So the present solution stays optimal up to the step that
    equates the two. If the row has only one variable of the block, that step is a breakpoint of the
    dual function. The caller has no use for a step up to `least`, so probing stops there.
    """
    assert at.x is not None
    fixings = dual.fixings
    entries = slice(*dual.rows.matrix.indptr[row : row + 2])
    columns = dual.rows.matrix.indices[entries]
    weights = dual.rows.matrix.data[entries]
    favoured = slope * weights * (1 - 2 * at.x[columns]) < 0
    favoured &= fixings.lower[columns] < fixings.upper[columns]
    columns, weights = columns[favoured].tolist(), np.abs(weights[favoured])
    length = float(at.multipliers[row] - dual.floor[row]) if slope < 0 else math.inf
    savings = dict.fromkeys(map(fixings.owner, columns), 0.0)
    for column, weight in zip(columns, weights, strict=True):
        savings[fixings.owner(column)] += weight

    for column in sorted(columns, key=lambda j: not fixings.owner(j).probes):  # Cheap probes first.
        if length <= least:
            return 0.0
        saving = savings[fixings.owner(column)]
        extra = fixings.probe(at, column, least * saving, length * saving, deadline)
        if extra == math.inf:
            fixings.fix({column: int(at.x[column])})
            return None
        length = min(length, extra / saving)
    if length == math.inf:  # No flip can reduce the row's violation.
        fixings.restrict(fixings.lower, fixings.upper)
        return None if fixings.contradicted else 0.0
    return length
