"""What a run has proved and found so far. All values are of the minimisation form.

Four numbers tell when work may stop:

ceiling
    Lies above the value of every solution, so a bound that reaches it proves infeasibility.
cutoff
    A part of the problem whose bound reaches this holds nothing better than the incumbent. It is
    the incumbent less the objective's step or the tolerance, and at most the ceiling.
goal
    The bound at which the whole run ends. It is the cutoff, except that an `exhaustive` run ignores
    the step, and so continues to the optimum of its relaxation. A `gap` lowers the goal.
target
    Applies to one oracle call, and to solutions rather than bounds: the oracle may stop at any
    solution that is cheaper than this.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from lagrange.arrays import Floats
from lagrange.rounding import OPTIMALITY, cutoff_below, within_gap

Evidence = Callable[[], dict[str, Floats]]
"""Makes the vectors from which `verify` recomputes a bound. Only the last bound's are ever made."""


class Proof(NamedTuple):
    bound: float = -math.inf
    name: str | None = None
    evidence: Evidence = dict


class DualPoint(NamedTuple):
    """Multipliers, their bound, and the variables that were known to be fixed when it held."""

    bound: float
    multipliers: Floats | None
    fixed: dict[int, int]


class Incumbent(NamedTuple):
    value: float = math.inf
    solution: Any = None
    point: Floats | None = None


class Record:
    """The best bound, multipliers and solution. Any thread may report to it.

    Each of the three changes in one assignment, so that neither a checkpoint nor an interrupt can
    find a bound with another bound's proof.
    """

    def __init__(self) -> None:
        self.proof = Proof()
        self.incumbent = Incumbent()
        self.dual = DualPoint(-math.inf, None, {})
        self.priced = Proof()
        """The best of the bounds that come with multipliers or with other duals."""
        self.step: float | None = None
        self.tolerance = OPTIMALITY
        self.exhaustive = False
        self.gap: float | None = None
        self.ceiling = self.cutoff = self.goal = math.inf
        self._lock = threading.Lock()

    @property
    def closed(self) -> bool:
        """Whether the incumbent is proved optimal, or without one the problem infeasible."""
        enough = cutoff_below(self.incumbent.value, self.step, self.tolerance)
        return self.proof.bound >= min(enough, self.ceiling)

    @property
    def near(self) -> bool:
        """Whether the incumbent is proved to be within the `gap`."""
        value = self.incumbent.value
        if not self.gap or value == math.inf:
            return False
        return self.proof.bound >= within_gap(value, self.step, self.gap)

    def configure(self, **values: Any) -> None:
        """Set any of `step`, `tolerance`, `gap`, `exhaustive` and `ceiling`."""
        with self._lock:
            vars(self).update(values)
            self._derive_limits(self.incumbent.value)

    def prove(self, proof: Proof, multipliers: Floats | None, fixed: dict[int, int]) -> None:
        improved = proof.bound > self.dual.bound or self.dual.multipliers is None
        with self._lock:
            if multipliers is not None and improved:
                self.dual = DualPoint(proof.bound, multipliers, fixed)
            if proof.bound > self.proof.bound:
                self.proof = proof
            has_duals = multipliers is not None or proof.evidence is not dict
            if has_duals and proof.bound > self.priced.bound:
                self.priced = proof

    def improve(self, incumbent: Incumbent, *, wins_ties: bool = False) -> None:
        with self._lock:
            is_tie = incumbent.value == self.incumbent.value
            if incumbent.value < self.incumbent.value or (is_tie and wins_ties):
                self.incumbent = incumbent
                self._derive_limits(incumbent.value)

    def bounds(self) -> tuple[Proof, Proof, DualPoint]:
        """Return `proof`, `priced` and `dual` as they stood at one moment."""
        with self._lock:
            return self.proof, self.priced, self.dual

    def tolerance_at(self, value: float) -> float:
        """Return the relative gap up to which a solution of this value counts as optimal."""
        if self.step is not None:
            return 0.0 if abs(value) <= 2**53 * self.step else 2.0**-52
        return self._narrowed_tolerance

    def reported(self, bound: float, incumbent: float) -> float:
        """Return a bound as results show it: infinite from the ceiling on, at most `incumbent`."""
        return min(math.inf if bound >= self.ceiling else bound, incumbent)

    @property
    def _narrowed_tolerance(self) -> float:
        """The tolerance, or a smaller gap that the user has asked for."""
        if self.gap is None:
            return self.tolerance
        return min(self.tolerance, max(self.gap, OPTIMALITY))

    def _derive_limits(self, value: float) -> None:
        step = None if self.exhaustive else self.step
        # Slightly less, so that a search pruned at the cutoff never reports a gap above tolerance.
        tolerance = 0.9999 * self._narrowed_tolerance
        self.cutoff = min(cutoff_below(value, self.step, tolerance), self.ceiling)
        goal = min(cutoff_below(value, step, tolerance), self.ceiling)
        self.goal = min(goal, within_gap(value, self.step, self.gap)) if self.gap else goal
