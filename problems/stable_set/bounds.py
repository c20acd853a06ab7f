"""Upper bounds, from the edge inequalities to rank inequalities and the Lovász number."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Unpack

from duals import Sweeps
from lagrange import Decomposition, DualMethod, Hint, Result, RunOptions
from lagrange.arguments import check_literal, check_whole, takes_options, warn_unused
from lagrange.programs import LinearForm, Program, Separator
from problems.common.graphs import LabelledGraph, labelled
from problems.common.linear import prove_by_cuts, prove_linear
from problems.stable_set.formulations import Formulation, extended_program
from problems.stable_set.instance import Task, start
from problems.stable_set.specification import decompose
from problems.stable_set.theta import eigenvalue_bound, theta_entries
from subproblems import Cliques, OddCycles, Ranks, Wheels, relax_and_cut
from subproblems.cuts.cliques import clique_cover
from subproblems.cuts.separators import in_turn, together
from subproblems.cuts.stable_sets import edge_rows
from subproblems.graph import Graph

if TYPE_CHECKING:
    import networkx as nx

Relaxation = Literal["lagrangean", "edge", "clique", "odd-cycle", "wheel", "rank", "theta"]

DEFAULT_METHODS = (Sweeps(tolerance=1e-4),)

_EFFORT, _CLEAR = 300, 0.01
"""The batches of a rank search before the exact one; the violation that relax-and-cut asks for."""


@takes_options
def bound(
    graph: nx.Graph | LabelledGraph,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    max_rank: int = 2,
    extended: Formulation | None = None,
    weight: str | None = "weight",
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the weight of a stable set from above. A node without the attribute `weight` weighs 1.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    methods
        The dual methods, each of which starts from the best multipliers so far.
    relaxation
        `"lagrangean"` is relax-and-cut, by `methods`, on cliques, odd cycles and rank inequalities.
        `"wheel"` includes the odd cycles, and `"rank"` the cliques.
    max_rank
        The largest right-hand side of a rank inequality.
    extended
        An extended formulation to solve instead of separating: `"direct"`, `"yannakakis"` or
        `"compact"` for odd cycles, and `"yannakakis"`, `"compact"` or `"dense"` for wheels.
    weight
        The name of the nodes' weight attribute.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        warn_unused(f"The relaxation {relaxation!r}", "methods", "threads", "scheduler")
    if relaxation not in ("lagrangean", "rank"):
        warn_unused(f"The relaxation {relaxation!r}", "max_rank")
    check_whole("the largest rank", max_rank, 1)
    task = start(labelled(graph, weight), options)
    (run, (compiled, weights, _)), ranks = task, range(2, 1 + min(max_rank, len(task.named.labels)))
    run.make_exhaustive()
    run.add_settings(relaxation=relaxation, max_rank=max_rank, extended=extended)
    with run:
        program = None if extended is None else extended_program(compiled, relaxation, extended)
        if run.stopped:
            pass
        elif program is not None:
            prove_linear(run, LinearForm(program, -weights), interior=True)
        elif relaxation == "theta":
            run.begin("theta")
            entries = theta_entries(compiled, weights, run.deadline)
            theta = eigenvalue_bound(compiled, weights, entries)
            run.prove(-theta, "theta", evidence=lambda: {"edge_entries": entries})
        elif relaxation == "lagrangean":
            with_cuts(task, ranks).advance(run, methods)
        else:
            _cut(task, relaxation, ranks)
    return run.result()


def _cut(task: Task, relaxation: Relaxation, ranks: range) -> None:
    graph, weights, _ = task.named
    separators: list[Separator] = []
    if relaxation in ("clique", "rank"):
        rows, separators = clique_cover(graph, 0)[0], [Cliques(graph, exact=True)]
    else:
        rows = edge_rows(graph)
    if relaxation in ("odd-cycle", "wheel"):
        separators = [OddCycles(graph), *([Wheels(graph)] if relaxation == "wheel" else [])]
    if relaxation == "rank":
        separators = [
            together(separators[0], *(Ranks(graph, r, effort=_EFFORT) for r in ranks[:1]))
        ]
        separators += [Ranks(graph, rank, effort=_EFFORT, exact=True) for rank in ranks]
    kept = len(rows.upper) if relaxation in ("odd-cycle", "wheel") else 0
    x = prove_by_cuts(
        task.run, LinearForm(Program.binary(rows), -weights), in_turn(*separators), kept
    )
    task.round(x)


def stable_cuts(graph: Graph, ranks: range) -> Separator:
    """Return the quick separators, for relax-and-cut and branch-and-cut."""
    further = [Ranks(graph, r, effort=1, violation=_CLEAR) for r in ranks if graph.order <= 10_000]
    return together(Cliques(graph, violation=_CLEAR), OddCycles(graph, violation=_CLEAR), *further)


def with_cuts(task: Task, ranks: range) -> Decomposition:
    """Return the model of relax-and-cut."""
    model = decompose(task.named)
    x = model.blocks["x"]
    relax_and_cut(model, x, stable_cuts(task.named.graph, ranks), every=3)

    def rounding(hint: Hint) -> None:
        if hint.iteration % 10 == 0:
            task.round(hint.point[x])

    model.add_heuristic(rounding)
    return model
