"""`bound` and `solve`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from lagrange import DualMethod, InputError, Result, RunOptions, Search
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import Floats
from lagrange.toolkit import checked_search
from problems.stochastic.confidence import add_confidence_limits, check_confidence
from problems.stochastic.derived import Risk, checked_decision, checked_risk, with_risk
from problems.stochastic.evaluation import (
    add_value_of_the_solution,
    evaluated,
    improve_outside_the_tail,
    mean_model,
)
from problems.stochastic.instance import Instance
from problems.stochastic.phases import Algorithm, Plan, Relaxation, carry_out
from problems.stochastic.smps import as_instance
from subproblems.mip.backends import BlockSolver


@takes_options
def bound(
    source: Any,
    *,
    relaxation: Relaxation = "lagrangean",
    sample: int | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: BlockSolver = "auto",
    solution: Mapping[str, float] | None = None,
    cvar: float | None = None,
    risk_weight: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Prove a bound on the expected cost. The Lagrangean one comes with the best decision seen.

    Parameters
    ----------
    source
        An `Instance`, or one of the SMPS files.
    relaxation
        `"lagrangean"` prices the scenarios' differences in the first stage. `"wait-and-see"` lets
        each choose its own. `"lp"` is the linear relaxation of the extensive form.
    sample
        Draw so many scenarios, by the run's seed, and solve for those.
    methods
        By default `Auto`.
    oracle
        The solver of the scenarios, as for `MipBlock`.
    solution
        A known decision: the value of each first-stage variable by its name. It is evaluated in
        every scenario first. One that is infeasible in any is an error.
    cvar, risk_weight
        With a level `cvar` such as 0.95, the objective is `risk_weight` times the mean of the worst
        5% of the outcomes, plus the rest of 1 times the mean of all. The weight is 1 by default.
    **options
        Those of `Run`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        unused = ("threads", "scheduler", "solution") if relaxation == "lp" else ()
        warn_unused(f"The relaxation {relaxation!r}", "methods", *unused)
    instance = as_instance(source, sample, options.get("seed", 0))
    risk = checked_risk(cvar, risk_weight)
    plan = Plan(relaxation, "auto", methods, oracle, _decision(instance, solution, risk, options))
    run = carry_out(solved := with_risk(instance, risk), plan, options)
    improve_outside_the_tail(run, solved)
    return run.result()


@takes_options
def solve(
    source: Any,
    *,
    sample: int | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: BlockSolver = "auto",
    solution: Mapping[str, float] | None = None,
    search: Search | None = None,
    algorithm: Algorithm = "auto",
    cvar: float | None = None,
    risk_weight: float | None = None,
    vss: bool = False,
    confidence: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find the best first stage, and prove it. `details["algorithm"]` says how.

    Parameters
    ----------
    source, sample, methods, oracle, solution, cvar, risk_weight
        As for `bound`. Giving `methods` or an `oracle` chooses scenario decomposition.
    search
        The settings of the search.
    algorithm
        `"benders"` for a linear second stage, `"extensive"` for one model of all the scenarios, or
        `"scenarios"` for scenario decomposition. By default the instance's kind and size decide.
    vss
        Whether to add the expected-value decision, and the value of the stochastic solution.
    confidence
        With a sample, a level such as 0.95 for confidence limits from ten fresh samples.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    instance = as_instance(source, sample, options.get("seed", 0))
    risk = checked_risk(cvar, risk_weight)
    if confidence is not None:
        check_confidence(confidence, instance, risk)
    if vss:
        mean_model(instance)  # Scenarios that have no mean are refused before any work.
    decision = _decision(instance, solution, risk, options)
    plan = Plan("optimum", algorithm, methods, oracle, decision, checked_search(search))
    run = carry_out(solved := with_risk(instance, risk), plan, options)
    improve_outside_the_tail(run, solved)
    if vss:
        add_value_of_the_solution(run, instance, risk)
    if confidence is not None:
        add_confidence_limits(run, instance, confidence)
    return run.result()


def _decision(
    instance: Instance, solution: Any, risk: Risk | None, options: RunOptions
) -> Floats | None:
    """Return the vector of a given first stage. With a risk it ends in its value at risk."""
    if solution is None:
        return None
    decision = checked_decision(instance, solution)
    if risk is None:
        return decision
    point = evaluated(instance, decision, risk, {"time_limit": options.get("time_limit")}).point
    if point is None:
        raise InputError("solution: with this decision, no solution of all the scenarios is found")
    return point[: len(decision) + 1]
