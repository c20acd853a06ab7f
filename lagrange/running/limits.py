"""How long a run may go on, and why it has ended."""

import contextlib
import math
import numbers
from collections.abc import Iterator
from typing import NamedTuple

from lagrange.checks import check_whole
from lagrange.clock import Deadline
from lagrange.errors import InputError
from lagrange.results.result import Status


class GaveUp(NamedTuple):
    """Why an algorithm has ended with its gap open, and the status that the run then has.

    The status is `iteration_limit` if more iterations might have helped, and otherwise `converged`.
    """

    reason: str
    status: Status = "converged"


class Limits:
    """The limits of one run.

    Attributes
    ----------
    deadline
        The end of the whole run. Ctrl-C makes it expire.
    iterations
        The count of iterations at which the run ends.
    cut_short
        Whether a phase used up its share of the time. The run has then not converged, even if it
        ends before its deadline: with more time it might have done better.
    gave_up
        Why the last algorithm that gave up did so.
    """

    def __init__(self, time_limit: float | None, max_iterations: int | None) -> None:
        seconds = math.inf if time_limit is None else time_limit
        if not (isinstance(seconds, numbers.Real) and seconds >= 0):
            raise InputError(f"the time limit must be 0 or more seconds, not {time_limit!r}")
        check_whole("the iteration limit", max_iterations or 0)
        self.deadline: Deadline = Deadline(float(seconds))
        self.iterations: float = math.inf if max_iterations is None else max_iterations
        self.cut_short: bool = False
        self.gave_up: GaveUp | None = None

    def give_up(self, gave_up: GaveUp) -> None:
        """Note why the run may end with its gap open. The result shows it under `stalled`."""
        self.gave_up = gave_up

    def end_phase(self, deadline: Deadline) -> None:
        """Note whether a phase has run into its own deadline."""
        self.cut_short |= deadline.expired

    def reason(self, iterations: int) -> Status:
        """Return why a run has ended with its gap still open."""
        if self.deadline.interrupted:
            return "interrupted"
        if self.deadline.expired:
            return "time_limit"
        if iterations >= self.iterations:
            return "iteration_limit"
        if self.cut_short:
            return "time_limit"
        return "converged" if self.gave_up is None else self.gave_up.status

    @contextlib.contextmanager
    def share(self, share: float, of: Deadline | None = None) -> Iterator[Deadline]:
        """Yield the deadline of a phase, and note afterwards whether the phase ran into it."""
        deadline = (of or self.deadline).portion(share)
        try:
            yield deadline
        finally:
            self.end_phase(deadline)


def checked_gap(gap: float) -> float:
    if isinstance(gap, bool) or not (isinstance(gap, numbers.Real) and 0 <= gap < 1):
        raise InputError(f"the gap must be a share from 0 to below 1, as 0.01 for 1%, not {gap!r}")
    return float(gap)
