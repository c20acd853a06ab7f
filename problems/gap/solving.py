"""Bounds and optima."""

from collections.abc import Callable, Sequence
from typing import Literal, Unpack

from duals import Volume
from lagrange import DualMethod, Result, Run, RunOptions, Search
from lagrange.arguments import takes_options
from lagrange.arrays import Floats
from problems.common.decomposed import check_relaxation, run_decomposition
from problems.common.linear import prove_linear, run_linear
from problems.gap.decomposition import linear_form
from problems.gap.instance import Instance
from problems.gap.specification import specify

Relaxation = Literal["lagrangean", "lp"]

SEARCH_METHODS = (Volume(tolerance=1e-7),)
DEFAULT_METHODS = 2 * SEARCH_METHODS
"""Volume may stall just short of the dual, and then gains from a fresh start at its best point."""


@takes_options
def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the cost from below: by the linear program, and from its duals by the knapsacks.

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
    return run_decomposition(specify(instance), methods, _from_lp(instance), options, branch=False)


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = SEARCH_METHODS,
    *,
    search: Search | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest assignment by branching on the Lagrangean bound.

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
    return run_decomposition(
        specify(instance), methods, _from_lp(instance), options, branch=True, search=search
    )


def _from_lp(instance: Instance) -> Callable[[Run], Floats | None]:
    def start(run: Run) -> Floats | None:
        solved = prove_linear(run, linear_form(instance))
        return None if solved is None else solved.multipliers[: instance.costs.shape[1]]

    return start
