"""A proximal bundle method."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from duals.bundle.guide import SearchGuidance
from duals.bundle.planes import LEAST_SIZE, Planes
from duals.parameters import check_range
from lagrange import DualFunction, Evaluation, Steps, Trial
from lagrange.arrays import Floats, dot

_SERIOUS_STEP = 0.1
"""A trial becomes the centre if it achieves over this fraction of the predicted gain."""
_GOOD_STEP = 0.5
"""The step size may double after a trial that achieves over this fraction of the predicted gain."""
_GOOD_GUIDED_STEP = 0.25
"""The same where a search guides the method. With many parts, a smaller fraction is usual."""
_EXCELLENT_STEP = 0.95
"""Above this fraction of the predicted gain, the step size grows by `_FAST_GROWTH` instead."""
_FAST_GROWTH = 4
"""The factor on the step size then, and also when nothing is left to gain near the centre."""
_SHRINKAGE = 1.5
"""The step size is divided by this whenever it shrinks."""
_ACCURATE_MASTER = 0.75
"""The step size grows only if the model confirms over this fraction of the predicted gain."""
_INACCURATE_MASTER = 0.3
"""The step size may shrink if the model confirms less than this fraction of the predicted gain."""
_SERIOUS_STREAK = 3
"""After more consecutive serious steps than this, the step size grows even without a good one."""
_NULL_STREAK = 5
"""After this many consecutive null steps, one that loses more than the predicted gain shrinks the
step size."""
_FIRST_GAIN = 0.02
"""The first step aims to gain at most this fraction of the bound."""
_SMALL_GAIN = 3
"""A predicted gain is small below this multiple of the accuracy, and exhausted at the accuracy
divided by this."""
_MIN_GAIN_DIVISOR = 10
"""After proximal iterations, the predicted gain is at least the accuracy divided by this."""
_PATIENCE = 200
"""The fewest iterations without progress after which the method gives up."""


class _FollowingRows(int):
    """The default size of a bundle, which unlike a chosen one may grow with the number of rows."""


@dataclass(frozen=True, kw_only=True)
class Bundle:
    """Maximise a cutting-plane model of each block near a centre that moves on a serious step.

    This is the only method with a true stopping test. When it converges, no multipliers within a
    radius R of the centre beat the bound by more than `tolerance` times the bound's size, plus any
    gap that the oracles leave open. R is the norm of the centre plus the norm of multipliers that
    are each as large as a typical cost, both on scaled rows. `Result.average` is the primal point
    that proves this. If neither the bound nor that point improves any more, the run ends as
    `iteration_limit`.

    Parameters
    ----------
    tolerance
        The relative accuracy of the stopping test.
    size
        The most cutting planes kept for one block. Beyond that, those of least weight are merged.
        By default it is 100, or with up to 500 rows the block's share of two for each row if that
        is more.
    screening
        Whether oracles may estimate first, and leave a gap of a fraction of the predicted gain.

    References
    ----------
    Kiwiel, 1990, for the proximity control; de Oliveira and Sagastizabal, 2014, for oracles with
    accuracy on demand.
    """

    tolerance: float = 1e-5
    size: int = _FollowingRows(LEAST_SIZE)
    screening: bool = True
    name: ClassVar[str] = "bundle"
    _works_on_totals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_range(self, "tolerance", 1e-9, 1)
        check_range(self, "size", 2)

    def steps(self, dual: DualFunction, start: Evaluation) -> Steps:
        size = None if isinstance(self.size, _FollowingRows) else self.size
        return self.steps_from(dual, start, Planes(dual, size))

    def steps_from(self, dual: DualFunction, start: Evaluation, planes: Planes) -> Steps:
        """Do as `steps` does, with the planes that earlier evaluations have given."""
        # Importing Numba takes longer than many a run of the other methods.
        from duals.bundle.master import BundleMaster

        slope = dual.uphill(start)
        dual.report_average(start.x)
        if not slope.any():
            if dual.screens and start.bound < start.value:  # Another method may have allowed a gap.
                yield Trial(start.multipliers)
            return None
        guide = SearchGuidance(dual)
        guide.warm_start(planes)
        planes.add(start)
        master = BundleMaster(dual, planes)
        progress = _StallDetector()
        screened = self.screening and (dual.screens or bool(guide))
        centre = start
        exact = not (dual.screens or screened)
        gain = min(_FIRST_GAIN * dual.magnitude(start.value), abs(dual.run.incumbent - start.bound))
        first = guide.first_step_size(gain / dot(slope, dual.metric * slope))
        step_size = _StepSize(first, _GOOD_GUIDED_STEP if guide else _GOOD_STEP)
        # The oracles may leave a gap of this fraction of the predicted gain. Under guidance it can
        # be large, since only a few hard blocks make use of it.
        gap_share = 1.0 if guide else _SERIOUS_STEP
        while True:
            (centre,) = dual.revise(centre)
            guide.add_outside_solutions(planes, centre)
            level, errors = planes.errors(centre)
            accuracy = min(self.tolerance * dual.magnitude(level), guide.negligible_gain(level))
            step_sizes = step_size.value * dual.metric
            point = master.aggregate(centre, errors, step_sizes, gain, accuracy)
            dual.report_average(point)
            residual = dual.rows.residual(point)
            move = np.maximum(step_sizes * residual, dual.floor - centre.multipliers)
            # L(centre + d) <= level + error + residual @ d, for every d.
            error = dot(centre.reduced_cost, point) - dot(centre.multipliers, dual.rows.rhs)
            error += dual.constant - level
            gain = error + dot(residual, move)
            move_norm = _scaled_norm(dual, move)
            radius = _scaled_norm(dual, centre.multipliers)
            radius += dual.magnitude(dual.constant) * math.sqrt(len(move))
            # No multipliers within the radius gain more than this over the level.
            possible_gain = gain + move_norm / step_size.value * radius
            guide.save_for_children(planes, step_size.value)
            if possible_gain <= accuracy / 2 or guide.is_tailing_off(level, gain):
                if exact or centre.bound >= level - accuracy / 2:
                    return None
                proved = yield Trial(centre.multipliers)
                exact = True
                planes.add(proved)
                centre = centre._replace(bound=proved.bound)
                continue
            if progress.has_stalled(level, possible_gain, accuracy):
                return f"the bundle's bound has stood still for {progress.idle} iterations"

            if master.trial is not None:
                move = master.trial - centre.multipliers
                gain = max(error + dot(residual, move), accuracy / _MIN_GAIN_DIVISOR)
            threshold = level + _SERIOUS_STEP * gain
            trial = Trial(centre.multipliers + move)
            at = (
                yield trial._replace(threshold=threshold, gap=gap_share * gain)
                if screened
                else trial
            )
            expected, reached = planes.add(at)
            if at.x is None:
                if move_norm < self.tolerance * radius:
                    return "the oracles give no solution next to the best multipliers"
                step_size.shorten()
                continue
            if reached > threshold:
                centre = at
                exact = not screened
            if gain <= accuracy / _SMALL_GAIN and move_norm < radius:
                # Nothing is left to gain nearby. A larger step size makes the residual smaller.
                step_size.value *= _FAST_GROWTH
            elif gain > 0:
                step_size.adapt(
                    (reached - level) / gain,
                    (expected - level) / gain,
                    far=error > gain / 2,
                    small_gain=gain < _SMALL_GAIN * accuracy,
                )


class _StepSize:
    """The proximal step size: how far the multipliers move for a unit of scaled residual."""

    def __init__(self, value: float, good: float) -> None:
        self.value = value
        self._good = good
        self._streak = 0
        """The number of consecutive serious steps, or minus that of consecutive null steps."""

    def adapt(self, reached: float, expected: float, *, far: bool, small_gain: bool) -> None:
        """Adjust the step size after a trial.

        `reached` and `expected` are the gains of the dual function and of the cutting-plane model
        at the trial, as fractions of the predicted gain. `expected` is 1 if the master was solved
        exactly. A larger step size makes the master harder to solve, once the move goes `far`
        enough to cross planes. With a `small_gain`, neither fraction is reliable.
        """
        if expected < _INACCURATE_MASTER and far and not small_gain:
            self.value /= _SHRINKAGE
        if reached > _SERIOUS_STEP:
            self._streak = max(self._streak, 0) + 1
            going_well = reached > self._good or self._streak > _SERIOUS_STREAK
            if expected > _ACCURATE_MASTER and going_well:
                self.value *= _FAST_GROWTH if reached > _EXCELLENT_STEP else 2
        else:
            self._streak = min(self._streak, 0) - 1
            if self._streak <= -_NULL_STREAK and reached < -1 and not small_gain:
                self.shorten()

    def shorten(self) -> None:
        self.value = self.value / _SHRINKAGE
        self._streak = 0


class _StallDetector:
    """Counts the iterations without progress.

    Progress is a rise in the model's value at the centre, or a halving of the possible gain, which
    is what the stopping test looks at.
    """

    def __init__(self) -> None:
        self._level = -math.inf
        self._possible_gain = math.inf
        self._count = 0
        self.idle = 0

    def has_stalled(self, level: float, possible_gain: float, accuracy: float) -> bool:
        self._count = self._count + 1
        self.idle = self.idle + 1
        if level > self._level + accuracy or possible_gain < self._possible_gain / 2:
            self._level = max(level, self._level)
            self._possible_gain = min(possible_gain, self._possible_gain)
            self.idle = 0
        return self.idle > max(_PATIENCE, self._count / 2)


def _scaled_norm(dual: DualFunction, multipliers: Floats) -> float:
    """Return the Euclidean norm that the multipliers would have on the scaled rows."""
    return math.sqrt(dot(multipliers, multipliers / dual.metric))
