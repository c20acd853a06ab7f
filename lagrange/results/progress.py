"""One row of a run's history."""

from typing import NamedTuple


class Progress(NamedTuple):
    """One moment of a run, in the user's sense.

    `dual_bound` and `primal_value` are the best so far. `trial_value` is the dual function at this
    iteration's multipliers as far as the oracles' solutions show it; it is no proved bound.
    """

    iteration: int
    seconds: float
    phase: str
    dual_bound: float
    primal_value: float | None
    trial_value: float | None
