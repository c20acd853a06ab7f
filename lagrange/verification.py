"""The findings of `lagrange verify`, and the checks that every problem shares."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from lagrange.arrays import Floats
from lagrange.clock import Deadline
from lagrange.decomposition import Decomposition
from lagrange.engine.dual import Standstill
from lagrange.modelling.oracle import Oracle, Request
from lagrange.results.result import Result

__all__ = ["Finding", "check_run"]


class Finding(NamedTuple):
    """One claim of a saved run: it holds, it fails, or (None) it could not be checked."""

    subject: str
    holds: bool | None
    detail: str

    def __str__(self) -> str:
        verdict = {True: "ok", False: "FAILED", None: "not checked"}[self.holds]
        return f"{verdict:<13}{self.subject}: {self.detail}"


def check_run(
    result: Result,
    instance_hash: str,
    judge: Callable[[Any], Floats | str],
    step: float | None,
    model: Decomposition | None,
    deadline: Deadline,
) -> Iterator[Finding]:
    """Yield the findings on a run, given the decomposition that its multipliers belong to.

    `judge` returns the terms of a solution's value, or why it is no solution.
    """
    yield check_instance(result, instance_hash)
    if result.solution is not None:
        verdict = judge(result.solution)
        if isinstance(verdict, str):
            yield Finding("solution", False, verdict)
        else:
            yield Finding("solution", True, "it satisfies every constraint")
            yield check_value(result, verdict.tolist())
    yield from check_bound_order(result)
    if result.proof != "search":
        yield from check_rounding(result, step)
    if model is None or result.proof != "multipliers" or math.isinf(result.dual_bound):
        yield Finding("bound", None, f"its proof ({result.proof}) is not saved")
    elif result.fixed:
        yield Finding("bound", None, f"it assumes {len(result.fixed)} variables that the run fixed")
    else:
        yield _check_again(result, model, deadline)


def _check_again(result: Result, model: Decomposition, deadline: Deadline) -> Finding:
    again = model.bound(
        Standstill("check"), start=result.multipliers, time_limit=deadline.remaining
    )
    sign = 1 if result.sense == "min" else -1
    costs = max(float(abs(block.cost).max(initial=0)) for block in model.blocks.values())
    needed = sign * result.dual_bound - 1e-7 * max(abs(result.dual_bound), costs)
    if sign * again.dual_bound >= needed:
        return Finding("bound", True, f"the saved multipliers prove {result.dual_bound:.10g}")
    if again.status in ("time_limit", "interrupted"):
        return Finding("bound", None, "the oracles did not finish: raise --time-limit")
    return Finding("bound", False, f"the saved multipliers prove only {again.dual_bound:.10g}")


def check_instance(result: Result, instance_hash: str) -> Finding:
    if result.instance_hash == instance_hash:
        return Finding("instance", True, "the run was made on this instance")
    return Finding("instance", False, "the run was made on another instance")


def check_value(result: Result, terms: Sequence[float]) -> Finding:
    """Compare the claimed value with the sum of the solution's costs."""
    value, claimed = math.fsum(terms), result.primal_value
    if claimed is not None and abs(value - claimed) <= 1e-12 * math.fsum(map(abs, terms)):
        return Finding("value", True, f"the solution's value is {value:.10g}")
    return Finding("value", False, f"the solution's value is {value:.10g}, not {claimed}")


def check_bound_order(result: Result) -> Iterator[Finding]:
    """Yield a failure for each way in which the run's claims contradict one another."""
    sign = 1 if result.sense == "min" else -1
    if (result.solution is None) != (result.primal_value is None):
        yield Finding("value", False, "a value and a solution must come together")
    bound = max(sign * result.dual_bound, sign * result.rounded_bound)
    if result.primal_value is not None and bound > sign * result.primal_value:
        yield Finding("bound", False, "it is beyond the value of the run's own solution")
    if (result.status == "infeasible") != (sign * result.dual_bound == math.inf):
        yield Finding("status", False, "`infeasible` goes with an infinite bound, and only that")
    if result.status == "optimal" and (result.gap is None or result.gap > 1e-8):
        yield Finding("status", False, "`optimal` needs a solution that meets the bound")


def check_rounding(result: Result, step: float | None) -> Iterator[Finding]:
    """Yield a failure if the rounded bound is beyond the next multiple of the objective's step."""
    sign = 1 if result.sense == "min" else -1
    most = sign * result.dual_bound
    if step is not None and math.isfinite(most):
        most = step * math.ceil(most / step)
    if sign * result.rounded_bound > most:
        yield Finding("rounded bound", False, f"the bound rounds to {sign * most:.10g} at best")


def check_multipliers(
    result: Result, known: float, oracle: Oracle, cost: Floats, deadline: Deadline
) -> Finding:
    """Check that `known` plus the oracle's minimum reaches the bound, all in minimisation form."""
    sign = 1 if result.sense == "min" else -1
    tolerance = 1e-7 * max(abs(result.dual_bound), float(abs(cost).max(initial=0)))
    needed = sign * result.dual_bound - known - tolerance
    request = Request(deadline=deadline, cutoff=needed + tolerance / 2, target=needed)
    solution, proved = oracle.solve(cost, request)
    if proved >= needed:
        return Finding("bound", True, f"the saved multipliers prove {result.dual_bound:.10g}")
    if solution is not None and cost @ solution < needed:
        most = sign * (known + cost @ solution)
        return Finding("bound", False, f"the saved multipliers prove {most:.10g} at best")
    reached = f"the MIP solver reached {sign * (known + proved):.10g} of {result.dual_bound:.10g}"
    return Finding("bound", None, f"{reached} in the time allowed: raise --time-limit")
