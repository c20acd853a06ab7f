"""The bound at which a search prunes a node, and the bound that its open nodes prove."""

import math
from collections.abc import Callable

from lagrange.arrays import Floats
from lagrange.engine.dual import DualFunction
from lagrange.rounding import noise_at_zero


class GlobalBound:
    """Reports a search's bound to the run. `incumbent` returns the best solution's vector."""

    def __init__(self, dual: DualFunction, incumbent: Callable[[], Floats | None]) -> None:
        self._dual = dual
        self._run = dual.run
        self._incumbent = incumbent

    @property
    def cutoff(self) -> float:
        """The bound at which a node is pruned, given the incumbent and the run's gap limit."""
        return min(self._run.enough, self._run.incumbent - self._noise)

    def prove(self, least_open: float) -> None:
        """Report the least bound of a node that has not been pruned."""
        run, cutoff = self._run, self.cutoff
        if least_open >= cutoff and self._noise and run.enough == run.cutoff:
            run.prove(run.incumbent, "search")
        run.prove_by_search(min(least_open, cutoff))

    @property
    def _noise(self) -> float:
        """The rounding error that is forgiven at a value of 0, where no relative gap can close."""
        run = self._run
        if run.step is not None or run.incumbent == math.inf:
            return 0.0
        if abs(run.incumbent) > 1e-9 * self._dual.magnitude(0.0):
            return 0.0
        best = self._incumbent()
        return 0.0 if best is None else noise_at_zero(run.incumbent, self._dual.cost, best)
