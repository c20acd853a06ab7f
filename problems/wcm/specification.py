"""An instance as a run, a resumed run and `verify` see it."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from lagrange import Deadline, Decomposition, Result, Specification
from lagrange.arrays import common_step
from lagrange.programs import LinearForm
from lagrange.verification import Recomputed, Reduced, Unprovable
from problems.common.names import Names
from problems.common.proofs import implied_bounds, linear_proof, solver_limit
from problems.common.saved_points import is_point, marked
from problems.wcm.formulations import Model
from problems.wcm.instance import Instance
from subproblems import ConnectedSubgraph, Hooks, Matching, together
from subproblems.graph import incidence
from subproblems.mip.backends import MipName


def specify(whole: Instance) -> Specification:
    """A run's bounds hold for what is left once the parts below a known weight are gone."""

    def reduce(run: Result, deadline: Deadline) -> Reduced:
        known = _known_weight(run)
        rest = whole.reduced(known)[0]
        return Reduced(decompose(rest, "scip") if rest.graph.size else None, {}, -known)

    def linear(run: Result, deadline: Deadline) -> Recomputed:
        known = _known_weight(run)
        facets = bool(run.settings.get("facets"))
        model = Model(whole.reduced(known)[0], run.settings["formulation"], facets)
        hooks = Hooks(model.cuts, together(model.lazy, model.cuts), every=1)

        def cut_limit(row: sparse.csr_array, limit: float, deadline: Deadline) -> float:
            most = solver_limit(model.program, row, deadline, hooks)
            return most if most <= limit else math.inf  # The solver may not know every constraint.

        form = LinearForm(model.program, model.cost)
        again = linear_proof(lambda _: form, cut_limit)(run, deadline)
        return again._replace(proved=min(again.proved, -known))

    def point_fits(run: Result, matching: list[Any]) -> bool:
        """A point of the decomposition marks the edges and then their ends, in a reduced graph."""
        point = np.asarray(run.point)
        edges = Names(whole.labels).edges(whole.graph, matching)
        if len(point) == whole.graph.size or point.sum() != 3 * len(matching):
            return is_point(run, marked(edges, whole.graph.size))
        rest = whole.reduced(_known_weight(run))[0]
        if len(point) != rest.graph.size + rest.graph.order:
            raise Unprovable("it belongs to a reduction that is not saved")
        edges = Names(rest.labels).edges(rest.graph, matching)
        x = marked([] if edges is None else edges, rest.graph.size)
        return is_point(run, np.append(x, incidence(rest.graph) @ x))

    return Specification(
        problem="wcm",
        sense="max",
        point_fits=point_fits,
        instance_hash=whole.hash,
        judge=whole.judge,
        restore=Names(whole.labels).restore_edges,
        step=common_step(whole.weights),
        first_bound=(float(whole.shares.sum()) * (1 + 1e-12), "weights"),
        reduce=reduce,
        proofs={"lp": linear},
        further=lambda run, _: implied_bounds(run, "lp_bound"),
    )


def decompose(instance: Instance, oracle: MipName) -> Decomposition:
    """Return the model in which a `matching` must cover exactly a `connected` set."""
    model = Decomposition("max", label=lambda parts: instance.label(parts["matching"]))
    x = model.add_block(Matching(instance.graph), instance.weights, "matching")
    y = model.add_block(ConnectedSubgraph(instance.graph, oracle), name="connected")
    model.dualize(incidence(instance.graph) @ x == y)
    return model


def _known_weight(run: Result) -> float:
    if "reduced_above" not in run.settings:  # The first release did not save it.
        raise Unprovable("the reduction that it assumes is not saved")
    if not 0 <= (known := float(run.settings["reduced_above"])) < math.inf:
        raise ValueError(f"reduced_above is {known}")
    return known
