"""What an exact oracle has found in one call, and when its request lets it stop."""

import math
import threading

from lagrange import Request
from lagrange.arrays import Floats, common_step
from lagrange.toolkit import cutoff_below, round_up

_EXACT = 1e-12
"""The relative gap that is left when a request asks for none."""


class Best:
    """The best solution of one call, and the bound that would satisfy its request."""

    def __init__(self, cost: Floats, request: Request) -> None:
        self.value, self.cutoff = math.inf, request.cutoff
        self.solution: Floats | None = None
        self.step = common_step(cost, 1024)
        self._gap, self._target, self._lock = request.gap, request.target, threading.Lock()

    @property
    def satisfied(self) -> bool:
        """Whether the solution is good enough to stop without a proof."""
        return self.value < self._target

    def rounded(self, bound: float) -> float:
        return round_up(bound, self.step)

    def offer(self, value: float, solution: Floats) -> None:
        with self._lock:
            if value < self.value:
                self.value, self.solution = value, solution
                enough = round_up(value - self._gap, self.step)
                self.cutoff = min(self.cutoff, cutoff_below(enough, self.step, _EXACT))
