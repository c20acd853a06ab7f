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

_NEWEST = 0.1
"""The share of the newest solution in the average, while separators look at it."""
_RECENCY = 4
"""Otherwise the solution of iteration k counts as its step, times k to this power."""


@dataclass(frozen=True, kw_only=True)
class Subgradient:
    """Step along the residual of the oracles' solutions. The bound is the best value seen.

    Parameters
    ----------
    step
        `"polyak"` aims each step at a level above the best bound, by twice the gap at most. The
        level's lead grows when it is half reached, and halves after `patience` failures.
        `"diminishing"` divides a length, which grows by 5% with each gain, by the root of the
        iteration number. It stops once the later half of the iterations, `10 * patience` at least,
        has gained nothing.
    lead
        The first level's lead over the bound, as a share of the bound.
    patience
        So many iterations without a gain shorten the steps.
    tolerance
        A lead or a gain below this share of the bound counts as none.

    References
    ----------
    Polyak, 1969; Held, Wolfe and Crowder, 1974. Larsson, Patriksson and Strömberg, 1999, for
    weighting `Result.average` by the steps.
    """

    step: Literal["polyak", "diminishing"] = "polyak"
    lead: float = 0.1
    patience: int = 30
    tolerance: float = 1e-5
    name: ClassVar[str] = "subgradient"

    def __post_init__(self) -> None:
        check_choice(self, "step", ("polyak", "diminishing"))
        check_range(self, "lead", 1e-12)
        check_range(self, "patience", 1)
        check_range(self, "tolerance", 1e-15, 1)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        return (self._polyak if self.step == "polyak" else self._diminishing)(dual, start)

    def _polyak(self, dual: DualFunction, start: Evaluation) -> Steps:
        at = best = start
        average = _Average(dual)
        lead, failures = self.lead * dual.magnitude(start.value), 0
        while lead > self.tolerance * dual.magnitude(best.value):
            at, best = _revised(dual, at, best)
            direction, length = _direction(dual, at)
            if length == 0:
                return
            lead = min(lead, 2 * abs(dual.run.incumbent - best.bound))
            rise = lead + max(0.0, min(best.value - at.value, lead))
            average.add(at, rise / length)
            at = yield Trial(at.multipliers + rise / length * direction)
            gain = at.bound - best.bound if at.x is not None else -math.inf
            failures = 0 if gain > lead / 100 else failures + 1
            if gain > 0:
                best, lead = at, lead * (1.5 if gain > lead / 2 else 1.0)
            if at.x is None or failures >= self.patience:
                at, lead, failures = best, lead / 2, 0

    def _diminishing(self, dual: DualFunction, start: Evaluation) -> Steps:
        at, record, gained_at, length = start, start.bound, 0, 0.0
        average = _Average(dual)
        for count in itertools.count(1):
            (at,) = _revised(dual, at)
            direction, square = _direction(dual, at)
            norm = math.sqrt(square)
            if norm == 0 or count > max(2 * gained_at, gained_at + 10 * self.patience):
                return
            length = length or self.lead * dual.magnitude(start.value) / norm
            average.add(at, step := length / (math.sqrt(count) * norm))
            trial = yield Trial(at.multipliers + step * direction)
            at = at if trial.x is None else trial
            if at.bound > record + self.tolerance * dual.magnitude(at.value):
                record, gained_at = at.bound, count
                length *= 1.05  # A first step that was far too short would never be made up for.


def _direction(dual: DualFunction, at: Evaluation) -> tuple[Floats, float]:
    """Return the steepest direction on the scaled rows, and the dual's slope along it."""
    slope = dual.uphill(at)
    direction = dual.metric * slope
    return direction, dot(slope, direction)


def _revised(dual: DualFunction, at: Evaluation, *others: Evaluation) -> Sequence[Evaluation]:
    if dual.cuts is None or at.x is None:
        return at, *others
    average = at.x if dual.average is None else dual.average
    dual.report_average(average + _NEWEST * (at.x - average))
    return dual.revise(at, *others)


class _Average:
    """Keeps `dual.average`. The steps along the residuals cancel out, and so do the residuals."""

    def __init__(self, dual: DualFunction) -> None:
        self._dual, self._count, self._total = dual, 0, 0.0
        self._sum = np.zeros(len(dual.cost))

    def add(self, at: Evaluation, step: float) -> None:
        self._count = count = self._count + 1
        if self._dual.cuts is None and at.x is not None and step > 0:
            weight = step * count**_RECENCY
            self._total += weight
            self._sum += weight * at.x
            if count < 50 or count % 10 == 0:  # By then it moves slowly.
                self._dual.report_average(self._sum / self._total)
