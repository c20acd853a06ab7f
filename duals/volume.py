"""The Volume Algorithm."""

import math
from dataclasses import dataclass
from typing import ClassVar

from duals.parameters import check_range
from lagrange import DualFunction, Evaluation, Steps, Trial
from lagrange.arrays import Floats, dot

_TARGET_LEAD = 0.05
"""The target of a step lies at most this fraction of the best bound above that bound."""
_MAX_FAILURES = 10
"""The step factor shrinks after this many consecutive iterations without a better bound."""
_FACTOR_DECAY = 0.67
"""What the step factor is then multiplied by."""
_FACTOR_GROWTH = 1.1
"""What the step factor is multiplied by after a better bound, if the dual function has stopped
rising in the step's direction. If it still rises, the factor doubles."""
_MIN_FACTOR = 1e-5
"""The smallest step factor."""
_WEIGHT_PERIOD = 80
"""The weight halves after every so many iterations without progress."""
_MIN_WEIGHT = 0.002
"""Halving does not take the weight below this."""
_WEIGHT_RANGE = 10
"""A new solution's share of the average is at least the weight divided by this."""


@dataclass(frozen=True, kw_only=True)
class Volume:
    """Step from the best multipliers along the residual of an average of the oracles' solutions.

    The average approaches a solution of the convexified problem, and ends up in `Result.average`.
    Every rule is relative, so scaling the costs scales the multipliers and changes nothing else.

    Parameters
    ----------
    factor
        The first step factor: a step's length, as a fraction of that which would reach the target.
    weight
        The largest weight of a new solution in the average. It halves whenever progress stalls.
    screening
        If oracles can estimate, they solve a trial exactly only when its estimate beats the best
        bound by this fraction, or by less when steps are short. With None they always do.
    tolerance, patience
        Stop once `patience` iterations have raised the bound by less than the fraction `tolerance`.

    References
    ----------
    Barahona and Anbil, 2000. The step rules follow those of COIN-OR Vol.
    """

    factor: float = 0.1
    weight: float = 0.2
    screening: float | None = 2e-4
    tolerance: float = 1e-4
    patience: int = 300
    name: ClassVar[str] = "volume"
    _works_on_totals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_range(self, "factor", _MIN_FACTOR, 2)
        check_range(self, "weight", 1e-6, 1)
        check_range(self, "tolerance", 1e-15, 1)
        check_range(self, "patience", 1)
        if self.screening is not None:
            check_range(self, "screening", 0, 1)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        assert start.x is not None
        assert start.subgradient is not None
        centre = start
        average = start.x
        residual = start.subgradient
        factor, weight = self.factor, self.weight
        reference_bound = start.bound
        failures = 0
        stalled = 0
        while stalled < self.patience and dual.uphill(centre).any():
            dual.report_average(average)
            revised = centre if dual.cuts is None else dual.revise(centre)[0]
            if revised is not centre:
                centre = revised
                residual = dual.rows.residual(average)
            slope = dual.admissible(centre.multipliers, residual)
            direction = dual.metric * slope
            squared_norm = dot(slope, direction)
            if not squared_norm > 1e-18 * dot(residual, dual.metric * residual):
                slope = dual.uphill(centre)
                direction = dual.metric * slope
                squared_norm = dot(slope, direction)
            size = dual.magnitude(centre.value)
            rise = factor * min(_TARGET_LEAD * size, 2 * abs(dual.run.incumbent - centre.bound))
            multipliers = centre.multipliers + rise / squared_norm * direction
            at = yield self._trial(dual, multipliers, centre.bound, size, rise)

            failures += 1
            if at.x is not None and at.subgradient is not None:
                if at.bound > centre.bound:
                    # The factor may exceed 2 while steps gain over half of what they aim for. From
                    # a bound near zero, a fraction of the bound would be a tiny step.
                    max_factor = math.inf if at.bound - centre.bound > rise / 2 else 2.0
                    centre = at
                    failures = 0
                    still_rising = dot(at.subgradient, direction) > 0
                    factor = min(max_factor, factor * (2.0 if still_rising else _FACTOR_GROWTH))
                share = _newest_weight(dual, centre.multipliers, residual, at.subgradient, weight)
                average = average + share * (at.x - average)
                residual = residual + share * (at.subgradient - residual)
            if failures and factor > 2:
                factor /= 2
            if failures >= _MAX_FAILURES:
                factor = max(_MIN_FACTOR, _FACTOR_DECAY * factor)
                failures = 0
            stalled += 1
            if centre.bound > reference_bound + self.tolerance * size:
                reference_bound = centre.bound
                stalled = 0
            elif stalled % _WEIGHT_PERIOD == 0:
                weight = max(min(weight, _MIN_WEIGHT), weight / 2)
        dual.report_average(average if dual.uphill(centre).any() else centre.x)

    def _trial(
        self, dual: DualFunction, multipliers: Floats, best: float, size: float, rise: float
    ) -> Trial:
        if self.screening is None or not dual.screens or best == -math.inf:
            return Trial(multipliers)
        margin = min(self.screening * size, rise / 2)
        return Trial(multipliers, threshold=best + margin, gap=margin / 2)


def _newest_weight(
    dual: DualFunction, multipliers: Floats, residual: Floats, newest: Floats, weight: float
) -> float:
    """Return the newest residual's weight, within limits, that minimises the average's norm."""
    old = dual.admissible(multipliers, residual)
    change = dual.admissible(multipliers, newest) - old
    scaled = dual.metric * change
    squared_norm = dot(change, scaled)
    shortest = -dot(old, scaled) / squared_norm if squared_norm > 0 else weight
    return min(max(shortest, weight / _WEIGHT_RANGE), weight)
