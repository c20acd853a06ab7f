"""Set partitioning over routes, which a `ResourcePath` prices."""

import itertools
import logging
import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Unpack

import numpy as np
from scipy import sparse

from lagrange import Decomposition, InputError, Result, Run, RunOptions, Search, Specification
from lagrange.arguments import takes_options
from lagrange.arrays import Floats, Ints, exact_sum
from problems.vrp.arcs import unservable, usable_arcs
from problems.vrp.capacity_cuts import CapacityCuts
from problems.vrp.instance import Instance
from problems.vrp.local_search import LocalSearch
from subproblems import ResourcePath, SubsetRows


def decompose(
    instance: Instance, routes: Sequence[Sequence[int]] = (), *, cuts: bool = True
) -> Decomposition:
    """Return the model, with a copy of the block `routes` for each vehicle and the rows `served`.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    routes
        Feasible routes to start the restricted master with, each as its customers.
    cuts
        Whether to add the separators of rounded capacity cuts and of subset-row cuts.
    """
    import networkx as nx

    def label(blocks: dict[str, Any]) -> list[list[int]]:
        return sorted(path[1:-1] for path in blocks["routes"] if path)

    tail, head = np.nonzero(usable_arcs(instance))
    graph = nx.DiGraph()
    graph.add_nodes_from((n, {"load": load}) for n, load in enumerate(instance.demands.tolist()))
    arcs = zip(tail.tolist(), head.tolist(), instance.durations[tail, head].tolist(), strict=True)
    graph.add_weighted_edges_from(arcs, "time")
    resources: dict[str, Any] = {"load": instance.capacity}
    if instance.has_windows:
        resources["time"] = dict(enumerate(map(tuple, instance.windows.tolist())))
    paths = ResourcePath(graph, 0, 0, resources, optional=True)

    model = Decomposition(
        label=label, objective_step=instance.step, problem="vrp", instance_hash=instance.hash
    )
    customers, arc_of = range(1, instance.customers + 1), np.full(instance.distances.shape, -1)
    arc_of[tail, head] = np.arange(len(tail))
    columns = np.zeros((len(routes), len(tail)))
    for column, route in zip(columns, routes, strict=True):
        column[_arcs_of(route, arc_of)] = 1.0
    count = min(instance.vehicles or len(customers), len(customers))
    x = model.add_block(
        paths, instance.distances[tail, head], "routes", count=count, columns=columns
    )
    model.dualize(paths.visits(customers) @ x == 1, "served")
    edge = np.unique(
        np.minimum(tail, head) * len(graph) + np.maximum(tail, head), return_inverse=True
    )[1]
    if len(edge):
        model.branch_on(sparse.csr_array((np.ones(len(edge)), (edge, np.arange(len(edge))))) @ x)
    model.branch_on(paths.visits([0]) @ x, priority=1)
    if cuts:
        model.add_separator(CapacityCuts(instance, x, tail, head))
        model.add_separator(SubsetRows(x, customers))
    return model


def _arcs_of(route: Any, arc_of: Ints) -> list[int]:
    """Return the numbers of a route's arcs, given the table that has -1 for an unusable arc."""
    customers = range(1, len(arc_of))
    is_list = isinstance(route, Sequence) or np.ndim(route) == 1
    if not is_list or not all(isinstance(c, Integral) and c in customers for c in route):
        raise InputError(f"a route lists customers from 1 to {len(customers)}, not {route!r}")
    arcs = [arc_of[leg] for leg in itertools.pairwise([0, *route, 0])] if len(route) else []
    if -1 in arcs:
        raise InputError(f"the route {route!r} has a leg that no feasible route can have")
    return arcs


def specify(instance: Instance) -> Specification:
    def prices(result: Result) -> dict[str, Any]:
        return {} if result.multipliers is None else {"served": 0.0 - result.multipliers}

    def details(result: Result) -> dict[str, Any]:
        found: dict[str, Any] = {"unservable": list(causes)} if causes else {}
        return found if result.solution is None else found | {"routes": len(result.solution)}

    causes = unservable(instance)
    return Specification(
        problem="vrp",
        sense="min",
        instance_hash=instance.hash,
        parameters={
            name: getattr(instance, name) for name in ("customers", "vehicles", "rounding")
        },
        judge=instance.judge,
        step=instance.step,
        tolerance=1e-6,
        first_bound=(math.inf, "unservable")
        if causes
        else (exact_sum(_nearest(instance)), "nearest"),
        decomposition=lambda: decompose(instance, cuts=False),
        details=details,
        prices=prices,
    )


@takes_options
def bound(instance: Instance, **options: Unpack[RunOptions]) -> Result:
    """Find routes by local search, and the bound of set partitioning over all feasible routes.

    That bound has no cuts, and so `verify` can prove it again from the customers' prices.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    return _run(instance, options, branch=False)


@takes_options
def solve(
    instance: Instance, *, search: Search | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Find the shortest routes, by branch-cut-and-price.

    Parameters
    ----------
    instance
        What `read`, `generate` or `Instance` has made.
    search
        The settings of the search.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    return _run(instance, options, branch=True, search=search)


def _run(
    instance: Instance, options: RunOptions, *, branch: bool, search: Search | None = None
) -> Result:
    for customer, cause in list(unservable(instance).items())[:5]:
        logging.getLogger("lagrange").warning(f"No route can serve customer {customer}: {cause}.")
    with Run.of(specify(instance), **options) as run:
        run.add_details(rounding=instance.rounding)
        if not run.stopped:
            local_search = LocalSearch(instance, run)
            run.begin("local search")
            local_search.first_routes()
            model = decompose(instance, run.solution or (), cuts=branch)
            model.add_heuristic(local_search)
            start = (
                None if run.saved_multipliers is not None else {"served": _nearest(instance)[1:]}
            )
            model.advance(run, start=start, branch=branch, search=search)
    return run.result()


def _nearest(instance: Instance) -> Floats:
    """Return the shortest distance by which each place is entered. No route pays less."""
    return (instance.distances + np.diag(np.full(instance.customers + 1, np.inf))).min(axis=0)
