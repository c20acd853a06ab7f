"""One row of a run's history."""

import math
from typing import NamedTuple


class Progress(NamedTuple):
    """One moment of a run, in the user's sense.

    Attributes
    ----------
    iteration, seconds
        Since the run began.
    phase
        The method or the step at work.
    dual_bound, primal_value
        The best so far.
    trial_value
        The dual function at this iteration's multipliers, as far as the oracles' solutions show it.
        It is no proved bound.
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
