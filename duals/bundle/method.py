"""A proximal bundle method."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from duals.bundle.guide import Guide
from duals.bundle.planes import Planes
from duals.parameters import check_range
from lagrange import DualFunction, Evaluation, Steps, Trial
from lagrange.arrays import Floats, dot

_SERIOUS = 0.1
"""The share of the predicted gain that moves the centre."""
_GOOD, _GOOD_GUIDED = 0.5, 0.25
"""The share of the predicted gain that lengthens the stride. Among many parts, less is usual."""
_PATIENCE = 200
"""The fewest iterations without progress after which the method gives up."""


@dataclass(frozen=True, kw_only=True)
class Bundle:
    """Maximise a cutting-plane model of each block near a centre, and move there if it was right.

    It alone has a real stopping test. When it converges, no multipliers within the radius R of the
    centre beat the bound by more than `tolerance` times the bound's size, plus any gap that the
    oracles insist on. R is the length of the centre plus that of multipliers which price each row
    like the costs, both on scaled rows. `Result.average` is the primal point that proves this. If
    neither the bound nor that point improves any more, the run ends as `iteration_limit`.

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
        return self.steps_from(dual, start, Planes(dual, self.size))

    def steps_from(self, dual: DualFunction, start: Evaluation, planes: Planes) -> Steps:
        """Do as `steps` does, with the planes that earlier evaluations have given."""
        # Importing Numba takes longer than many a run of the other methods.
        from duals.bundle.master import Master

        slope = dual.uphill(start)
        dual.report_average(start.x)
        if not slope.any():
            if dual.screens and start.bound < start.value:  # Another method may have allowed a gap.
                yield Trial(start.multipliers)
            return None
        guide = Guide(dual)
        guide.recall(planes)
        planes.add(start)
        master, progress = Master(dual, planes), _Progress()
        screened = self.screening and (dual.screens or bool(guide))
        centre, exact = start, not (dual.screens or screened)
        gain = min(0.02 * dual.magnitude(start.value), abs(dual.run.incumbent - start.bound))
        first = guide.first_step_size(gain / dot(slope, dual.metric * slope))
        stride = _StepSize(first, _GOOD_GUIDED if guide else _GOOD)
        leeway = (
            1.0 if guide else _SERIOUS
        )  # Under guidance, only a few hard blocks make use of it.
        while True:
            (centre,) = dual.revise(centre)
            guide.bring(planes, centre)
            level, errors = planes.errors(centre)
            accuracy = min(self.tolerance * dual.magnitude(level), guide.slack(level))
            strides = stride.length * dual.metric
            point = master.aggregate(centre, errors, strides, gain, accuracy)
            dual.report_average(point)
            residual = dual.rows.residual(point)
            move = np.maximum(strides * residual, dual.floor - centre.multipliers)
            # L(centre + d) <= level + error + residual @ d, for every d.
            error = dot(centre.reduced_cost, point) - dot(centre.multipliers, dual.rows.rhs)
            error += dual.constant - level
            gain, length = error + dot(residual, move), _length(dual, move)
            radius = _length(dual, centre.multipliers)
            radius += dual.magnitude(dual.constant) * math.sqrt(len(move))
            possible = gain + length / stride.length * radius
            guide.note(planes, stride.length)
            if possible <= accuracy / 2 or guide.has_had_enough(level, gain):
                if exact or centre.bound >= level - accuracy / 2:
                    return None
                proved, exact = (yield Trial(centre.multipliers)), True
                planes.add(proved)
                centre = centre._replace(bound=proved.bound)
                continue
            if progress.has_ended(level, possible, accuracy):
                return f"the bundle's bound has stood still for {progress.idle} iterations"

            if master.trial is not None:
                move = master.trial - centre.multipliers
                gain = max(error + dot(residual, move), accuracy / 10)
            threshold, trial = level + _SERIOUS * gain, Trial(centre.multipliers + move)
            at = yield trial._replace(threshold=threshold, gap=leeway * gain) if screened else trial
            expected, reached = planes.add(at)
            if at.x is None:
                if length < self.tolerance * radius:
                    return "the oracles give no solution next to the best multipliers"
                stride.shorten()
                continue
            if reached > threshold:
                centre, exact = at, not screened
            if gain <= accuracy / 3 and length < radius:
                stride.length *= 4  # Nothing is left nearby. A longer look shortens the residual.
            elif gain > 0:
                shares = (reached - level) / gain, (expected - level) / gain
                stride.adapt(*shares, far=error > gain / 2, fine=gain < 3 * accuracy)


class _StepSize:
    """How far the multipliers move for a unit of scaled residual."""

    def __init__(self, length: float, good: float) -> None:
        self.length, self._good = length, good
        self._streak = 0
        """Moves of the centre in a row, or if negative, trials in a row that did not move it."""

    def adapt(self, reached: float, expected: float, *, far: bool, fine: bool) -> None:
        """Take note of a trial.

        `reached` and `expected` are the shares of the predicted gain that the dual and the planes
        have there. The second is 1 if the master was solved exactly. The longer the stride, the
        harder that is, once the move goes `far` enough to cross planes. Gains that are `fine` say
        little about either.
        """
        if expected < 0.3 and far and not fine:
            self.length /= 1.5
        if reached > _SERIOUS:
            self._streak = max(self._streak, 0) + 1
            if expected > 0.75 and (reached > self._good or self._streak > 3):
                self.length *= 4 if reached > 0.95 else 2
        else:
            self._streak = min(self._streak, 0) - 1
            if self._streak <= -5 and reached < -1 and not fine:
                self.shorten()

    def shorten(self) -> None:
        self.length, self._streak = self.length / 1.5, 0


class _Progress:
    """Counts the iterations since the level rose, or the stopping test came twice as near."""

    def __init__(self) -> None:
        self._level, self._possible, self._count, self.idle = -math.inf, math.inf, 0, 0

    def has_ended(self, level: float, possible: float, accuracy: float) -> bool:
        self._count, self.idle = self._count + 1, self.idle + 1
        if level > self._level + accuracy or possible < self._possible / 2:
            self._level, self._possible = max(level, self._level), min(possible, self._possible)
            self.idle = 0
        return self.idle > max(_PATIENCE, self._count / 2)


def _length(dual: DualFunction, multipliers: Floats) -> float:
    """Return the length that the multipliers would have on the scaled rows."""
    return math.sqrt(dot(multipliers, multipliers / dual.metric))
