"""The phases of a run: each scenario alone, the dual, and the search on the first stage."""

import math
from collections.abc import Sequence
from typing import Any, Literal, Unpack

from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import Floats
from lagrange.toolkit import LinkedSession, Linking, threads_of
from problems.common.linear import prove_linear
from problems.common.shares import Share
from problems.stochastic.decomposition import build, multipliers_from
from problems.stochastic.instance import Instance
from problems.stochastic.smps import as_instance
from problems.stochastic.specification import bound_by_bounds, specify, wait_and_see
from problems.stochastic.whole import ExtensiveForm
from subproblems.mip.backends import BlockSolver, general_solver

Relaxation = Literal["lagrangean", "lp", "wait-and-see"]

_FEW, _ENTRIES = 30, 300_000
"""The linear program gives the first multipliers if there are so few scenarios, or so few entries
and no integer second stage."""


@takes_options
def bound(
    source: Any,
    *,
    relaxation: Relaxation = "lagrangean",
    sample: int | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: BlockSolver = "auto",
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
    **options
        Those of `Run`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        unused = ("threads", "scheduler") if relaxation == "lp" else ()
        warn_unused(f"The relaxation {relaxation!r}", "methods", *unused)
    return _run(
        as_instance(source, sample, options.get("seed", 0)), relaxation, methods, oracle, options
    )


@takes_options
def solve(
    source: Any,
    *,
    sample: int | None = None,
    methods: Sequence[DualMethod] | None = None,
    oracle: BlockSolver = "auto",
    **options: Unpack[RunOptions],
) -> Result:
    """Do as `bound` does, and branch on the first stage until the gap closes.

    Parameters
    ----------
    source, sample, methods, oracle
        As for `bound`.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    return _run(
        as_instance(source, sample, options.get("seed", 0)), "optimum", methods, oracle, options
    )


def _run(
    instance: Instance,
    goal: Relaxation | Literal["optimum"],
    methods: Sequence[DualMethod] | None,
    oracle: BlockSolver,
    options: RunOptions,
) -> Result:
    check_literal("the oracle", oracle, BlockSolver)
    with Run.of(specify(instance), **options) as run:
        run.add_settings(oracle=oracle, probabilities=instance.probabilities.tolist())
        if instance.sample is not None:
            run.add_details(sample=str(instance.sample))
            run.add_settings(sample=[*instance.sample[:2]])
        run.prove(bound_by_bounds(instance), "bounds")
        whole = ExtensiveForm(run, instance, general_solver(oracle))
        if goal != "lp":
            _decompose(run, instance, whole, goal, methods, oracle)
        elif prove_linear(run, whole.form) is None and not run.stopped:
            whole.settle_if_unbounded()
    return run.result()


def _decompose(
    run: Run,
    instance: Instance,
    whole: ExtensiveForm,
    goal: str,
    methods: Sequence[DualMethod] | None,
    oracle: BlockSolver,
) -> None:
    threads = run.threads if run.scheduler is None else threads_of(run.scheduler)
    model, common, copies = build(instance, oracle, threads, goal=goal)
    with model.session(run, methods or None) as session:
        linked = LinkedSession(session, Linking(common, copies, instance.probabilities, whole))
        first = linked.apart("wait-and-see", alone=goal == "wait-and-see")
        value = None if first is None else wait_and_see(first, session.dual.magnitude(first.bound))
        run.add_details(wait_and_see=None if value is None else run.sign * value + 0.0)
        if goal == "wait-and-see" or run.stopped:
            return
        if run.bound == -math.inf and whole.settle_if_unbounded():
            return
        run.details.pop("stalled", None)
        if not session.start.any() and (start := _from_the_lp(run, instance, whole)) is not None:
            session.start = start
        linked.solve() if goal == "optimum" else linked.bound()
        session.dual.average = None  # It would show the batches, which mean nothing to a user.


def _from_the_lp(run: Run, instance: Instance, whole: ExtensiveForm) -> Floats | None:
    """Return multipliers from the linear relaxation, if it is cheap and raises the bound."""
    program, before = instance.stack.program, run.bound
    linear = program.integer.sum() == program.integer[instance.copies].sum()
    if program.rows.matrix.nnz > _ENTRIES or not (linear or len(instance.names) <= _FEW):
        return None
    solved = prove_linear(run, whole.form, run.deadline.portion(Share.START))
    if solved is None or not solved.solved or not run.bound > before:
        return None
    whole.offer_point(whole.form.program.cleaned(solved.x))
    return multipliers_from(instance, solved.multipliers)
