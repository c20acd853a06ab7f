"""The choice of an algorithm, and the phases of a run."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from lagrange import DualMethod, InputError, Run, RunOptions, Search
from lagrange.arguments import check_literal
from lagrange.arrays import Floats
from lagrange.toolkit import (
    BendersDecomposition,
    Linking,
    ScenarioDecomposition,
    Standstill,
    threads_of,
)
from problems.common.linear import prove_linear
from problems.common.shares import Share
from problems.stochastic.benders import TwoStages, has_linear_recourse
from problems.stochastic.decomposition import build, multipliers_from
from problems.stochastic.first_decision import first_decision
from problems.stochastic.instance import Instance, is_linear
from problems.stochastic.multistage import build_tree, point_of, tree_multipliers
from problems.stochastic.scenario_models import size_of
from problems.stochastic.specification import (
    bound_from_variable_bounds,
    solved_separately,
    specify,
    wait_and_see,
)
from problems.stochastic.tenders import Tenders
from problems.stochastic.whole import ExtensiveForm
from subproblems.mip.backends import BlockSolver, general_solver
from subproblems.mip.linear import LpResult

Relaxation = Literal["lagrangean", "lp", "wait-and-see"]
Algorithm = Literal["auto", "benders", "extensive", "scenarios"]

_FEW_SCENARIOS = 30
"""With an integer second stage, the LP gives the first multipliers only up to so many scenarios."""
_LP_ENTRIES = 300_000
"""It never does if the scenarios' matrices have more entries than this in all."""
_EXTENSIVE_SIZE = 50_000
"""Benders decomposition is chosen only above so many variables, rows and entries in all."""
_SCENARIOS_PER_FAMILY = 20
"""It also needs so many scenarios for each pattern of entries, on average."""
_EXTENSIVE_TREE_SIZE = 500_000
"""Up to this size, an integer program with more than two stages is solved in its extensive form."""
_WAIT_AND_SEE_SECONDS = 1.0
"""After the answer, integer scenarios may be solved alone for as long again, and this."""
_INFEASIBLE_DECISION = "solution: with this decision, some scenario has no solution"


class Plan(NamedTuple):
    """What a run is to do. `decision` is a first stage to evaluate before all else."""

    goal: Relaxation | Literal["optimum"] = "optimum"
    algorithm: Algorithm = "auto"
    methods: Sequence[DualMethod] | None = None
    oracle: BlockSolver = "auto"
    decision: Floats | None = None
    search: Search = Search()
    wants_wait_and_see: bool = True


def carry_out(instance: Instance, plan: Plan, options: RunOptions) -> Run:
    """Return the run after its last phase, so that the caller can add to its details."""
    check_literal("the oracle", plan.oracle, BlockSolver)
    check_literal("the algorithm", plan.algorithm, Algorithm)
    if plan.algorithm == "benders" and not has_linear_recourse(instance):
        raise InputError("Benders decomposition needs two stages, and a second that is linear")
    plan = plan._replace(wants_wait_and_see=plan.wants_wait_and_see and not instance.parameters)
    with Run.of(specify(instance), **options) as run:
        run.add_settings(oracle=plan.oracle, probabilities=instance.probabilities.tolist())
        if instance.sample is not None:
            run.add_details(sample=str(instance.sample))
            run.add_settings(sample=[*instance.sample[:2]])
        whole = ExtensiveForm(run, instance, general_solver(plan.oracle))
        if plan.goal == "optimum":
            _solve(run, instance, whole, plan)
        elif plan.goal != "lp":
            _decompose(run, instance, whole, plan)
        else:
            run.prove(bound_from_variable_bounds(instance), "bounds")
            if prove_linear(run, whole.form) is None and not run.stopped:
                whole.decide_if_unbounded()
    if plan.goal == "optimum" or (plan.goal == "lagrangean" and instance.tree.is_multistage):
        _add_wait_and_see(run, instance, plan)
    return run


def _algorithm(run: Run, instance: Instance, plan: Plan) -> Algorithm:
    if run.saved_tree and plan.algorithm == "auto":
        return "benders" if BendersDecomposition.SAVED_KEY in run.saved_tree else "scenarios"
    if plan.algorithm != "auto":
        return plan.algorithm
    if plan.methods or plan.oracle != "auto":
        return "scenarios"
    size = len(instance.names) * size_of(instance.scenarios[0])
    if instance.tree.is_multistage:
        return "extensive" if is_linear(instance) or size <= _EXTENSIVE_TREE_SIZE else "scenarios"
    if not has_linear_recourse(instance):
        return "scenarios"
    has_many = len(instance.names) >= _SCENARIOS_PER_FAMILY * len(instance.families)
    return "benders" if run.scheduler or (has_many and size > _EXTENSIVE_SIZE) else "extensive"


def _solve(run: Run, instance: Instance, whole: ExtensiveForm, plan: Plan) -> None:
    """Run the chosen algorithm. If it gives up, the next one in this order goes on."""
    algorithm = _algorithm(run, instance, plan)
    if algorithm == "benders":
        run.add_details(algorithm="Benders decomposition")
        if _by_benders(run, instance, plan):
            return
        run.drop_tree()
    if algorithm != "scenarios":
        run.add_details(algorithm="extensive form")
        _evaluate_given(run, whole, plan)
        whole.solve()
        if run.stopped or run.unbounded:
            return
    run.add_details(algorithm="scenario decomposition")
    _decompose(run, instance, whole, plan)


