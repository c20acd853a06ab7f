"""The searches as a run."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from lagrange import InputError, Result, Run, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.arrays import Floats, Ints
from problems.clique import colouring, pruning
from problems.clique.colouring import FOUND, ROOT
from problems.clique.ordering import colouring_bound, one_sided
from problems.clique.specification import specify
from problems.common.graphs import LabelledGraph, complement, labelled
from problems.common.stable_heuristics import heavy_stable_set
from subproblems.cores import peel
from subproblems.graph import Graph, induced

if TYPE_CHECKING:
    import networkx as nx

Algorithm = Literal["auto", "1", "2", "3", "4"]

_SLICE = 0.02
"""Seconds that one call of a kernel should take."""
_TABU_ORDER = 2000


@takes_options
def solve(
    graph: nx.Graph | LabelledGraph,
    *,
    weight: str | None = "weight",
    algorithm: Algorithm = "auto",
    **options: Unpack[RunOptions],
) -> Result:
    """Find a heaviest clique. A node without the attribute `weight` weighs 1.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    weight
        The name of the nodes' weight attribute.
    algorithm
        `"auto"` is the search with colouring bounds. `"1"` to `"4"` are Perscheid's, which count
        vertices and take no weights.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the algorithm", str(algorithm), Algorithm)
    warn_unused("The clique search", "threads", "scheduler")
    named = labelled(graph, weight)
    if algorithm != "auto" and (named.weights != 1).any():
        raise InputError(f"algorithm {algorithm} takes no weights: use the algorithm 'auto'")

    def offer(members: Ints) -> None:
        if (value := -float(named.weights[members].sum())) < run.incumbent:
            run.offer(value, [named.labels[v] for v in sorted(members.tolist())])

    with Run.of(specify(named), **options) as run:
        run.add_settings(algorithm=str(algorithm))
        run.offer(0.0, [])
        search(run, named.graph, named.weights, offer, algorithm)
    return run.result()


def search(
    run: Run,
    graph: Graph,
    weights: Floats,
    offer: Callable[[Ints], None],
    algorithm: Algorithm = "auto",
    between_slices: Callable[[], None] = lambda: None,
) -> None:
    """Offer ever heavier cliques, until the run stops or none is left."""
    names = np.flatnonzero(weights > 0)
    if len(names) < graph.order:
        graph, weights = induced(graph, weights > 0)[0], weights[names]
    order, uniform = peel(graph)[0][::-1].copy(), bool((weights == 1).all())
    run.prove(-colouring_bound(graph, weights, order), "colouring")
    run.begin("search")
    frames: Any
    if algorithm == "auto":
        earlier = one_sided(graph, order, 1)
        innermost = np.logical_and.accumulate(np.diff(earlier.start) == np.arange(graph.order))
        offer(names[order[innermost]])
        frames = colouring.new_frames(earlier, weights[order])
    else:
        frames, order = pruning.new_stack(graph, int(algorithm)), np.arange(graph.order)

    # The tabu search is due by the count of nodes, so that the clock changes no result.
    nodes, due = 1000, run.iterations + 300 * graph.order
    while not run.stopped:
        started, budget = run.seconds, min(nodes, run.iterations_left, due - run.iterations)
        if algorithm == "auto":
            visited = colouring.advance(frames, -run.cutoff, budget, uniform)
        else:
            visited = pruning.advance(frames, int(-run.incumbent), budget)
        run.count(iterations=visited)
        if frames.state[FOUND]:
            offer(names[order[frames.best[: frames.state[FOUND]]]])
        elif frames.state[ROOT] >= graph.order:
            run.prove_by_search(np.inf)
        else:
            nodes = nodes * 2 if run.seconds < started + _SLICE else nodes // 2 + 1
            between_slices()
        if run.iterations >= due and not run.stopped:
            due += min(due, 2_000_000)
            if algorithm == "auto" and graph.order <= _TABU_ORDER:
                offer(names[heavy_stable_set(complement(graph), weights, run.seed + due % 9973)])
            run.record()
