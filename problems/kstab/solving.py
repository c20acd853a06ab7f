"""kstab to optimality."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np

from lagrange import Result, Run, RunOptions
from lagrange.arrays import common_step
from lagrange.toolkit import check_whole
from problems.common.graphs import LabelledGraph, labelled
from problems.common.searching import search_selection
from subproblems import KStab
from subproblems.cuts.families import Family
from subproblems.mip.backends import SolverName
from subproblems.selection.search import Branching

if TYPE_CHECKING:
    import networkx as nx


def solve(
    graph: nx.Graph | LabelledGraph,
    k: int,
    *,
    weight: str | None = "weight",
    oracle: SolverName = "native",
    cuts: Sequence[Family] = (),
    branching: Branching = "strong",
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest stable set of `k` nodes. A node without the attribute `weight` weighs 1.

    `oracle`, `cuts` and `branching` are the options of `subproblems.KStab`.
    """
    named = labelled(graph, weight)
    with start_run(named, k, options) as run:
        stable_sets = KStab(named.graph, k, oracle, cuts=cuts, branching=branching)
        run.settings |= {"oracle": oracle, "cuts": cuts, "branching": branching}
        if stable_sets.graph_class is not None:
            run.details["graph_class"] = stable_sets.graph_class
        if oracle == "native" and stable_sets.graph_class is None:
            problem, state = stable_sets.selection(named.weights)
            search_selection(run, problem, state, named.names, style=stable_sets.style)
        elif not run.stopped:
            run.begin(stable_sets.graph_class or "integer program")
            solution, bound = stable_sets.solve(named.weights, run.request)
            run.iterations = run.oracle_calls = 1
            if solution is not None and stable_sets.contains(solution):
                run.offer(float(named.weights @ solution), named.names(solution))
            run.prove(bound, "search")
    return run.result()


def start_run(named: LabelledGraph, k: int, options: RunOptions) -> Run:
    """Return a run that knows the bound of the k cheapest vertices."""
    check_whole("k", k)
    run = Run("min", "kstab", named.hash, {"k": k}, **options)
    run.step, cheapest = common_step(named.weights), np.sort(named.weights)[:k]
    run.prove(float(cheapest.sum()) if len(cheapest) == k else math.inf, "weights")
    return run
