"""An instance as a run, a resumed run and `verify` see it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lagrange import Deadline, Evaluation, Result, Run, Specification
from lagrange.figures import in_digits
from lagrange.toolkit import MODEL_OPTIMALITY, Standstill
from lagrange.verification import Finding, Recomputed
from problems.common.proofs import linear_proof
from problems.stochastic.decomposition import build
from problems.stochastic.extensive import linear_form
from problems.stochastic.instance import Instance
from subproblems.mip.duality import box_bound
from subproblems.mip.linear import falling_ray

_DERIVED = "evpi", "evpi_at_least", "evpi_at_most", "scenario_costs"


def specify(instance: Instance) -> Specification:
    def further(run: Result, deadline: Deadline) -> Iterator[Finding]:
        if run.status == "unbounded":
            program, cost, _ = linear_form(instance)
            found = falling_ray(program, cost, deadline) is not None
            detail = f"the relaxation has {'a' if found else 'no'} ray on which the cost improves"
            yield Finding("status", found or (None if deadline.expired else False), detail)
        if run.details.get("wait_and_see") is not None:
            yield _check_wait_and_see(instance, float(run.details["wait_and_see"]), deadline)
        yield _check_details(instance, run)

    return Specification(
        problem="stochastic",
        sense=instance.sense,
        instance_hash=instance.hash,
        judge=instance.judge,
        restore=lambda saved: saved.point,
        label=instance.label,
        tolerance=MODEL_OPTIMALITY,
        decomposition=lambda: build(instance, "auto").decomposition,
        proofs={
            "lp": linear_proof(lambda run: linear_form(instance)),
            "bounds": lambda *_: Recomputed.exactly(
                "the variables' bounds", bound_by_bounds(instance)
            ),
        },
        details=lambda run: _derived(instance, run),
        further=further,
    )


def bound_by_bounds(instance: Instance) -> float:
    """Return the bound, in minimisation form, that the variables' own bounds give."""
    program = instance.stack.program
    alone = program._replace(rows=program.rows.take(np.arange(0)))
    return box_bound(alone, instance.weighted_cost) + instance.sign * instance.constant


def wait_and_see(at: Evaluation, size: float) -> float | None:
    """Return the scenarios' mean optimum in minimisation form, if an evaluation shows it."""
    exact = math.isfinite(at.value - at.bound) and at.value - at.bound <= MODEL_OPTIMALITY * size
    return at.value if exact and not at.multipliers.any() else None


def _derived(instance: Instance, run: Result) -> dict[str, Any]:
    """The value of perfect information is the optimum's distance from the wait-and-see value."""
    details: dict[str, Any] = dict.fromkeys(_DERIVED)
    if (informed := run.details.get("wait_and_see")) is not None and math.isfinite(run.dual_bound):
        least, most = (
            None if end is None else max(instance.sign * (end - informed), 0.0) + 0.0
            for end in (run.dual_bound, run.primal_value)
        )
        solved = run.gap is not None and run.gap <= MODEL_OPTIMALITY
        details |= {"evpi": most} if solved else {"evpi_at_least": least, "evpi_at_most": most}
    if run.point is not None:
        costs = (instance.costs(run.point) + 0.0).tolist()
        details["scenario_costs"] = dict(zip(instance.names, costs, strict=True))
    return details


def _check_details(instance: Instance, run: Result) -> Finding:
    sample = None if instance.sample is None else str(instance.sample)
    due = _derived(instance, run) | {"sample": sample, "probabilities": instance.probabilities}
    saved = run.details | {"probabilities": run.settings.get("probabilities")}
    for key, value in due.items():
        if not _same(saved.get(key), value):
            return Finding("details", False, f"`{key}` is not what the instance and the run give")
    return Finding("details", True, "the scenarios' costs and the value of information follow")


def _same(saved: Any, due: Any) -> bool:
    if isinstance(saved, dict) and isinstance(due, dict):
        return list(saved) == list(due) and _same(list(saved.values()), list(due.values()))
    if saved is None or due is None or isinstance(due, str):
        return bool(saved == due)
    return np.shape(saved) == np.shape(due) and np.allclose(saved, due, rtol=1e-9, atol=0)


def _check_wait_and_see(instance: Instance, claimed: float, deadline: Deadline) -> Finding:
    model, at, size = build(instance, "auto").decomposition, None, 0.0
    run = Run(instance.sense, time_limit=deadline.remaining)
    with run, model.session(run, Standstill("wait-and-see")) as session:
        session.climb()
        at, size = session.dual.best, session.dual.magnitude(instance.sign * claimed)
    if run.deadline.interrupted:
        raise KeyboardInterrupt
    if at is None or (value := wait_and_see(at, size)) is None:
        return Finding("wait-and-see value", None, "the scenarios were not all solved")
    holds = abs(instance.sign * value - claimed) <= 2 * MODEL_OPTIMALITY * size
    shown = in_digits(instance.sign * value)
    return Finding("wait-and-see value", holds, f"the scenarios' optima give {shown}")
