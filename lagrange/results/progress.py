"""One row of a run's history."""

import math
from typing import NamedTuple


class Progress(NamedTuple):
    """One moment of a run, in the user's sense.

    Attributes
    ----------
    iteration, seconds
        Both are counted from the start of the run.
    phase
        The method or the step at work.
    dual_bound, primal_value
        The best bound and the value of the best solution so far.
    trial_value
        The value of the dual function at this iteration's multipliers, computed from the oracles'
        solutions. It is not a proved bound.
    """

    iteration: int
    seconds: float
    phase: str
    dual_bound: float
    primal_value: float | None
    trial_value: float | None


def relative_gap(bound: float, value: float | None) -> float | None:
    """Return the distance from a bound to a solution's value, relative to the larger of them."""
    if value is None or not math.isfinite(bound):
        return None
    size = max(abs(value), abs(bound))
    return abs(value - bound) / size if size else 0.0
