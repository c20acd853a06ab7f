"""All that the engine needs to know of a problem's instance, to run, resume and verify."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.results.evidence import CutLimit
from lagrange.results.findings import Finding, Recomputed
from lagrange.results.result import Result
from lagrange.rounding import OPTIMALITY

Sense = Literal["min", "max"]
Judge = Callable[[Any], Floats | str]
Recompute = Callable[[Result, Deadline], Recomputed]


class Reduced(NamedTuple):
    """The decomposition of what preprocessing has left of an instance.

    Attributes
    ----------
    decomposition
        Contains every solution that costs less than `valid_below`. It may be None if none does.
    fixed
        By column, the values that all those solutions have.
    valid_below
        Preprocessing may have removed solutions that cost this much or more.
    """

    decomposition: Any
    fixed: Mapping[int, int]
    valid_below: float = math.inf


def _as_saved(saved: Result) -> Any:
    return saved.solution


def _nothing(result: Result) -> Mapping[str, Any]:
    return {}


def _nothing_further(saved: Result, deadline: Deadline) -> Iterable[Finding]:
    return ()


@dataclass(frozen=True, kw_only=True)
class Specification:
    """An instance of a problem, as a run, a resumed run and `verify` all see it.

    Parameters
    ----------
    problem, sense, instance_hash, parameters
        What a run is about. A saved run must agree in all four.
    judge
        Takes a solution as `Result.solution` shows it. Returns the terms whose sum is its value, or
        a text that says why it is no solution. It should share no code with the solvers.
    restore
        Takes a saved run, and returns its solution as the judge takes it. JSON has turned tuples
        into lists, for instance. The judge has the last word, so this need not check anything.
    label
        Only for solutions that cannot be judged from their labels. `judge` and `restore` then deal
        in vectors, and this makes `Result.solution` from one.
    step, tolerance
        `step` is a number of which every solution's value is a multiple. If there is none,
        `tolerance` is the relative gap that counts as optimal.
    first_bound
        A bound that takes next to no time, in the problem's sense, and the name of its proof. Every
        run starts from it.
    decomposition
        Makes the `Decomposition` that a run's multipliers belong to.
    reduce
        Replaces `decomposition` for a run that preprocesses the instance. It repeats the
        preprocessing, and returns the reduced model.
    multiplier_proofs
        The names of the proofs whose bounds the saved multipliers reach.
    proofs
        For each other name, a function that recomputes such a bound.
    cut_limit
        Proves the cuts that a saved bound rests on.
    details
        Returns those of `Result.details` that follow from the rest of a result.
    prices
        Returns `Result.prices`.
    further
        Yields findings on the problem's own claims, such as those in `Result.details`.
    certificate
        Checks a run's bound against a certificate file, if the problem has such files.
    point_fits
        Tells whether a saved run's `point` stands for its restored solution. A problem with a
        `label` needs none, as its point is what the judge sees.
    """

    problem: str
    sense: Sense
    instance_hash: str | None
    judge: Judge
    parameters: Mapping[str, Any] = field(default_factory=dict)
    restore: Callable[[Result], Any] = _as_saved
    label: Callable[[Floats], Any] | None = None
    step: float | None = None
    tolerance: float = OPTIMALITY
    first_bound: tuple[float, str] | None = None
    decomposition: Callable[[], Any] | None = None
    reduce: Callable[[Result, Deadline], Reduced] | None = None
    multiplier_proofs: Collection[str] = ("multipliers", "cuts")
    proofs: Mapping[str, Recompute] = field(default_factory=dict)
    cut_limit: CutLimit | None = None
    details: Callable[[Result], Mapping[str, Any]] = _nothing
    prices: Callable[[Result], Mapping[str, Any]] = _nothing
    further: Callable[[Result, Deadline], Iterable[Finding]] = _nothing_further
    certificate: Callable[[Result, Path, Deadline], Finding] | None = None
    point_fits: Callable[[Result, Any], bool] | None = None

    @property
    def sign(self) -> float:
        """The factor that turns the problem's values into those of a minimisation."""
        return 1.0 if self.sense == "min" else -1.0

    @property
    def _has_prices(self) -> bool:
        """Whether the problem's results have prices."""
        return self.prices is not _nothing

    def judge_saved(self, saved: Result) -> tuple[Any, Floats | str]:
        """Return a saved run's solution and the judge's verdict. A file may hold anything.

        Parameters
        ----------
        saved
            A run with a solution.
        """
        try:
            restored = self.restore(saved)
            return restored, self.judge(restored)
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
            return None, "it does not have the form of a solution"
