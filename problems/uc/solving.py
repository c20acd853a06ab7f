"""The decomposition by units, with the rows of demand and reserve dualised, and its runs."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from lagrange import Decomposition, DualMethod, Result, Run, RunOptions, Search, Specification
from lagrange.arguments import takes_options
from lagrange.arrays import Floats
from problems.uc.instance import Instance
from problems.uc.judge import TOLERANCE
from subproblems import Box, ThermalUnits


def decompose(instance: Instance) -> Decomposition:
    """Return the model, with the blocks `thermal` and `renewable`, and rows `demand` and `reserve`.

    The first block's `oracle` is a `subproblems.ThermalUnits`.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    """

    def label(blocks: dict[str, Any]) -> dict[str, Any]:
        outputs = zip(instance.renewables, blocks.get("renewable", ()), strict=True)
        return dict(blocks["thermal"]) | {name: {"power": power} for name, power in outputs}

    model = Decomposition(label=label, tolerance=TOLERANCE, instance_hash=instance.hash)
    units = ThermalUnits(instance.units, instance.hours)
    x = model.add_block(units, units.cost, "thermal")
    output = x[units.power].sum(axis=0)
    if instance.renewables:
        low, high = instance.renewable_minimum, instance.renewable_maximum
        box = Box(low.size, low.ravel(), high.ravel(), integer=False)
        output = output + model.add_block(box, name="renewable", shape=low.shape).sum(axis=0)
    model.dualize(output == instance.demand, "demand")
    model.dualize(x[units.reserve].sum(axis=0) >= instance.reserves, "reserve")
    return model


def specify(instance: Instance, model: Decomposition) -> Specification:
    own = model.specification()

    def point_fits(run: Result, schedule: Any) -> bool:
        point = np.asarray(run.point)
        assert own.label is not None
        return point.shape == model.variables.shape and bool(own.label(point) == schedule)

    return Specification(
        problem="uc",
        sense="min",
        instance_hash=instance.hash,
        judge=instance.judge,
        point_fits=point_fits,
        tolerance=own.tolerance,
        decomposition=own.decomposition,
        prices=own.prices,
    )


@takes_options
def bound(
    instance: Instance, methods: Sequence[DualMethod] | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Find the convex hull prices with their bound, and a schedule near them.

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
    with (
        Run.of(specify(instance, model), **options) as run,
        model.session(run, methods, start=merit_order(instance), shows_average=False) as session,
    ):
        session.bound()
    return run.result()


@takes_options
def solve(
    instance: Instance,
    methods: Sequence[DualMethod] | None = None,
    *,
    search: Search | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Do as `bound` does, and then improve the schedule and branch until the gap closes.

    On a real system that may never happen, so give a `gap` or a `time_limit`.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    methods
        By default `Auto`.
    search
        The settings of the search.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    model = decompose(instance)
    with Run.of(specify(instance, model), **options) as run:
        model.advance(run, methods, start=merit_order(instance), branch=True, search=search)
    return run.result()


def merit_order(instance: Instance) -> dict[str, Floats]:
    """Return first prices: the mean cost at full output of the last unit that each hour needs."""
    full = np.array([unit.piecewise_production[-1] for unit in instance.units.values()])
    mean_cost = full[:, 1] / np.where(full[:, 0] > 0, full[:, 0], np.inf)
    order = np.argsort(mean_cost, kind="stable")
    needed = instance.demand - instance.renewable_maximum.sum(axis=0)
    last = np.searchsorted(np.cumsum(full[order, 0]), needed).clip(max=len(order) - 1)
    return {"demand": np.where(needed > 0, mean_cost[order[last]], 0.0)}
