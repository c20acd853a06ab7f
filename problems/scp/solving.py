"""Bounds and optima."""

from collections.abc import Sequence
from typing import Literal, Unpack

from duals import Sweeps
from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.toolkit import Session
from problems.common.linear import run_linear
from problems.scp.decomposition import decompose, linear_form, starting_multipliers
from problems.scp.heuristics import RowWeighting
from problems.scp.instance import Instance
from problems.scp.specification import specify

Relaxation = Literal["lagrangean", "lp"]

DEFAULT_METHODS = (Sweeps(),)
_STEPS = 10_000


@takes_options
def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the cost of a cover from below.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        The dual methods, each of which starts from the best multipliers so far.
    relaxation
        `"lagrangean"`, or `"lp"` for the linear program alone.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        warn_unused(f"The relaxation {relaxation!r}", "methods", "threads", "scheduler")
    if relaxation == "lp":
        return run_linear(specify(instance), linear_form(instance), options)
    return _run(instance, methods, options, branch=False)


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest cover by branching on the Lagrangean bound.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        As for `bound`.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    return _run(instance, methods, options, branch=True)


def _run(
    instance: Instance, methods: Sequence[DualMethod], options: RunOptions, *, branch: bool
) -> Result:
    with Run.of(specify(instance), **options) as run:
        if run.bound < run.goal:
            model, search = decompose(instance), RowWeighting(instance)
            if branch:
                model.add_heuristic(search)
            with model.session(run, methods, start=starting_multipliers(instance)) as session:
                session.solve() if branch else session.climb()
                if not branch:
                    _cover(session, search)
    return run.result()


def _cover(session: Session, search: RowWeighting) -> None:
    """Look for a cover after the climb, unless it is known or Ctrl-C has ended the run."""
    run, best = session.dual.run, session.dual.best
    if best is not None and run.bound < run.enough and not run.deadline.interrupted:
        x = search.improved(best.reduced_cost, 0 if run.stopped else _STEPS, run.random)
        if x is not None:
            session.primal.offer(x)
