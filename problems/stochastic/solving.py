"""The phases of a run: each scenario alone, the dual, and the search on the first stage."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from lagrange import DualMethod, InputError, Result, Run, RunOptions, Search
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import Floats
from lagrange.toolkit import Linking, ScenarioDecomposition, checked_search, threads_of
from problems.common.linear import prove_linear
from problems.common.shares import Share
from problems.mip.start_solution import given_values
from problems.stochastic.decomposition import build, multipliers_from
from problems.stochastic.extensive import linear_form
from problems.stochastic.instance import Instance
from problems.stochastic.smps import as_instance
from problems.stochastic.specification import bound_from_variable_bounds, specify, wait_and_see
from problems.stochastic.whole import ExtensiveForm
from subproblems.mip.backends import BlockSolver, general_solver

Relaxation = Literal["lagrangean", "lp", "wait-and-see"]

_FEW_SCENARIOS = 30
"""With an integer second stage, the LP gives the first multipliers only up to so many scenarios."""
_LP_ENTRIES = 300_000
"""It never does if the scenarios' matrices have more entries than this in all."""


class _Plan(NamedTuple):
    goal: Relaxation | Literal["optimum"]
    methods: Sequence[DualMethod] | None
    oracle: BlockSolver
    solution: Any
    search: Search


@takes_options
def bound(
    source: Any,
    *,
    relaxation: Relaxation = "lagrangean",
    sample: int | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: BlockSolver = "auto",
    solution: Mapping[str, float] | None = None,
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
    **options
        Those of `Run`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        unused = ("threads", "scheduler", "solution") if relaxation == "lp" else ()
        warn_unused(f"The relaxation {relaxation!r}", "methods", *unused)
    instance = as_instance(source, sample, options.get("seed", 0))
    return _run(instance, _Plan(relaxation, methods, oracle, solution, Search()), options)


@takes_options
def solve(
    source: Any,
    *,
    sample: int | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: BlockSolver = "auto",
    solution: Mapping[str, float] | None = None,
    search: Search | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Do as `bound` does, and branch on the first stage until the gap closes.

    Parameters
    ----------
    source, sample, methods, oracle, solution
        As for `bound`.
    search
        The settings of the search.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    instance = as_instance(source, sample, options.get("seed", 0))
    plan = _Plan("optimum", methods, oracle, solution, checked_search(search))
    return _run(instance, plan, options)


def _run(instance: Instance, plan: _Plan, options: RunOptions) -> Result:
    check_literal("the oracle", plan.oracle, BlockSolver)
    decision = None if plan.solution is None else _checked_decision(instance, plan.solution)
    with Run.of(specify(instance), **options) as run:
        run.add_settings(oracle=plan.oracle, probabilities=instance.probabilities.tolist())
        if instance.sample is not None:
            run.add_details(sample=str(instance.sample))
            run.add_settings(sample=[*instance.sample[:2]])
        run.prove(bound_from_variable_bounds(instance), "bounds")
        whole = ExtensiveForm(run, instance, general_solver(plan.oracle))
        if plan.goal != "lp":
            _decompose(run, instance, whole, plan, decision)
        elif prove_linear(run, whole.form) is None and not run.stopped:
            whole.decide_if_unbounded()
    return run.result()


def _checked_decision(instance: Instance, solution: Any) -> Floats:
    names = instance.first_stage
    decision = given_values(solution, names, linear_form(instance).program, "first-stage variable")
    if np.isnan(decision).any():
        raise InputError(f"solution: it has no value for {names[np.isnan(decision).argmax()]!r}")
    return decision


def _decompose(
    run: Run, instance: Instance, whole: ExtensiveForm, plan: _Plan, decision: Floats | None
) -> None:
    threads = run.threads if run.scheduler is None else threads_of(run.scheduler)
    model, common, copies = build(instance, plan.oracle, threads, goal=plan.goal)
    # The average would show the batches of scenarios, which mean nothing to a user.
    opened = model.session(run, plan.methods or None, search=plan.search, shows_average=False)
    with opened as session:
        linking = Linking(common, copies, instance.probabilities, whole)
        scenarios = ScenarioDecomposition(session, linking)
        if decision is not None and scenarios.evaluate(decision) == math.inf:
            raise InputError("solution: with this decision, some scenario has no solution")
        first = scenarios.solve_separately("wait-and-see", is_last=plan.goal == "wait-and-see")
        value = None if first is None else wait_and_see(first, session.dual.magnitude(first.bound))
        run.add_details(wait_and_see=None if value is None else run.sign * value + 0.0)
        if plan.goal == "wait-and-see" or run.stopped:
            return
        if run.bound == -math.inf and whole.decide_if_unbounded():
            return
        from_the_lp = None if session.start.any() else _from_the_lp(run, instance, whole)
        start = session.start if from_the_lp is None else from_the_lp
        scenarios.solve(start) if plan.goal == "optimum" else scenarios.bound(start)


def _from_the_lp(run: Run, instance: Instance, whole: ExtensiveForm) -> Floats | None:
    """Return multipliers from the linear relaxation, if it is cheap and raises the bound."""
    program, before = instance.stack.program, run.bound
    linear = program.integer.sum() == program.integer[instance.copies].sum()
    if program.rows.matrix.nnz > _LP_ENTRIES or not (
        linear or len(instance.names) <= _FEW_SCENARIOS
    ):
        return None
    solved = prove_linear(run, whole.form, run.deadline.portion(Share.START))
    if solved is None or not solved.solved or not run.bound > before:
        return None
    whole.offer_point(whole.form.program.cleaned(solved.x))
    return multipliers_from(instance, solved.multipliers)
