"""Lower bounds: by matchings, by the linear program, by theta, and by relax-and-cut."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from lagrange import Block, Deadline, DualMethod, Hint, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import Floats
from problems.common.graphs import LabelledGraph, labelled
from problems.common.linear import prove_by_cuts
from problems.kstab.matchings import matching_bound
from problems.kstab.specification import decompose, linear_form, specify
from problems.kstab.theta import theta_bounds
from problems.stable_set.bounds import DEFAULT_METHODS, stable_cuts
from subproblems import Cliques, KStab, Neighbourhoods, OddCycles, relax_and_cut
from subproblems.cuts.separators import in_turn

if TYPE_CHECKING:
    import networkx as nx

Relaxation = Literal["lagrangean", "lp", "matching", "theta"]


@takes_options
def bound(
    graph: nx.Graph | LabelledGraph,
    k: int,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    weight: str | None = "weight",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the weight of a stable set of `k` nodes from below.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The number of nodes to choose.
    methods
        The dual methods, each of which starts from the best multipliers so far.
    relaxation
        `"matching"` is Theorem 13 of Samer and Haugland with its best matching; `details` has
        Theorem 11's. `"lp"` has cliques, odd cycles and unsuitable neighbourhoods. `"lagrangean"`
        is relax-and-cut on cliques, odd cycles and rank inequalities. `"theta"` dualises the count,
        and bounds the rest by the weighted Lovász number.
    weight
        The name of the nodes' weight attribute.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        warn_unused(f"The relaxation {relaxation!r}", "methods", "threads", "scheduler")
    compiled, weights, _ = named = labelled(graph, weight)
    with Run.of(specify(named, k), **options) as run:
        run.add_settings(relaxation=relaxation)
        run.make_exhaustive()
        if k == 0:
            run.offer(0.0, [])
        if run.stopped:
            pass
        elif relaxation == "matching":
            run.begin("matching")
            run.add_details(theorem_11=matching_bound(compiled, weights, k, k, run.deadline))
            run.prove(run.details["theorem_11"], "matching")
            run.prove(
                matching_bound(compiled, weights, k, compiled.order, run.deadline), "matching"
            )
        elif relaxation == "theta":
            _bound_by_theta(run, named, k)
        elif relaxation == "lp":
            families = (
                Cliques(compiled, exact=True),
                OddCycles(compiled),
                Neighbourhoods(compiled, k),
            )
            prove_by_cuts(run, linear_form(named, k), in_turn(*families), kept=1)
        else:
            relax_and_cut_bound(run, named, k, methods, run.deadline)
    return run.result()


def _bound_by_theta(run: Run, named: LabelledGraph, k: int) -> None:
    run.begin("theta")
    for proved, level, entries in theta_bounds(named.graph, named.weights, k, run.deadline):
        evidence = {"level": np.array([level]), "edge_entries": entries}
        run.prove(proved, "theta", evidence=evidence.copy)
        run.count(iterations=1)
        run.record()
        if run.stopped:
            break


def relax_and_cut_bound(
    run: Run, named: LabelledGraph, k: int, methods: Sequence[DualMethod], deadline: Deadline
) -> None:
    graph, weights, _ = named
    model, oracle = decompose(named, k), KStab(graph, k)
    x = model.blocks["x"]
    relax_and_cut(model, x, stable_cuts(graph, range(2, 3)), every=3)

    def repair(hint: Hint) -> dict[Block, Floats] | None:
        found = oracle.estimate(weights, run.request) if hint.iteration % 10 == 0 else None
        return None if found is None else {x: found}

    model.add_heuristic(repair)
    model.advance(run, methods, start=[-np.sort(weights)[k - 1]], deadline=deadline)
