"""A knapsack and a stable set on the same items, tied by `x == y`."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from lagrange import Decomposition, DualMethod, Result, Run, RunOptions, Search, Specification
from lagrange.arguments import takes_options
from lagrange.arrays import common_step, exact_sum
from problems.common.saved_points import is_point, marked
from problems.kpc.instance import Instance
from subproblems import Knapsack, StableSet
from subproblems.graph import from_edges


def decompose(instance: Instance) -> Decomposition:
    """Return the model, with the blocks `packed` and `stable`.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    """

    def label(parts: dict[str, Any]) -> list[int]:
        return [item + instance.first for item in parts["stable"]]

    model = Decomposition("max", label=label, problem="kpc", instance_hash=instance.hash)
    x = model.add_block(Knapsack(instance.weights, instance.capacity), instance.profits, "packed")
    graph = from_edges(len(instance.profits), instance.conflicts)
    model.dualize(x == model.add_block(StableSet(graph), name="stable"))
    return model


def specify(instance: Instance) -> Specification:
    def point_fits(run: Result, items: list[int]) -> bool:
        chosen = marked(np.subtract(items, instance.first), len(instance.profits))
        return is_point(run, np.tile(chosen, 2))

    return Specification(
        problem="kpc",
        sense="max",
        instance_hash=instance.hash,
        judge=instance.judge,
        point_fits=point_fits,
        step=common_step(instance.profits),
        first_bound=(exact_sum(instance.profits.clip(min=0.0)), "profits"),
        decomposition=lambda: decompose(instance),
    )


@takes_options
def bound(
    instance: Instance, methods: Sequence[DualMethod] | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Bound the profit from above by Lagrangean decomposition.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        By default `Auto`.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    model = decompose(instance)
    with Run.of(specify(instance), **options) as run:
        model.advance(run, methods)
    return run.result()


@takes_options
def solve(
    instance: Instance, *, search: Search | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Find the most profitable items, by the native search.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    search
        The settings of the search.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    model = decompose(instance)
    with Run.of(specify(instance), **options) as run:
        model.advance(run, branch=True, search=search)
    return run.result()
