"""Resuming a saved run. Its multipliers are evaluated again, and its solution is checked again.

Only its search tree is trusted; see `lagrange.search.checkpoint`.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from lagrange.arrays import exact_sum
from lagrange.errors import InputError
from lagrange.results.findings import Unprovable
from lagrange.results.result import Result
from lagrange.running.record import Incumbent
from lagrange.running.specification import Specification

_LIMITS = ("time_limit", "max_iterations")
_BOUND_SLACK = 1e-3
"""The saved bound counts as regained once the new bound is within this share of it."""


class Resumed:
    """A saved run, which must be of this problem, instance and sense.

    Attributes
    ----------
    unjudged
        Whether its solution could be neither accepted nor refuted.
    revalued
        Whether the judge gives its solution another value than the saved one.
    of_another_model
        Whether it has turned out to be of another model, although the instance hash is the same.
    has_same_oracles
        Whether its oracles had the present attributes, or None if that cannot be told.
    derive
        A function that recomputes those of `Result.details` that follow from the rest of a result.
    """

    def __init__(
        self, source: Result | str | PathLike[str], problem: str, instance: str | None, sense: str
    ) -> None:
        self.result = saved = source if isinstance(source, Result) else Result.load(source)
        self._path = None if isinstance(source, Result) else Path(source).resolve()
        self._refusal = "cannot resume" if saved is source else f"{source}: cannot resume"
        self._sign = 1 if sense == "min" else -1
        self.unjudged = False
        self.revalued = False
        self.of_another_model = False
        self.has_same_oracles: bool | None = True
        self._has_warned = False
        self.derive: Callable[[Result], Mapping[str, Any]] = lambda result: {}
        if saved.problem != problem:
            raise InputError(
                f"{self._refusal}: this is a run of {saved.problem!r}, not of {problem!r}"
            )
        if saved.instance_hash != instance:
            raise InputError(f"{self._refusal}: the run was made on another instance")
        if saved.sense != sense:
            raise InputError(f"{self._refusal}: its sense is {saved.sense!r}, not {sense!r}")

    @property
    def expected_bound(self) -> float:
        """The bound that the saved multipliers should prove again, or minus infinity if unknown."""
        saved = self.result
        if saved.proof == "multipliers" and not saved.fixed and math.isfinite(saved.dual_bound):
            return self._sign * saved.dual_bound - _BOUND_SLACK * abs(saved.dual_bound)
        return -math.inf

    def incumbent(self, specification: Specification) -> Incumbent:
        """Return the saved solution at its present value, or none if the judge rejects it."""
        try:
            restored, verdict = specification.judge_saved(self.result)
        except Unprovable as reason:
            restored, verdict = None, str(reason)
            self.unjudged = True
        if isinstance(verdict, str):
            logging.getLogger("lagrange").warning(
                f"The resumed run's solution is dropped: {verdict}."
            )
            return Incumbent()
        value = self._sign * exact_sum(verdict)
        saved_value = self._sign * (self.result.primal_value or 0.0)
        self.revalued = not math.isclose(value, saved_value, rel_tol=1e-12)
        if specification.label is None:
            return Incumbent(value, restored)
        return Incumbent(value, specification.label(restored), restored)

    def require(self, name: str, value: Any) -> None:
        if self.result.settings.get(name) != value:
            raise InputError(f"{self._refusal}: the run was made with another {name}")

    def to_save(self, result: Result, path: str | PathLike[str]) -> Result:
        """Return what to write to a file, so that writing over the resumed one loses no bound.

        A resumed run does not trust the saved bound, and may end before it has proved as much. The
        file then keeps its old bound and proof, with the new solution, history and counts. The old
        bound is dropped if a solution refutes it. A saved solution that could not be checked is
        kept if it is better than the new one.
        """
        saved, sign = self.result, self._sign
        if Path(path).resolve() != self._path or self.of_another_model or self.revalued:
            return result
        value = math.inf if result.primal_value is None else sign * result.primal_value
        if self.unjudged and saved.primal_value is not None and sign * saved.primal_value < value:
            kept = {name: getattr(saved, name) for name in ("primal_value", "solution", "point")}
            result = replace(result, **kept)
            value = sign * saved.primal_value
        stronger = sign * result.dual_bound < sign * saved.dual_bound <= value
        if not stronger or result.status == "optimal":
            return result
        if self.has_same_oracles is False:
            self._warn_once(f"{Path(path)} loses its earlier bound, as an oracle has changed.")
            return result
        if self.has_same_oracles is None:
            self._warn_once(
                f"{Path(path)} keeps its earlier bound, although its model cannot be compared with "
                "this one. If an oracle or the objective has changed, that bound does not hold."
            )
        renewed = [*_LIMITS, "oracle_hashes"] if self.has_same_oracles else _LIMITS
        settings = {name: own for name, own in result.settings.items() if name in renewed}
        rounded = sign * min(sign * saved.rounded_bound, value)
        solved = saved.status == "optimal" and result.primal_value == saved.primal_value
        settled = solved or sign * saved.dual_bound == math.inf
        merged = replace(
            result,
            status=saved.status if settled else result.status,
            dual_bound=saved.dual_bound,
            rounded_bound=rounded,
            proof=saved.proof,
            multipliers=saved.multipliers,
            prices=saved.prices,
            fixed=saved.fixed,
            evidence=saved.evidence,
            details=saved.details,
            settings=saved.settings | settings,
            history=[
                *result.history[:-1],
                result.history[-1]._replace(dual_bound=saved.dual_bound),
            ],
        )
        return replace(merged, details=merged.details | dict(self.derive(merged)))

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            logging.getLogger("lagrange").warning(message)
        self._has_warned = True
