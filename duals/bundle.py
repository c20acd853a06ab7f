"""A proximal bundle method."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from duals.cutting_planes import CuttingPlanes
from duals.parameters import check_range
from lagrange import DualFunction, Evaluation, Trial
from lagrange.toolkit import Steps

_SERIOUS = 0.1
"""The share of the predicted gain that moves the centre."""


@dataclass(frozen=True, kw_only=True)
class Bundle:
    """Maximise a cutting-plane model of each block near a centre, and move there if it was right.

    It solves a QP in each iteration, and alone has a real stopping test.
    When it converges, no multipliers within the radius R of the centre beat the bound by more
    than `tolerance` times the bound's size, plus any gap that the oracles insist on.
    R is the length of the centre plus that of multipliers which price each row like the costs.
    `Result.average` is the primal point that proves this.

    Parameters
    ----------
    tolerance
        The relative accuracy of the stopping test.
    size
        The most planes kept for one block. Beyond that the lightest are merged.
    screening
        Whether oracles may estimate first, and stop within a share of the predicted gain.

    References
    ----------
    Kiwiel, 1990, for the proximity control; de Oliveira and Sagastizabal, 2014, for oracles with
    accuracy on demand.
    """

    tolerance: float = 1e-5
    size: int = 100
    screening: bool = True
    name: ClassVar[str] = "bundle"

    def __post_init__(self) -> None:
        check_range(self, "tolerance", 1e-9, 1)
        check_range(self, "size", 2)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        slope = dual.uphill(start)
        dual.average = start.x
        if not slope.any():
            return
        planes = CuttingPlanes(dual, self.size)
        planes.add(start)
        centre, exact, streak = start, True, 0
        gain = min(0.02 * dual.magnitude(start.value), abs(dual.run.incumbent - start.bound))
        stride, price = gain / float(slope @ slope), _price_length(dual)
        while True:
            (centre,) = dual.revise(centre)
            level = planes.value(centre)
            accuracy = self.tolerance * dual.magnitude(level)
            dual.average = point = planes.aggregate(centre, stride, max(gain, accuracy))
            residual = dual.rows.residual(point)
            move = np.maximum(stride * residual, dual.floor - centre.multipliers)
            # L(centre + d) <= level + error + residual @ d, for every d.
            error = float(centre.reduced_cost @ point - centre.multipliers @ dual.rows.rhs)
            error += dual.constant - level
            gain = error + float(residual @ move)
            radius = float(np.linalg.norm(centre.multipliers)) + price
            if gain + np.linalg.norm(move) / stride * radius <= accuracy / 2:
                if exact or centre.bound >= level - accuracy / 2:
                    return
                proved, exact = (yield Trial(centre.multipliers)), True
                planes.add(proved)
                centre = centre._replace(bound=proved.bound)
                continue
            if gain <= accuracy / 10 and np.linalg.norm(move) < radius:
                stride *= 4  # Nothing is left nearby: look further, which shortens the residual.

            threshold = level + _SERIOUS * gain
            screened = self.screening and dual.screens
            trial = Trial(centre.multipliers + move)
            at = (
                yield trial._replace(threshold=threshold, gap=_SERIOUS * gain)
                if screened
                else trial
            )
            planes.add(at)
            reached = planes.value(at) if at.x is not None else -math.inf
            if reached > threshold:
                centre, exact, streak = at, not screened, max(streak, 0) + 1
                if reached > level + gain / 2 or streak > 3:
                    stride *= 2
            else:
                streak = min(streak, 0) - 1
                if at.x is None or (streak <= -5 and reached < level - gain and gain > accuracy):
                    stride, streak = stride / 1.5, 0
                if at.x is None and np.linalg.norm(move) < self.tolerance * radius:
                    return  # The oracles give no solution even next to the centre.


def _price_length(dual: DualFunction) -> float:
    """Return the length of multipliers that weigh each row's largest term like a typical cost."""
    largest = abs(dual.rows.matrix).max(axis=1).toarray().ravel()
    return dual.magnitude(dual.constant) * float(np.linalg.norm(1 / largest[largest > 0]))
