"""Lower bounds: by matchings, by the linear program, and by relax-and-cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from lagrange import Block, Deadline, Decomposition, DualMethod, Hint, Result, Run, RunOptions
from lagrange.arrays import Floats
from lagrange.toolkit import check_literal
from problems.common.graphs import LabelledGraph, labelled
from problems.common.linear import prove_by_cuts
from problems.kstab.solving import start_run
from problems.stable_set.bounds import DEFAULT_METHODS, stable_cuts
from subproblems import Box, Cliques, KStab, Neighbourhoods, OddCycles, relax_and_cut
from subproblems.cuts.separators import in_turn
from subproblems.graph import Graph
from subproblems.matching import heaviest_matching
from subproblems.mip.program import Inequalities, Program

if TYPE_CHECKING:
    import networkx as nx

Relaxation = Literal["lagrangean", "lp", "matching"]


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

    `"matching"` is Theorem 13 of Samer and Haugland with its best matching; `details` has Theorem
    11's. `"lp"` has cliques, odd cycles and unsuitable neighbourhoods. `"lagrangean"` is
    relax-and-cut on cliques, odd cycles and rank inequalities.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    compiled, weights, _ = named = labelled(graph, weight)
    with start_run(named, k, options) as run:
        run.settings["relaxation"], run.exhaustive = relaxation, True
        if k == 0:
            run.offer(0.0, [])
        if run.stopped:
            pass
        elif relaxation == "matching":
            run.begin("matching")
            run.details["theorem_11"] = matching_bound(compiled, weights, k, k, run.deadline)
            run.prove(run.details["theorem_11"], "matching")
            run.prove(
                matching_bound(compiled, weights, k, compiled.order, run.deadline), "matching"
            )
        elif relaxation == "lp":
            count = Inequalities.of_sets([range(compiled.order)], k, compiled.order)
            families = (
                Cliques(compiled, exact=True),
                OddCycles(compiled),
                Neighbourhoods(compiled, k),
            )
            program = Program.binary(count._replace(lower=count.upper))
            prove_by_cuts(run, program, weights, in_turn(*families), kept=1)
        else:
            _relax_and_cut(run, named, k, methods)
    return run.result()


def matching_bound(graph: Graph, weights: Floats, k: int, among: int, deadline: Deadline) -> float:
    """Return the best bound from a matching among the `among` cheapest vertices.

    A stable set has at most one end of each matched edge, so the dearer ends can go, and the k
    cheapest of the rest are a bound. If the last of those weighs t, an end of weight w that goes
    gains t - w. So the best matching is the heaviest in these gains, for one of the k + 1 values of
    t.
    """
    ranked = np.argsort(weights, kind="stable")
    dearer = np.argsort(ranked)[graph.ends].max(axis=1)
    ends, dearer, ranked_weights = (
        graph.ends[dearer < among],
        dearer[dearer < among],
        weights[ranked],
    )
    best, levels = float(ranked_weights[:k].sum()), np.unique(ranked_weights[k : 2 * k])
    beyond = [2 * np.abs(weights).sum() + 1] if graph.order < 2 * k else []
    for level in [*levels, *beyond]:
        if deadline.expired:
            break
        rest = np.delete(
            ranked_weights, dearer[heaviest_matching(ends, level - ranked_weights[dearer])[0]]
        )
        best = max(best, float(rest[:k].sum()) if len(rest) >= k else math.inf)
    return best


def _relax_and_cut(run: Run, named: LabelledGraph, k: int, methods: Sequence[DualMethod]) -> None:
    graph, weights, _ = named
    model, oracle = Decomposition(label=lambda parts: named.names(parts["x"])), KStab(graph, k)
    x = model.add_block(Box(graph.order), weights, "x")
    model.dualize(x.sum() == k)
    relax_and_cut(model, x, stable_cuts(graph, range(2, 3)), every=3)

    def repair(hint: Hint) -> dict[Block, Floats] | None:
        found = oracle.estimate(weights, run.request) if hint.iteration % 10 == 0 else None
        return None if found is None else {x: found}

    model.add_heuristic(repair)
    model.advance(run, methods, start=[-np.sort(weights)[k - 1]])
