"""kstab to optimality."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from lagrange import Result, Run, RunOptions
from lagrange.arguments import takes_options
from problems.common.certifying import certifying, require_default_search
from problems.common.graphs import LabelledGraph, labelled
from problems.common.interleaving import SLOW_ROOT, InterleavedBounding
from problems.common.linear import ignore_beside
from problems.formats.files import FilePath
from problems.kstab.bounds import relax_and_cut_bound
from problems.kstab.specification import specify
from problems.stable_set.bounds import DEFAULT_METHODS
from subproblems import KStab
from subproblems.cuts.families import Family
from subproblems.graph import from_edges
from subproblems.mip.backends import SolverName
from subproblems.selection.phases import Reporting, search_selection
from subproblems.selection.problem import Selection
from subproblems.selection.search import Branching

if TYPE_CHECKING:
    import networkx as nx


@takes_options
def solve(
    graph: nx.Graph | LabelledGraph,
    k: int,
    *,
    weight: str | None = "weight",
    oracle: SolverName = "native",
    cuts: Sequence[Family] = (),
    branching: Branching = "strong",
    certificate: FilePath | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find a cheapest stable set of `k` nodes. A node without the attribute `weight` weighs 1.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The number of nodes to choose.
    weight
        The name of the nodes' weight attribute.
    oracle, cuts, branching
        The options of `subproblems.KStab`.
    certificate
        A file for a proof of the bound, which needs the default search, and uses it on any class of
        graphs.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    unusual = {"oracle": oracle != "native", "cuts": cuts, "branching": branching != "strong"}
    require_default_search(certificate, **unusual)
    named = labelled(graph, weight)
    run = Run.of(specify(named, k), **options)
    run.add_settings(oracle=oracle, cuts=cuts, branching=branching)
    plain = Selection(named.weights, int(k), named.graph, False, from_edges(0, []))
    with certifying(certificate, run, plain) as proof, run:
        stable_sets = KStab(named.graph, k, oracle, cuts=cuts, branching=branching)
        if proof is not None:
            proof.exclude(stable_sets.excluded)
        elif stable_sets.graph_class is not None:
            run.add_details(graph_class=stable_sets.graph_class)
        if (kind := run.details.get("graph_class")) is not None:
            ignore_beside(f"The algorithm for the class {kind!r}", None, "cuts", "branching")
        elif oracle != "native":
            ignore_beside(f"The solver {oracle!r}", oracle, "cuts", "branching")
        if oracle == "native" and "graph_class" not in run.details:
            problem, state = stable_sets.selection(named.weights)
            search_selection(
                run,
                problem,
                state,
                Reporting.by_label(run, named.names),
                None,
                stable_sets.style,
                proof,
            )
        elif not run.stopped:
            if stable_sets.graph_class is None and named.graph.size > SLOW_ROOT:
                bound_first = functools.partial(relax_and_cut_bound, run, named, k, DEFAULT_METHODS)
                InterleavedBounding(run, bound_first).now()
            run.begin(stable_sets.graph_class or "integer program")
            request = replace(run.request, relative_gap=run.gap)
            solution, bound = stable_sets.solve(named.weights, request)
            run.count(iterations=1, oracle_calls=1)
            if solution is not None:
                run.offer(float(named.weights @ solution), named.names(solution))
            run.prove(bound, "search")
    return run.result()
