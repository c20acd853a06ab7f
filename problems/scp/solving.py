"""Bounds and optima."""

from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np

from duals import Sweeps
from lagrange import DualMethod, Result, Run, RunOptions, Search
from lagrange.arguments import takes_options
from problems.common.decomposed import check_relaxation
from problems.common.linear import run_linear
from problems.scp.decomposition import decompose, linear_form, starting_multipliers
from problems.scp.heuristics import RowWeighting
from problems.scp.instance import Instance
from problems.scp.specification import specify

Relaxation = Literal["lagrangean", "lp"]

DEFAULT_METHODS = (Sweeps(),)
_STEPS = 10_000
"""The steps of the local search for a cover, after the dual methods of `bound`."""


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
    check_relaxation(relaxation, Relaxation)
    if relaxation == "lp":
        return run_linear(specify(instance), linear_form(instance), options)
    return _run(instance, methods, options, branch=False)


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    search: Search | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest cover by branching on the Lagrangean bound.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        As for `bound`.
    search
        The settings of the search.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    return _run(instance, methods, options, branch=True, search=search)


def _run(
    instance: Instance,
    methods: Sequence[DualMethod],
    options: RunOptions,
    *,
    branch: bool,
    search: Search | None = None,
) -> Result:
    with Run.of(specify(instance), **options) as run:
        if run.bound < run.goal:
            model, covering = decompose(instance), RowWeighting(instance)
            model.add_heuristic(covering if branch else covering.watch)
            start = starting_multipliers(instance)
            model.advance(run, methods, start=start, branch=branch, search=search)
            if not branch:
                _look_for_cover(run, instance, covering)
    return run.result()


def _look_for_cover(run: Run, instance: Instance, covering: RowWeighting) -> None:
    """Search at the best prices, unless the best cover is known or Ctrl-C has ended the run."""
    prices = covering.best_prices
    if prices is not None and run.bound < run.enough and not run.deadline.interrupted:
        x = covering.improved(prices, 0 if run.stopped else _STEPS, run.random)
        if x is not None:
            run.offer(float(instance.costs @ x), (np.flatnonzero(x) + instance.first).tolist(), x)
