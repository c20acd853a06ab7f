"""What the jobs of the benchmarks return, and how they are timed."""

import math
import statistics
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from lagrange import Result
from lagrange.toolkit import CLOCK, round_up

Value = TypeVar("Value")


class Outcome(NamedTuple):
    """What a solver proved and found on a minimisation problem. Infinite means nothing."""

    status: str
    lower: float
    upper: float
    seconds: float
    details: dict[str, Any] | None = None

    @classmethod
    def of(cls, result: Result, *, rounded: bool = True) -> "Outcome":
        """Return a run's outcome, negated if it maximises."""
        sign = 1 if result.sense == "min" else -1
        lower = sign * (result.rounded_bound if rounded else result.dual_bound)
        upper = math.inf if result.primal_value is None else sign * result.primal_value
        return cls(result.status, lower, upper, result.seconds)

    @property
    def time(self) -> str:
        """The seconds as a table shows them."""
        return f"{self.seconds:.3g}" if self.finished else f"open at {self.seconds:.3g}"

    @property
    def finished(self) -> bool:
        """Whether the run has solved its instance, or has reached the goal that it was given."""
        return self.status in ("optimal", "infeasible", "reached")


def now() -> float:
    """Return the seconds on a clock that stands still while kernels load or compile."""
    return CLOCK.now()


def timed(work: Callable[[], Value]) -> tuple[Value, float]:
    """Return what the work gives, and its seconds without compilation."""
    started = CLOCK.now()
    return work(), CLOCK.now() - started


def climbing(result: Result) -> float:
    """Return the seconds up to the last iteration, after which `bound` looks for solutions."""
    return next(p.seconds for p in result.history if p.iteration == result.iterations)


def speedup(pairs: Iterable[tuple[Outcome, Outcome]]) -> float:
    """Return the geometric mean of the peer's time over ours, from pairs (ours, peer's)."""
    return statistics.geometric_mean(peer.seconds / ours.seconds for ours, peer in pairs)


def whole_bound(bound: float) -> float:
    """Round a lower bound on a whole objective up, as the engine does for its own."""
    return round_up(bound, 1)
