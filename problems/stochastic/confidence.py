"""Confidence limits for a sample's decision, from fresh samples (Mak, Morton and Wood, 1999).

They are statistical, and so are kept apart from all that a run proves.
"""

import math
from numbers import Real
from typing import Any

import numpy as np

from lagrange import InputError, Run
from problems.stochastic.derived import Risk, checked_decision
from problems.stochastic.evaluation import evaluated, further_options
from problems.stochastic.instance import Instance
from problems.stochastic.phases import Plan, carry_out

REPLICATIONS = 10
"""The number of fresh samples, each of the first one's size."""


def check_confidence(level: Any, instance: Instance, risk: Risk | None) -> None:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0.5 <= float(level) < 1:
        raise InputError(f"the confidence level must be at least 0.5 and below 1, not {level!r}")
    if instance.resample is None:
        raise InputError("confidence limits are about a sample: give its size too")
    if risk is not None:
        raise InputError("there are no confidence limits with CVaR, which a sample underestimates")


def add_confidence_limits(run: Run, instance: Instance, level: float) -> None:
    """Add limits on the true optimum, on the decision's true value, and on their distance.

    Each is one-sided, by Student's t. If a sample cannot be solved in time, there are none.
    """
    from scipy import stats

    assert instance.resample is not None
    bounds, values, obstacle = [], [], "there is no decision" if run.solution is None else None
    for seed in np.random.default_rng([run.seed, 1]).integers(2**62, size=REPLICATIONS).tolist():
        if obstacle is not None:
            break
        fresh = instance.resample(seed)
        try:
            result = evaluated(
                fresh, checked_decision(fresh, run.solution), None, further_options(run)
            )
        except InputError:  # It breaks a bound of a fresh scenario.
            result = None
        if result is None or result.status == "infeasible":
            obstacle = "the decision is infeasible in a fresh scenario"
            break
        options = further_options(run) | ({"gap": run.gap} if "gap" in run.settings else {})
        solved = carry_out(fresh, Plan(wants_wait_and_see=False), options)
        if run.deadline.expired or result.primal_value is None or not math.isfinite(solved.bound):
            obstacle = "a fresh sample has not been solved"
            break
        bounds.append(solved.bound)
        values.append(run.sign * result.primal_value)
    if obstacle is not None:
        run.add_details(statistical=None, confidence=f"no limits: {obstacle}")
        return
    table = np.array([np.negative(bounds), values, np.subtract(values, bounds)])
    quantile = stats.t.ppf(level, REPLICATIONS - 1)
    optimum, value, gap = (table.mean(axis=1) + quantile * stats.sem(table, axis=1)).tolist()
    limits = {"optimum": -run.sign * optimum, "decision": run.sign * value, "gap": gap}
    best, worst = ("least", "most") if run.sign > 0 else ("most", "least")
    run.add_details(
        statistical={"level": level, "replications": REPLICATIONS, **limits},
        confidence=f"statistical, not proved; each at {100 * level:g}%: the true optimum is at "
        f"{best} {limits['optimum']:.7g}, the decision's value at {worst} "
        f"{limits['decision']:.7g}, and their distance at most {gap:.3g}",
    )
