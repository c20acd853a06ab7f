"""The checks that need no solver: a run's instance, its solution, and its consistency."""

import math
from collections.abc import Iterator
from typing import get_args

import numpy as np

from lagrange.arrays import exact_sum
from lagrange.results.display import in_digits
from lagrange.results.findings import Finding, Unprovable
from lagrange.results.result import Result, Status
from lagrange.results.storage import plain
from lagrange.rounding import cutoff_below
from lagrange.running.specification import Specification

_SETTING_OF_STATUS = {"time_limit": "time_limit", "iteration_limit": "max_iterations"}
"""The setting without which a run cannot end with each of these statuses."""


def check_instance(result: Result, specification: Specification) -> Finding:
    if result.problem != specification.problem:
        return Finding("instance", False, f"this is no run of {specification.problem!r}")
    if result.instance_hash != specification.instance_hash:
        return Finding(
            "instance",
            False,
            "the run was made on another instance, or on this one in another order",
        )
    if result.sense != specification.sense:
        return Finding("sense", False, f"it is {specification.sense!r}, not {result.sense!r}")
    for name, value in specification.parameters.items():
        if result.settings.get(name) != value:
            return Finding("instance", False, f"the run was made with another {name}")
    given = "".join(f", with {name} = {value}" for name, value in specification.parameters.items())
    return Finding("instance", True, f"the run was made on this instance{given}")


def check_solution(result: Result, specification: Specification) -> Iterator[Finding]:
    if result.solution is None and result.primal_value is None:
        if result.point is not None:
            yield Finding("point", False, "the run has a point, but no solution")
        return
    if result.solution is None or result.primal_value is None:
        yield Finding("value", False, "a value and a solution must come together")
        return
    try:
        restored, verdict = specification.judge_saved(result)
    except Unprovable as reason:
        yield Finding("solution", None, str(reason))
        return
    label = specification.label
    if not isinstance(verdict, str) and label and plain(label(restored)) != plain(result.solution):
        verdict = "it is not what the saved point stands for"
    if isinstance(verdict, str):
        yield Finding("solution", False, verdict)
        return
    yield Finding("solution", True, "it satisfies every constraint")
    if result.point is not None and specification.point_fits is not None:
        try:
            if not specification.point_fits(result, restored):
                yield Finding("point", False, "it does not stand for the solution")
        except Unprovable as reason:
            yield Finding("point", None, str(reason))
    value = exact_sum(verdict)
    claimed = result.primal_value
    # Allow only for the error of summing in another order, and at most a quarter of a step.
    rounding = min(1e-12 * float(np.abs(verdict).sum()), (specification.step or math.inf) / 4)
    if abs(value - claimed) <= rounding:
        yield Finding("value", True, f"the solution's value is {in_digits(value)}")
    else:
        yield Finding("value", False, f"the solution's value is {in_digits(value)}, not {claimed}")


def check_agreement(result: Result, specification: Specification) -> Iterator[Finding]:
    """Yield a failure for each way in which the run's claims contradict one another.

    Each condition states what must hold, not what must not, so that a NaN fails it.
    """
    sign = specification.sign
    step = specification.step
    status = result.status
    bound, rounded = sign * result.dual_bound, sign * result.rounded_bound
    value = math.inf if result.primal_value is None else sign * result.primal_value
    most = bound if step is None or not math.isfinite(bound) else step * math.ceil(bound / step)
    least = bound if step is None else bound - step / 2
    tolerance = min(specification.tolerance, result.details.get("tolerance", math.inf))
    solved = value < math.inf and rounded >= cutoff_below(value, step, 1.001 * tolerance)
    limit = _SETTING_OF_STATUS.get(str(status))
    given_up = status == "iteration_limit" and "stalled" in result.details
    for subject, holds, detail in (
        ("status", status in get_args(Status), f"{status!r} is no status"),
        ("bound", bound <= value, "it is beyond the value of the run's own solution"),
        ("rounded bound", rounded <= value, "it is beyond the value of the run's own solution"),
        (
            "rounded bound",
            least <= rounded <= most,
            f"the bound rounds to {in_digits(sign * most)}",
        ),
        (
            "status",
            (status == "infeasible") == (bound == math.inf),
            "`infeasible` goes with an infinite bound, and only that",
        ),
        (
            "status",
            status != "optimal" or solved,
            "`optimal` needs a solution that meets the bound",
        ),
        (
            "status",
            status != "gap_limit" or _within_its_gap(result),
            "`gap_limit` needs a solution within the gap that the run was given",
        ),
        (
            "status",
            status != "unbounded" or (value < math.inf and bound == -math.inf),
            "`unbounded` needs a solution, and no bound",
        ),
        (
            "status",
            limit is None or result.settings.get(limit, 0) is not None or given_up,
            "the run had no such limit",
        ),
    ):
        if not holds:
            yield Finding(subject, False, detail)


def check_prices(result: Result, specification: Specification) -> Iterator[Finding]:
    """Compare the saved prices with those derived from the run.

    They go by the names of the rows, unless the model gives its rows other names than the run has.
    A bare `Decomposition`'s run of version 0.2.0 lacks the last ones, which are by `row_names`.
    """
    saved, derived = result.prices, specification.prices(result)
    expected = [*derived.values()][: len(saved) if result.problem == "custom" else None]
    if saved.keys() <= derived.keys():
        expected = [derived[name] for name in saved] + expected[len(saved) :]
    if saved and not derived and specification._has_prices:
        yield Finding("prices", None, "the run has no duals that they could come from")
    elif saved and derived and plain([*saved.values()]) != plain(expected):
        yield Finding("prices", False, "they are not those of the saved multipliers")


def _within_its_gap(result: Result) -> bool:
    allowed, gap = result.settings.get("gap"), result.gap
    return isinstance(allowed, int | float) and gap is not None and gap <= allowed
