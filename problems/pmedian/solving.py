"""Bounds and optima."""

from collections.abc import Sequence
from typing import Literal, Unpack

from duals import Volume
from lagrange import DualMethod, Result, Run, RunOptions, Search
from lagrange.arguments import takes_options
from problems.common.decomposed import check_relaxation, run_decomposition
from problems.common.linear import prove_by_cuts, prove_linear
from problems.pmedian.decomposition import starting_multipliers
from problems.pmedian.instance import Instance
from problems.pmedian.odd_cycles import Digraph
from problems.pmedian.programs import linear_form
from problems.pmedian.specification import specify

Relaxation = Literal["lagrangean", "lp", "odd-cycle"]

DEFAULT_METHODS = (Volume(weight=0.4, tolerance=1e-5, patience=120),)


@takes_options
def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    extended: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the cost from below. The Lagrangean dual has the value of the linear program.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        The dual methods, each of which starts from the best multipliers so far.
    relaxation
        `"lagrangean"`, `"lp"`, or `"odd-cycle"`, which adds the directed odd cycles.
    extended
        Solve the extended formulation of `"odd-cycle"` instead of separating.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_relaxation(relaxation, Relaxation, extended=extended)
    if relaxation == "lagrangean":
        return _decomposed(instance, methods, options, branch=False)
    with Run.of(specify(instance), **options) as run:
        run.add_settings(relaxation=relaxation, extended=extended)
        if run.bound < run.goal:
            form = linear_form(instance, run.settings)
            if relaxation == "odd-cycle" and not extended:
                prove_by_cuts(run, form, Digraph(instance).separate, len(form.program.rows.upper))
            else:
                prove_linear(run, form)
    return run.result()


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    search: Search | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find the best medians by branching on the Lagrangean bound.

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
    return _decomposed(instance, methods, options, branch=True, search=search)


def _decomposed(
    instance: Instance,
    methods: Sequence[DualMethod],
    options: RunOptions,
    *,
    branch: bool,
    search: Search | None = None,
) -> Result:
    return run_decomposition(
        specify(instance),
        methods,
        lambda _: starting_multipliers(instance),
        options,
        branch=branch,
        search=search,
    )
