"""kstab as a problem of its own."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from lagrange import Result, Run
from lagrange.arrays import Floats, common_step, digest, finite_vector
from lagrange.checks import check_whole
from lagrange.run import RunOptions
from problems.searching import search_selection
from subproblems import KStab
from subproblems.graph import Graph, numbered
from subproblems.mip.backends import SolverName

if TYPE_CHECKING:
    import networkx as nx


def solve(
    graph: nx.Graph,
    k: int,
    *,
    weight: str = "weight",
    oracle: SolverName = "native",
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest stable set of `k` nodes. A node without the attribute `weight` weighs 1."""
    compiled, labels = numbered(graph, "the graph")
    weights = finite_vector([w for _, w in graph.nodes(data=weight, default=1)], "the node weights")
    return solve_numbered(compiled, weights, labels, k, oracle, options)


def solve_numbered(
    graph: Graph,
    weights: Floats,
    labels: Sequence[Hashable],
    k: int,
    oracle: SolverName,
    options: RunOptions,
) -> Result:
    check_whole("k", k)
    run = Run("min", "kstab", instance_hash(graph, weights), {"k": k}, **options)
    run.step = common_step(weights)
    run.settings["oracle"] = oracle

    def label(x: Floats) -> list[Hashable]:
        return [labels[v] for v in np.flatnonzero(x).tolist()]

    with run:
        # A bound even if building the solver takes all the time.
        run.prove(float(np.sort(weights)[:k].sum()), "search")
        stable_sets = KStab(graph, k, oracle)
        if oracle == "native":
            problem, state = stable_sets.selection(weights)
            search_selection(run, problem, state, label)
        elif not run.stopped:
            _call_once(run, stable_sets, weights, label)
    return run.result()


def instance_hash(graph: Graph, weights: Floats) -> str:
    return digest(graph.ends, weights)


def _call_once(run: Run, oracle: KStab, weights: Floats, label: Callable[[Floats], Any]) -> None:
    run.begin("integer program")
    solution, bound = oracle.solve(weights, run.request)
    run.iterations = run.oracle_calls = 1
    if solution is not None:
        run.offer(float(weights @ solution), label(solution))
    run.prove(bound, "search")
