"""Bounds and optima."""

from collections.abc import Callable, Sequence
from typing import Literal, Unpack

from duals import Sweeps
from lagrange import DualMethod, Result, Run, RunOptions
from lagrange.arrays import Floats
from lagrange.toolkit import check_literal
from problems.common.decomposed import run_decomposition
from problems.common.linear import run_linear
from problems.scp.decomposition import linear_form, starting_multipliers
from problems.scp.instance import Instance
from problems.scp.specification import specify

Relaxation = Literal["lagrangean", "lp"]

DEFAULT_METHODS = (Sweeps(),)


def bound(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the cost of a cover from below."""
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation == "lp":
        return run_linear(specify(instance), linear_form(instance), options)
    return run_decomposition(
        specify(instance), methods, _from_costs(instance), options, branch=False
    )


def solve(
    instance: Instance,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest cover by branching on the Lagrangean bound."""
    return run_decomposition(
        specify(instance), methods, _from_costs(instance), options, branch=True
    )


def _from_costs(instance: Instance) -> Callable[[Run], Floats]:
    return lambda _: starting_multipliers(instance)
