"""The projected subgradient method."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from duals.parameters import check_choice, check_range
from lagrange import DualFunction, Evaluation, Steps, Trial
from lagrange.arrays import Floats, dot

_NEWEST_WEIGHT = 0.1
"""The weight of the newest solution in the primal average, if the model has separators."""
_RECENCY_EXPONENT = 4
"""Without separators, the solution of iteration k weighs its step size times k to this power."""
_EARLY_ITERATIONS = 50
"""Before this iteration, that average is reported every time."""
_REPORT_PERIOD = 10
"""Later the average moves slowly, and is reported once in this many iterations."""
_FAILURE_DIVISOR = 100
"""A Polyak step fails unless it gains more than the lead divided by this."""
_LEAD_GROWTH = 1.5
"""The factor on the lead after a Polyak step that gains more than half of it."""
_LENGTH_GROWTH = 1.05
"""The factor on the diminishing rule's step length after each gain. Without it, the method would
never recover from a first step that was far too short."""
_DIMINISHING_PATIENCE = 10
"""The diminishing rule waits for a gain for at least this multiple of `patience` iterations."""


@dataclass(frozen=True, kw_only=True)
class Subgradient:
    """Step along the residual of the oracles' solutions. The bound is the best value seen.

    Parameters
    ----------
    step
        `"polyak"` aims each step at a target level. The level's lead over the best bound is at most
        twice the gap to the incumbent. The lead grows when a step gains over half of it, and halves
        after `patience` failed steps. `"diminishing"` divides a step length by the square root of
        the iteration number, and lets that length grow by 5% with each gain. It stops once the
        later half of all iterations, and at least `10 * patience` of them, have gained nothing.
    lead
        How far the first target level lies above the bound, as a fraction of the bound.
    patience
        The number of iterations without a gain after which Polyak's steps are shortened.
    tolerance
        A lead or a gain below this fraction of the bound counts as zero.

    References
    ----------
    Polyak, 1969; Held, Wolfe and Crowder, 1974. Larsson, Patriksson and Strömberg, 1999, for
    weighting `Result.average` by the step sizes.
    """

    step: Literal["polyak", "diminishing"] = "polyak"
    lead: float = 0.1
    patience: int = 30
    tolerance: float = 1e-5
    name: ClassVar[str] = "subgradient"
    _works_on_totals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_choice(self, "step", ("polyak", "diminishing"))
        check_range(self, "lead", 1e-12)
        check_range(self, "patience", 1)
        check_range(self, "tolerance", 1e-15, 1)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        return (self._polyak if self.step == "polyak" else self._diminishing)(dual, start)

    def _polyak(self, dual: DualFunction, start: Evaluation) -> Steps:
        at = best = start
        average = _PrimalAverage(dual)
        lead = self.lead * dual.magnitude(start.value)
        failures = 0
        while lead > self.tolerance * dual.magnitude(best.value):
            at, best = _revised(dual, at, best)
            direction, squared_norm = _direction(dual, at)
            if squared_norm == 0:
                return
            lead = min(lead, 2 * abs(dual.run.incumbent - best.bound))
            rise = lead + max(0.0, min(best.value - at.value, lead))
            average.add(at, rise / squared_norm)
            at = yield Trial(at.multipliers + rise / squared_norm * direction)
            gain = at.bound - best.bound if at.x is not None else -math.inf
            failures = 0 if gain > lead / _FAILURE_DIVISOR else failures + 1
            if gain > 0:
                best = at
                lead = lead * (_LEAD_GROWTH if gain > lead / 2 else 1.0)
            if at.x is None or failures >= self.patience:
                at = best
                lead = lead / 2
                failures = 0

    def _diminishing(self, dual: DualFunction, start: Evaluation) -> Steps:
        at = start
        best_bound = start.bound
        gained_at = 0
        length = 0.0
        average = _PrimalAverage(dual)
        for count in itertools.count(1):
            (at,) = _revised(dual, at)
            direction, squared_norm = _direction(dual, at)
            norm = math.sqrt(squared_norm)
            limit = max(2 * gained_at, gained_at + _DIMINISHING_PATIENCE * self.patience)
            if norm == 0 or count > limit:
                return
            length = length or self.lead * dual.magnitude(start.value) / norm
            step = length / (math.sqrt(count) * norm)
            average.add(at, step)
            trial = yield Trial(at.multipliers + step * direction)
            at = at if trial.x is None else trial
            if at.bound > best_bound + self.tolerance * dual.magnitude(at.value):
                best_bound, gained_at = at.bound, count
                length *= _LENGTH_GROWTH


def _direction(dual: DualFunction, at: Evaluation) -> tuple[Floats, float]:
    """Return the steepest direction on the scaled rows, and the dual's slope along it."""
    slope = dual.uphill(at)
    direction = dual.metric * slope
    return direction, dot(slope, direction)


def _revised(dual: DualFunction, at: Evaluation, *others: Evaluation) -> Sequence[Evaluation]:
    """Let the cuts change, and return the evaluations as they stand on the new rows."""
    if dual.cuts is None or at.x is None:
        return at, *others
    average = at.x if dual.average is None else dual.average
    dual.report_average(average + _NEWEST_WEIGHT * (at.x - average))
    return dual.revise(at, *others)


class _PrimalAverage:
    """Maintains `dual.average`, the mean of the oracles' solutions weighted by the step sizes.

    As the multipliers converge, their steps cancel out. Each step is a multiple of a solution's
    residual, so the residuals cancel out in this mean too.
    """

    def __init__(self, dual: DualFunction) -> None:
        self._dual = dual
        self._count = 0
        self._total = 0.0
        self._sum = np.zeros(len(dual.cost))

    def add(self, at: Evaluation, step: float) -> None:
        self._count = count = self._count + 1
        if self._dual.cuts is None and at.x is not None and step > 0:
            weight = step * count**_RECENCY_EXPONENT
            self._total += weight
            self._sum += weight * at.x
            if count < _EARLY_ITERATIONS or count % _REPORT_PERIOD == 0:
                self._dual.report_average(self._sum / self._total)
