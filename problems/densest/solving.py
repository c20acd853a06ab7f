"""Densest subgraphs to optimality."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack

from lagrange import InputError, Result, RunOptions
from lagrange.toolkit import check_literal
from problems.common.graphs import LabelledGraph, labelled
from problems.common.linear import prove_by_solver
from problems.densest.cuts import Family, separator
from problems.densest.instance import Task, mip1, start
from subproblems import Hooks
from subproblems.best import Best
from subproblems.mip.backends import MipName
from subproblems.quadratic.convex import branch_and_bound

if TYPE_CHECKING:
    import networkx as nx

Algorithm = Literal["auto", "search", "branch-and-cut"]

_SEARCH_ORDER, _MOST = 300, 1500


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

    `"search"`, the choice up to 300 nodes, is the boolean quadratic search with a cardinality row.
    `"branch-and-cut"` is that of Bonomo et al. on `oracle`, with the families of `bound` in `cuts`.
    """
    check_literal("the algorithm", algorithm, Algorithm)
    check_literal("the oracle", oracle, MipName)
    run, (compiled, _, _), _ = task = start(labelled(graph, None), k, options)
    if algorithm == "auto":
        algorithm = "search" if compiled.order <= _SEARCH_ORDER else "branch-and-cut"
    if algorithm == "search" and compiled.order > _MOST:
        raise InputError(f"the search takes {_MOST} vertices at most: use 'branch-and-cut'")
    run.settings["algorithm"], hooks = algorithm, Hooks(separator(compiled, k, cuts), every=1)
    with run:
        run.begin("local search")
        for turn in range(min(40, 2 + compiled.order // 5)):
            if not run.stopped:
                fresh = run.random.random(compiled.order)
                task.round(fresh if turn or run.point is None else run.point, 100 * compiled.order)
        if run.stopped:
            pass
        elif algorithm == "search":
            _search(task)
        else:
            hooks = hooks._replace(heuristic=task.round)
            prove_by_solver(run, mip1(compiled, k), task.cost, task.round, oracle, hooks)
    return run.result()


def _search(task: Task) -> None:
    run, known = task.run, task.run.iterations
    run.begin("search")
    best = Best(task.cost, replace(run.request, cutoff=run.cutoff))

    def proceed(nodes: int, proved: float) -> bool:
        run.iterations = known + nodes
        if best.solution is not None:
            task.round(best.solution)
        if proved > run.bound:
            run.prove_by_search(proved)
            run.record()
        return not run.stopped

    proved = branch_and_bound(task.function, best, run.deadline, task.k, proceed)
    proceed(run.iterations - known, proved)
