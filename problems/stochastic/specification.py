"""The `Specification` of an instance, which a run, a resumed run and `verify` share."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lagrange import Deadline, Evaluation, Result, Run, Specification
from lagrange.figures import in_digits
from lagrange.programs.duality import box_bound
from lagrange.toolkit import MODEL_OPTIMALITY, Standstill
from lagrange.verification import Finding, Recomputed
from problems.common.proofs import linear_proof
from problems.stochastic.benders import linear_wait_and_see
from problems.stochastic.decomposition import build
from problems.stochastic.derived import RiskAverse, tail
from problems.stochastic.extensive import linear_form
from problems.stochastic.instance import Instance, is_linear, typical_cost
from problems.stochastic.multistage import build_tree
from subproblems.mip.linear import improving_ray

_DERIVED = "evpi", "evpi_at_least", "evpi_at_most", "scenario_costs"


def specify(instance: Instance) -> Specification:
    def further(run: Result, deadline: Deadline) -> Iterator[Finding]:
        if run.status == "unbounded":
            program, cost, _ = linear_form(instance)
            found = improving_ray(program, cost, deadline) is not None
            detail = f"the relaxation has {'a' if found else 'no'} ray on which the cost improves"
            yield Finding("status", found or (None if deadline.expired else False), detail)
        if run.details.get("wait_and_see") is not None:
            yield _check_wait_and_see(instance, float(run.details["wait_and_see"]), deadline)
        yield _check_details(instance, run)
        if "vss" in run.details:
            yield Finding("expected-value decision", None, "it rests on runs that are not saved")
        if "statistical" in run.details:
            yield Finding("confidence limits", None, "they are statistical, and prove nothing")

    return Specification(
        problem="stochastic",
        sense=instance.sense,
        instance_hash=instance.hash,
        parameters=instance.parameters,
        judge=instance.judge,
        restore=lambda saved: saved.point,
        label=instance.label,
        tolerance=MODEL_OPTIMALITY,
        decomposition=lambda: (
            build_tree(instance, "auto")
            if instance.tree.is_multistage
            else build(instance, "auto").decomposition
        ),
        proofs={
            "lp": linear_proof(lambda run: linear_form(instance)),
            "bounds": lambda *_: Recomputed.exactly(
                "the variables' bounds", bound_from_variable_bounds(instance)
            ),
        },
        details=lambda run: _derived(instance, run),
        further=further,
    )


def bound_from_variable_bounds(instance: Instance) -> float:
    """Return the bound, in minimisation form, that the variables' own bounds give."""
    program = instance.stack.program
    alone = program._replace(rows=program.rows.take(np.arange(0)))
    return box_bound(alone, instance.weighted_cost) + instance.sign * instance.constant


def wait_and_see(at: Evaluation, size: float) -> float | None:
    """Return the wait-and-see value in minimisation form, or None if `at` does not give it.

    It is the expected value of the scenarios' separate optima. An evaluation gives it if all
    multipliers are zero and the scenarios were solved to optimality, with a tolerance relative to
    `size`.
    """
    exact = math.isfinite(at.value - at.bound) and at.value - at.bound <= MODEL_OPTIMALITY * size
    return at.value if exact and not at.multipliers.any() else None


def _derived(instance: Instance, run: Result) -> dict[str, Any]:
    """Return the details that follow from the rest of a result: EVPI and the scenarios' costs.

    The expected value of perfect information (EVPI) is the distance between the optimum and the
    wait-and-see value. While the gap is open, only bounds on it are known.
    """
    details: dict[str, Any] = dict.fromkeys(_DERIVED)
    wait_and_see_value = run.details.get("wait_and_see")
    if wait_and_see_value is not None and math.isfinite(run.dual_bound):
        least, most = (
            None if end is None else max(instance.sign * (end - wait_and_see_value), 0.0) + 0.0
            for end in (run.dual_bound, run.primal_value)
        )
        solved = run.gap is not None and run.gap <= MODEL_OPTIMALITY
        details |= {"evpi": most} if solved else {"evpi_at_least": least, "evpi_at_most": most}
    if run.point is not None:
        costs = (instance.costs(run.point) + 0.0).tolist()
        details["scenario_costs"] = dict(zip(instance.names, costs, strict=True))
        if instance.tree.is_multistage:
            details["decisions"] = instance._node_decisions(run.point)
        if isinstance(instance, RiskAverse):
            losses, weights = instance.sign * np.array(costs), instance.probabilities
            ends = (instance.sign * end + 0.0 for end in tail(losses, weights, instance.risk.level))
            details |= dict(zip(("value_at_risk", "cvar"), ends, strict=True))
            details["mean"] = float(weights @ costs)
    return details


def _check_details(instance: Instance, run: Result) -> Finding:
    sample = None if instance.sample is None else str(instance.sample)
    expected = _derived(instance, run) | {"sample": sample, "probabilities": instance.probabilities}
    saved = run.details | {"probabilities": run.settings.get("probabilities")}
    for key, value in expected.items():
        if not _same(saved.get(key), value):
            return Finding("details", False, f"`{key}` is not what the instance and the run give")
    return Finding("details", True, "the scenarios' costs and the value of information follow")


def _same(saved: Any, expected: Any) -> bool:
    if isinstance(saved, dict) and isinstance(expected, dict):
        values = list(saved.values()), list(expected.values())
        is_nested = any(isinstance(value, dict) for value in values[1][:1])
        return list(saved) == list(expected) and (
            all(map(_same, *values)) if is_nested else _same(*values)
        )
    if saved is None or expected is None or isinstance(expected, str):
        return bool(saved == expected)
    return np.shape(saved) == np.shape(expected) and np.allclose(saved, expected, rtol=1e-9, atol=0)


def solved_separately(instance: Instance, run: Run) -> float | None:
    """Return the wait-and-see value in minimisation form, if a new run finds it in its time."""
    value = None
    if is_linear(instance):
        with run:
            return linear_wait_and_see(run, instance)
        return None  # The run was broken off.
    model = build(instance, "auto").decomposition
    with run, model.session(run, Standstill("wait-and-see")) as session:
        session.maximise_dual()
        if (at := session.dual.best) is not None:
            value = wait_and_see(at, session.dual.magnitude(at.bound))
    return value


def _check_wait_and_see(instance: Instance, claimed: float, deadline: Deadline) -> Finding:
    run = Run(instance.sense, time_limit=deadline.remaining)
    value = solved_separately(instance, run)
    if run.deadline.interrupted:
        raise KeyboardInterrupt
    if value is None:
        return Finding("wait-and-see value", None, "the scenarios were not all solved")
    size = max(abs(claimed - instance.constant), abs(claimed), typical_cost(instance))
    holds = abs(instance.sign * value - claimed) <= 2 * MODEL_OPTIMALITY * size
    shown = in_digits(instance.sign * value)
    return Finding("wait-and-see value", holds, f"the scenarios' optima give {shown}")
