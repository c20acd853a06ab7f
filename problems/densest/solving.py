"""Densest subgraphs to optimality."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack

from lagrange import InputError, Result, RunOptions
from lagrange.arguments import check_literal, takes_options
from problems.common.graphs import LabelledGraph, labelled
from problems.common.interleaving import SLOW_ROOT, InterleavedBounding
from problems.common.linear import ignore_beside, prove_by_solver
from problems.densest.bounds import DEFAULT_METHODS, relax_and_cut_bound
from problems.densest.cuts import Family, separator
from problems.densest.instance import Task, start
from problems.densest.programs import mip1
from subproblems import Hooks
from subproblems.best import Best
from subproblems.mip.backends import MipName
from subproblems.quadratic.convex import branch_and_bound

if TYPE_CHECKING:
    import networkx as nx

Algorithm = Literal["auto", "search", "branch-and-cut"]

_SEARCH_ORDER, _MOST = 300, 1500


@takes_options
def solve(
    graph: nx.Graph | LabelledGraph,
    k: int,
    *,
    algorithm: Algorithm = "auto",
    cuts: Sequence[Family] = ("neighbourhood",),
    oracle: MipName = "scip",
    **options: Unpack[RunOptions],
) -> Result:
    """Find `k` nodes with most edges among them.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The number of nodes to choose.
    algorithm
        `"search"`, the choice up to 300 nodes, is the boolean quadratic search with a cardinality
        row. `"branch-and-cut"` is that of Bonomo et al.
    cuts
        As for `bound`.
    oracle
        The MIP solver of the branch-and-cut.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the algorithm", algorithm, Algorithm)
    check_literal("the oracle", oracle, MipName)
    run, (compiled, _, _), _ = task = start(labelled(graph, None), k, options)
    if algorithm == "auto":
        algorithm = "search" if compiled.order <= _SEARCH_ORDER else "branch-and-cut"
    if algorithm == "search" and compiled.order > _MOST:
        raise InputError(f"the search takes {_MOST} vertices at most: use 'branch-and-cut'")
    run.settings["algorithm"], separate = algorithm, separator(compiled, k, cuts)
    ignore_beside(f"The algorithm {algorithm!r}", None if algorithm == "search" else oracle)
    with run:
        run.begin("local search")
        for turn in range(min(40, 2 + compiled.order // 5)):
            if not run.stopped:
                fresh = run.random.random(compiled.order)
                task.round(fresh if turn or run.point is None else run.point, 100 * compiled.order)
        bounding = InterleavedBounding(
            run, functools.partial(relax_and_cut_bound, task, DEFAULT_METHODS, separate)
        )
        if run.stopped:
            pass
        elif algorithm == "search":
            _search(task, bounding)
        else:
            if compiled.size > SLOW_ROOT:
                bounding.now()
            hooks = Hooks(separate, heuristic=task.round, every=1)
            prove_by_solver(run, mip1(compiled, k), task.cost, task.round, oracle, hooks)
    return run.result()


def _search(task: Task, bounding: InterleavedBounding) -> None:
    run, counted = task.run, 0
    run.begin("search")
    best = Best(task.cost, replace(run.request, cutoff=run.cutoff))

    def proceed(nodes: int, proved: float) -> bool:
        nonlocal counted
        run.iterations, counted = run.iterations + nodes - counted, nodes
        if best.solution is not None:
            task.round(best.solution)
        if proved > run.bound:
            run.prove_by_search(proved)
            run.record()
        bounding()
        return not run.stopped

    proved = branch_and_bound(task.function, best, run.deadline, task.k, proceed)
    proceed(counted, proved)
