"""What a primal heuristic of the search must do.

A heuristic is a function that takes a solved node and its own `CallRecord`. It offers the solutions
that it finds to the run, which checks them, and so no heuristic can make a result false.

A heuristic that solves a subproblem of adjustable size may return whether it got to the end of
that. The scheduler then raises or lowers `CallRecord.size`. Any other returns None.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Solved = TypeVar("Solved")


@dataclass
class CallRecord:
    """How a heuristic has done so far. Only the scheduler changes this.

    Attributes
    ----------
    calls
        The number of its calls.
    work
        The work that they have taken.
    merit
        A moving average of their success, which is 1 at first.
    size
        The factor by which it should scale its subproblem, which is 1 at first.
    """

    calls: int = 0
    work: float = 0.0
    merit: float = 1.0
    size: float = 1.0


@dataclass(frozen=True, eq=False)
class PrimalHeuristic(Generic[Solved]):
    """A heuristic's function, and what the scheduler must know of it.

    Attributes
    ----------
    needs_incumbent
        Whether it can only improve a known solution.
    calls_oracles
        Whether most of its work is oracle calls, which `bound` spends sparingly.
    """

    run: Callable[[Solved, CallRecord], bool | None]
    needs_incumbent: bool = False
    calls_oracles: bool = False
