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
    the step is that of Theorems 9 and 10: the smaller of the two blocks' costs of flipping `e`. A
    variable that cannot flip is fixed. Every oracle must be `Fixing`.

    Parameters
    ----------
    rule
        Take the `"first"` row that gives a gain, or the `"steepest"`: the one that gains most.
    tolerance
        Gains below this share of the bound count as none. The share grows by as much again with
        each pass over the rows, which ends a slow zigzag between two of them.
    patience
        Stop after this many rows in a row without a gain. None tries them all.
    time_share
        Leave the rest of the time that remains at the start to the methods that follow.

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
        at, row, tolerance = start, -1, self.tolerance
        while at.subgradient is not None:
            row, move = self._choose(dual, at, row, tolerance, deadline)
            if row < 0:
                return
            multipliers = at.multipliers.copy()
            multipliers[row] += move
            tolerance += self.tolerance / len(multipliers)
            previous, at = at, (yield Trial(multipliers))
            if move != 0 and at.bound <= previous.bound:
                return  # Only an inexact oracle can fall short of the promised gain.

    def _choose(
        self, dual: DualFunction, at: Evaluation, last: int, tolerance: float, deadline: Deadline
    ) -> tuple[int, float]:
        """Return a row and its multiplier's move: zero after a fixing, and row -1 for none."""
        slopes = dual.uphill(at)
        rows = np.flatnonzero(dual.rows.violated(np.abs(slopes)))
        rows = np.roll(rows, -int(np.searchsorted(rows, last, side="right")))
        best, gain = (-1, 0.0), tolerance * dual.magnitude(at.value)
        for tried, row in enumerate(rows.tolist()):
            if deadline.expired or (best[0] < 0 and tried == self.patience):
                break
            slope = float(slopes[row])
            length = _reach(dual, at, row, slope, gain / abs(slope), deadline)
            if length is None:
                return row, 0.0
            if gain < length * abs(slope) < math.inf:
                best, gain = (row, math.copysign(length, slope)), length * abs(slope)
                if self.rule == "first":
                    break
        return best


def _reach(
    dual: DualFunction, at: Evaluation, row: int, slope: float, least: float, deadline: Deadline
) -> float | None:
    """Return how far the row's multiplier can move uphill, or None after fixing a variable.

    A step t makes a flip of x[j] cheaper by t |a[j]|. A block's rival solution pays at least the
    cheapest flip, and saves at most t times the sum of |a[j]| over the flips that the step favours.
    With one variable of the block in the row, the step that equates the two is a breakpoint.
    """
    assert at.x is not None
    fixings, entries = dual.fixings, slice(*dual.rows.matrix.indptr[row : row + 2])
    columns, weights = dual.rows.matrix.indices[entries], dual.rows.matrix.data[entries]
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
    if length == math.inf:  # No variable can mend the row.
        fixings.restrict(fixings.lower, fixings.upper)
        return None if fixings.contradicted else 0.0
    return length
