"""When the general heuristics get their turns at the root, while the dual methods run and after.

A quick dual runs to its end first. A slow one is interrupted once for the heuristics: when its
bound has flattened, or when a good part of the time has gone and there is still no solution.
"""

import math

from lagrange.clock import Deadline
from lagrange.engine.dual import DualFunction
from lagrange.search.settings import LARGE_MODEL, VARIABLE_WORK

_FLAT_GAIN = 1e-3
"""The bound is flat if the last third of the iterations has raised it by at most this share."""
_LEAST_ITERATIONS = 12
"""It does not count as flat before this many iterations."""
_SLOW_WORK = 5e9
"""A dual is slow once it has taken this much work, in units of about a nanosecond."""
_SLOW_SHARE = 0.15
"""It is also slow once it has taken this share of the time limit."""
_UNSOLVED_SHARE = 0.35
"""Without a solution, the early turn comes after this share of the time, even if it is not flat."""
_EARLY_SHARE = 0.4
"""A turn that more work follows may take this share of the time that is left."""
_LAST_SHARE = 0.8
"""In a run that only bounds, the last turn comes after this share of the time at the latest."""
_WORK_BEFORE_SEARCH = 2e9
"""After a root with less work, the search's first node calls the heuristics soon enough."""


class HeuristicTiming:
    """Watches one maximisation at the root. `ends_run` tells that no search follows it."""

    def __init__(self, dual: DualFunction, *, ends_run: bool) -> None:
        self._dual = dual
        self._ends_run = ends_run
        self._deadline = deadline = dual.request.deadline
        self._slow, self._unsolved = (
            deadline.portion(_SLOW_SHARE),
            deadline.portion(_UNSOLVED_SHARE),
        )
        self._last = deadline.portion(_LAST_SHARE) if ends_run else Deadline()
        self._bounds: list[float] = []
        self._had_early_turn = self._had_last_turn = False

    def due_until(self) -> Deadline | None:
        """Note an iteration. If the heuristics are due now, return the end of their turn."""
        best = self._dual.best
        self._bounds.append(-math.inf if best is None else best.bound)
        if self._had_last_turn:
            return None
        if self._last.expired:
            self._had_last_turn = True
            return self._deadline
        if self._had_early_turn or not (self._slow.expired or self._work >= _SLOW_WORK):
            return None
        if self._is_flat() or (self._unsolved.expired and self._dual.run.incumbent == math.inf):
            self._had_early_turn = True
            return self._deadline.portion(_EARLY_SHARE)
        return None

    def is_due_at_end(self) -> bool:
        """Tell whether the heuristics get a turn, now that the dual methods have ended."""
        if self._ends_run:
            return not self._had_last_turn
        return len(self._dual.cost) >= LARGE_MODEL or self._work >= _WORK_BEFORE_SEARCH

    @property
    def share_before_search(self) -> float:
        """The share of the time left for that turn: all, if an early one has found nothing."""
        has_failed = self._had_early_turn and self._dual.run.incumbent == math.inf
        return 1.0 if has_failed else _EARLY_SHARE

    @property
    def _work(self) -> float:
        return self._dual.oracles.work + VARIABLE_WORK * len(self._dual.cost) * len(self._bounds)

    def _is_flat(self) -> bool:
        if len(self._bounds) < _LEAST_ITERATIONS:
            return False
        latest, earlier = self._bounds[-1], self._bounds[2 * len(self._bounds) // 3 - 1]
        return latest - earlier <= _FLAT_GAIN * self._dual.magnitude(latest) < math.inf
