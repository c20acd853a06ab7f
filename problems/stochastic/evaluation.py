"""What a given decision is worth, and the figures that compare decisions."""

import logging
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from lagrange import InputError, Result, Run, RunOptions
from lagrange.arguments import takes_options
from lagrange.arrays import Floats
from problems import mip
from problems.stochastic.derived import (
    Risk,
    RiskAverse,
    checked_decision,
    checked_risk,
    with_decision,
    with_risk,
)
from problems.stochastic.instance import Instance
from problems.stochastic.phases import Plan, carry_out
from problems.stochastic.smps import as_instance


@takes_options
def evaluate(
    source: Any,
    decision: Mapping[str, float] | Result,
    *,
    sample: int | None = None,
    cvar: float | None = None,
    risk_weight: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Return the run that finds the best later stages for a given first stage.

    Its bound and its status are about that decision alone. The status is `infeasible` if some
    scenario has no solution with it.

    Parameters
    ----------
    source, sample, cvar, risk_weight
        As for `solve`.
    decision
        The value of each first-stage variable, by its name, or a run that has found them.
    **options
        Those of `Run`.
    """
    instance = as_instance(source, sample, options.get("seed", 0))
    risk = checked_risk(cvar, risk_weight)
    try:
        values = checked_decision(
            instance, decision.solution if isinstance(decision, Result) else decision
        )
    except InputError as error:
        raise InputError(str(error).replace("solution", "decision", 1)) from None
    return evaluated(instance, values, risk, options)


def evaluated(
    instance: Instance, decision: Floats, risk: Risk | None, options: RunOptions
) -> Result:
    fixed = with_risk(with_decision(instance, decision), risk)
    run = carry_out(fixed, Plan(), options)
    improve_outside_the_tail(run, fixed)
    return run.result()


def further_options(run: Run) -> RunOptions:
    """Return the options of a further run in the time that this one has left."""
    return {"time_limit": run.deadline.remaining, "threads": run.threads, "seed": run.seed}


def improve_outside_the_tail(run: Run, instance: Instance) -> None:
    """Give each scenario its best second stage, where CVaR alone is content with any cheap one."""
    if not isinstance(instance, RiskAverse) or instance.risk.weight < 1:
        return
    if run.point is None or run.deadline.expired or instance.tree.is_multistage:
        return
    given, point = instance.given, instance.given_point(run.point)
    best = evaluated(given, point[: len(given.first_stage)], None, further_options(run)).point
    if best is not None:
        is_better = given.sign * (given.costs(point) - given.costs(best)) > 1e-9 * np.abs(
            given.costs(point)
        )
        places = given.variable_of[np.repeat(is_better, np.diff(given.column_start))]
        point[places] = best[places]
        point = instance.extended(point)
        run.offer(run.incumbent, instance.label(point), point, wins_ties=True)


@takes_options
def expected_value_decision(source: Any, **options: Unpack[RunOptions]) -> dict[str, float] | None:
    """Return the best first stage for the one scenario in which each number has its mean.

    The result is None if no optimal solution of that scenario is found.

    Parameters
    ----------
    source
        An `Instance`, or one of the SMPS files.
    **options
        Those of `Run`.
    """
    instance = as_instance(source)
    result = mip.solve(mean_model(instance), **options)
    if result.status not in ("optimal", "gap_limit"):
        return None
    return {name: result.solution.get(name, 0) for name in instance.first_stage}


def mean_model(instance: Instance) -> mip.Model:
    first = instance.scenarios[0]
    for name, model in zip(instance.names, instance.scenarios, strict=True):
        if model.variables != first.variables or model.rows != first.rows:
            raise InputError(
                f"scenario {name}: it has other variables or rows than the first, so that there is "
                "no mean scenario"
            )
    shares = instance.probabilities / instance.probabilities.sum()

    def mean(numbers: list[Any]) -> Any:
        weights: dict[int, float] = {}
        for own, share in zip(numbers, shares.tolist(), strict=True):
            weights[id(own)] = weights.get(id(own), 0.0) + share
        distinct = {id(own): own for own in numbers}
        if len(distinct) == 1:
            return numbers[0]
        return sum(weight * distinct[key] for key, weight in weights.items() if weight)

    programs = [model.program for model in instance.scenarios]
    lower, upper = (_rounded(mean([program[end] for program in programs])) for end in (1, 2))
    return mip.Model(
        mean([model.cost for model in instance.scenarios]),
        *(mean([program.rows[field] for program in programs]) for field in range(3)),
        lower=lower,
        upper=upper,
        integer=np.any([program.integer for program in programs], axis=0),
        sense=instance.sense,
        variables=first.variables,
        rows=first.rows,
    )


def add_value_of_the_solution(run: Run, instance: Instance, risk: Risk | None) -> None:
    """Add to a finished run's details how much better it is than the expected-value decision."""
    decision = value = gain = None
    if run.point is not None and not run.deadline.expired:
        decision = expected_value_decision(instance, **further_options(run))
    if decision is not None:
        try:
            result = evaluated(
                instance, checked_decision(instance, decision), risk, further_options(run)
            )
            status, value = result.status, result.primal_value
        except InputError:  # It breaks a bound that only some scenarios have.
            status = "infeasible"
        run.add_details(ev_status=status)
        if status == "optimal" and value is not None and run.bound >= run.cutoff:
            gain = max(run.sign * value - run.incumbent, 0.0)
    run.add_details(ev_decision=decision, eev=value, vss=gain)
    if gain is None:
        logging.getLogger("lagrange").warning(
            "The value of the stochastic solution is unknown: it needs the optimum, and an optimal "
            "completion of the expected-value decision."
        )


def _rounded(bounds: Floats) -> Floats:
    """Take out the rounding error of a mean, which could cut off a whole number."""
    return np.where(
        np.isclose(bounds, np.round(bounds), rtol=1e-12, atol=0), np.round(bounds), bounds
    )
