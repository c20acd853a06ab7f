"""A bound in the middle of a search that proves little until it ends."""

import math
from collections.abc import Callable

from lagrange import Deadline, Run
from problems.common.shares import Share

SLOW_ROOT = 2000
"""On a graph with more edges, a MIP solver may spend a short time limit on its first relaxation."""


class InterleavedBounding:
    """Gives `bound` its share of the time, once, so that `solve` is never far behind `bound`.

    A search that ends soon should not pay for that. One that works in slices calls this object
    after each, and so has the first share to itself. Ahead of a solver's one long call, use `now`.
    """

    def __init__(self, run: Run, bound: Callable[[Deadline], None]) -> None:
        self._run, self._bound = run, bound
        # Without a time limit there is no hurry, and the clock must not change the result.
        self._pending = run.deadline.remaining < math.inf
        self._due = run.deadline.portion(Share.START)

    def __call__(self) -> None:
        if self._due.expired:
            self.now()

    def now(self) -> None:
        run, phase = self._run, self._run.phase
        if self._pending and not run.stopped:
            self._pending = False
            # A cluster would gain nothing, since the decomposition has one block.
            with run.locally(), run.share(Share.HALF) as deadline:
                self._bound(deadline)
            run.begin(phase)