def _by_benders(run: Run, instance: Instance, plan: Plan) -> bool:
    """Tell whether Benders decomposition has ended the run."""
    stages = TwoStages(run, instance)
    with stages.decomposition() as benders:
        if plan.decision is not None:
            value = benders.evaluate(plan.decision)
            if value is not None and run.point is None:
                raise InputError(_INFEASIBLE_DECISION)
        gave_up = benders.solve(stages.start(), plan.search)
    if gave_up is not None and gave_up.status == "iteration_limit":
        run.limits.give_up(gave_up)
        return True
    return gave_up is None


def _decompose(run: Run, instance: Instance, whole: ExtensiveForm, plan: Plan) -> None:
    run.prove(bound_from_variable_bounds(instance), "bounds")
    if instance.tree.is_multistage:
        _decompose_tree(run, instance, whole, plan)
        return
    threads = run.threads if run.scheduler is None else threads_of(run.scheduler)
    tenders = _tenders(run, instance, plan)
    model, common, copies = build(instance, plan.oracle, threads, goal=plan.goal, tenders=tenders)
    hidden = whole
    if tenders is not None:
        run.add_settings(tenders=len(tenders.replaced))
        hidden = ExtensiveForm(run, instance, general_solver(plan.oracle), tenders)
    # The average would show the batches of scenarios, which mean nothing to a user.
    opened = model.session(run, plan.methods or None, search=plan.search, shows_average=False)
    with opened as session:
        linking = Linking(common, copies, instance.probabilities, hidden, hidden.incumbent)
        scenarios = ScenarioDecomposition(session, linking)
        if (
            plan.decision is not None
            and scenarios.evaluate(hidden.in_own_variables(plan.decision)) == math.inf
        ):
            raise InputError(_INFEASIBLE_DECISION)
        is_hurried = run.deadline.remaining < math.inf and len(instance.names) > _FEW_SCENARIOS
        needs_decision = is_hurried and run.point is None and plan.goal != "wait-and-see"
        if needs_decision and (first := first_decision(run, instance, 1)) is not None:
            scenarios.complete(hidden.in_own_variables(first))
        alone = scenarios.solve_separately("wait-and-see", is_last=plan.goal == "wait-and-see")
        value = None if alone is None else wait_and_see(alone, session.dual.magnitude(alone.bound))
        if plan.wants_wait_and_see:
            _note_wait_and_see(run, value)
        if plan.goal == "wait-and-see" or run.stopped:
            return
        if run.bound == -math.inf and whole.decide_if_unbounded():
            return
        solved = None if session.start.any() else _linear_relaxation(run, instance, whole)
        start = session.start if solved is None else multipliers_from(instance, solved.multipliers)
        scenarios.solve(start) if plan.goal == "optimum" else scenarios.bound(start)


def _tenders(run: Run, instance: Instance, plan: Plan) -> Tenders | None:
    """Return the tenders for a search, unless it resumes a tree on the original variables."""
    resumed = run.resumed if run.saved_tree else None
    if plan.goal != "optimum" or (resumed and "tenders" not in resumed.result.settings):
        return None
    return Tenders.of(instance.stack, len(instance.first_stage))


def _decompose_tree(run: Run, instance: Instance, whole: ExtensiveForm, plan: Plan) -> None:
    _evaluate_given(run, whole, plan)
    is_alone = plan.goal == "wait-and-see"
    if not is_alone and run.bound == -math.inf and whole.decide_if_unbounded():
        return
    methods = [Standstill("wait-and-see")] if is_alone else plan.methods or None
    model = build_tree(instance, plan.oracle)
    with model.session(run, methods, search=plan.search, shows_average=False) as session:
        session.primal.accept = lambda value, x: whole.offer_point(point_of(instance, x))
        if is_alone:
            alone = session.maximise_dual()
            value = (
                None if alone is None else wait_and_see(alone, session.dual.magnitude(alone.bound))
            )
            if plan.wants_wait_and_see:
                _note_wait_and_see(run, value)
            return
        if not session.start.any() and (solved := _linear_relaxation(run, instance, whole)):
            session.start = tree_multipliers(instance, solved.multipliers)
        whole.find_first_solution()
        if not run.stopped:
            session.solve() if plan.goal == "optimum" else session.bound()


def _linear_relaxation(run: Run, instance: Instance, whole: ExtensiveForm) -> LpResult | None:
    """Solve the linear relaxation if it is cheap, and return it if it raises the bound."""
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
    return solved


def _add_wait_and_see(run: Run, instance: Instance, plan: Plan) -> None:
    """Solve each scenario alone, in the time that the answer has left, unless a phase has."""
    if "wait_and_see" in run.details or not plan.wants_wait_and_see:
        return
    value = None
    if not run.deadline.expired and run.point is not None and not run.unbounded:
        seconds = run.deadline.remaining
        if not is_linear(instance):
            seconds = min(seconds, run.seconds + _WAIT_AND_SEE_SECONDS)
        value = solved_separately(instance, Run(run.sense, time_limit=seconds, threads=run.threads))
    _note_wait_and_see(run, value)


def _note_wait_and_see(run: Run, value: float | None) -> None:
    run.add_details(wait_and_see=None if value is None else run.sign * value + 0.0)


def _evaluate_given(run: Run, whole: ExtensiveForm, plan: Plan) -> None:
    """Complete the plan's decision in the extensive form, unless the run has a solution."""
    if (
        plan.decision is not None
        and run.point is None
        and whole.evaluate(plan.decision) == math.inf
    ):
        raise InputError(_INFEASIBLE_DECISION)
