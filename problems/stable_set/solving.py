"""Stable sets to optimality."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from lagrange import Deadline, Result, RunOptions
from lagrange.arguments import check_literal, check_whole, takes_options
from lagrange.arrays import Ints
from lagrange.programs import Hooks, Program
from problems.clique.solving import search
from problems.common.graphs import LabelledGraph, complement, labelled
from problems.common.interleaving import SLOW_ROOT, InterleavedBounding
from problems.common.linear import ignore_beside, prove_by_solver
from problems.stable_set.bounds import DEFAULT_METHODS, stable_cuts, with_cuts
from problems.stable_set.instance import Task, start
from subproblems.cuts.cliques import clique_cover
from subproblems.mip.backends import MipName

if TYPE_CHECKING:
    import networkx as nx

Algorithm = Literal["auto", "search", "branch-and-cut"]


@takes_options
def solve(
    graph: nx.Graph | LabelledGraph,
    *,
    weight: str | None = "weight",
    algorithm: Algorithm = "auto",
    oracle: MipName = "scip",
    max_rank: int = 1,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a heaviest stable set. A node without the attribute `weight` weighs 1.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    weight
        The name of the nodes' weight attribute.
    algorithm
        `"search"` is the clique search on the complement. `"branch-and-cut"` is chosen for graphs
        of over 100 vertices with a density under 5%.
    oracle
        The MIP solver of the branch-and-cut.
    max_rank
        From 2 on, the branch-and-cut is chosen, and separates the rank inequalities of Coniglio
        and Gualandi up to this right-hand side too.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the algorithm", algorithm, Algorithm)
    check_literal("the oracle", oracle, MipName)
    check_whole("the largest rank", max_rank, 1)
    run, (compiled, weights, _) = task = start(labelled(graph, weight), options)
    order = compiled.order
    if algorithm == "auto":
        suits_search = order <= 100 or 40 * compiled.size > order**2
        algorithm = "search" if suits_search and max_rank == 1 else "branch-and-cut"
    run.add_settings(algorithm=algorithm, max_rank=max_rank)
    solver = None if algorithm == "search" else oracle
    takes_cuts = solver in ("scip", "gurobi")
    ignore_beside(f"The algorithm {algorithm!r}", solver, *(() if takes_cuts else ("max_rank",)))
    with run:
        run.begin("heuristic")
        task.round(None)
        bounding = InterleavedBounding(run, lambda deadline: _relax_and_cut(task, deadline))
        if run.stopped:
            pass
        elif algorithm == "search":

            def offer(members: Ints) -> None:
                task.offer(np.isin(np.arange(order), members))

            search(run, complement(compiled), weights, offer, between_slices=bounding)
        else:
            if compiled.size > SLOW_ROOT:
                bounding.now()
            program = Program.binary(clique_cover(compiled, 0)[0])
            cuts = stable_cuts(compiled, range(2, 1 + min(max_rank, order)))
            hooks = Hooks(cuts=cuts, heuristic=task.round, every=5)
            prove_by_solver(run, program, -weights, lambda x: task.offer(x > 0.5), oracle, hooks)
    return run.result()


def _relax_and_cut(task: Task, deadline: Deadline) -> None:
    with_cuts(task, range(2, 3)).advance(task.run, DEFAULT_METHODS, deadline=deadline)
