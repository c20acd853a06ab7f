"""The Volume Algorithm."""

import math
from dataclasses import dataclass
from typing import ClassVar

from duals.parameters import check_range
from lagrange import DualFunction, Evaluation, Steps, Trial
from lagrange.arrays import Floats, dot

_LEAD = 0.05
"""Steps aim this share above the best bound."""
_FAILURES, _LEAST_FACTOR, _LEAST_WEIGHT = 10, 1e-5, 0.002


@dataclass(frozen=True, kw_only=True)
class Volume:
    """Step from the best multipliers along the residual of an average of the oracles' solutions.

    The average approaches a solution of the convexified problem, and ends up in `Result.average`.
    Every rule is relative, so scaling the costs scales the multipliers and changes nothing else.

    Parameters
    ----------
    factor
        The first step, as a share of the step that would reach the target.
    weight
        The most that a new solution counts in the average. It halves whenever progress stalls.
    screening
        If oracles can estimate, a trial is proved only when its estimate beats the best bound by
        this share (less when steps are short). None proves every trial.
    tolerance, patience
        Stop once `patience` iterations have raised the bound by less than the share `tolerance`.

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

    def __post_init__(self) -> None:
        check_range(self, "factor", _LEAST_FACTOR, 2)
        check_range(self, "weight", 1e-6, 1)
        check_range(self, "tolerance", 1e-15, 1)
        check_range(self, "patience", 1)
        if self.screening is not None:
            check_range(self, "screening", 0, 1)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        assert start.x is not None
        assert start.subgradient is not None
        centre, average, residual = start, start.x, start.subgradient
        factor, weight = self.factor, self.weight
        record, failures, stalled = start.bound, 0, 0
        while stalled < self.patience and dual.uphill(centre).any():
            dual.report_average(average)
            if dual.cuts is not None and (revised := dual.revise(centre)[0]) is not centre:
                centre, residual = revised, dual.rows.residual(average)
            slope = dual.admissible(centre.multipliers, residual)
            length = dot(slope, direction := dual.metric * slope)
            if not length > 1e-18 * dot(residual, dual.metric * residual):
                slope = dual.uphill(centre)
                length = dot(slope, direction := dual.metric * slope)
            size = dual.magnitude(centre.value)
            rise = factor * min(_LEAD * size, 2 * abs(dual.run.incumbent - centre.bound))
            multipliers = centre.multipliers + rise / length * direction
            at = yield self._trial(dual, multipliers, centre.bound, size, rise)

            failures += 1
            if at.x is not None and at.subgradient is not None:
                if at.bound > centre.bound:
                    # From a start at zero, a share of the bound is a tiny step.
                    most = math.inf if at.bound - centre.bound > rise / 2 else 2.0
                    centre, failures = at, 0
                    factor = min(
                        most, factor * (2.0 if dot(at.subgradient, direction) > 0 else 1.1)
                    )
                share = _share(dual, centre.multipliers, residual, at.subgradient, weight)
                average = average + share * (at.x - average)
                residual = residual + share * (at.subgradient - residual)
            if failures and factor > 2:
                factor /= 2
            if failures >= _FAILURES:
                factor, failures = max(_LEAST_FACTOR, 0.67 * factor), 0
            stalled += 1
            if centre.bound > record + self.tolerance * size:
                record, stalled = centre.bound, 0
            elif stalled % 80 == 0:
                weight = max(min(weight, _LEAST_WEIGHT), weight / 2)
        dual.report_average(average if dual.uphill(centre).any() else centre.x)

    def _trial(
        self, dual: DualFunction, multipliers: Floats, best: float, size: float, rise: float
    ) -> Trial:
        if self.screening is None or not dual.screens or best == -math.inf:
            return Trial(multipliers)
        margin = min(self.screening * size, rise / 2)
        return Trial(multipliers, threshold=best + margin, gap=margin / 2)


def _share(
    dual: DualFunction, multipliers: Floats, residual: Floats, newest: Floats, weight: float
) -> float:
    """Return the share of the newest residual that makes the average shortest, within limits."""
    old = dual.admissible(multipliers, residual)
    change = dual.admissible(multipliers, newest) - old
    length = dot(change, scaled := dual.metric * change)
    shortest = -dot(old, scaled) / length if length > 0 else weight
    return min(max(shortest, weight / 10), weight)
