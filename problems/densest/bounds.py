"""Upper bounds: the linear program with cuts, and relax-and-cut on a minimum cut."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from duals import Volume
from lagrange import Deadline, DualMethod, Hint, Result, RunOptions
from lagrange.arguments import check_literal, takes_options, warn_unused
from lagrange.programs import LinearForm, Separator
from problems.common.graphs import LabelledGraph, labelled
from problems.common.linear import prove_by_cuts
from problems.densest.cuts import Family, separator
from problems.densest.instance import Task, start
from problems.densest.programs import decompose, mip1
from subproblems import relax_and_cut

if TYPE_CHECKING:
    import networkx as nx

Relaxation = Literal["lagrangean", "lp"]

DEFAULT_METHODS = (Volume(),)


@takes_options
def bound(
    graph: nx.Graph | LabelledGraph,
    k: int,
    methods: Sequence[DualMethod] = DEFAULT_METHODS,
    *,
    relaxation: Relaxation = "lagrangean",
    cuts: Sequence[Family] = ("neighbourhood",),
    **options: Unpack[RunOptions],
) -> Result:
    """Bound the number of edges among `k` nodes from above.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    k
        The number of nodes to choose.
    methods
        The dual methods, each of which starts from the best multipliers so far.
    relaxation
        `"lagrangean"` or `"lp"`. Both have the neighbourhood inequalities, and with the same cuts
        the same value.
    cuts
        The families to separate: `"neighbourhood"` (the generalised ones), `"matching"`,
        `"greedy-matching"`, `"forest"`, `"tree"` and `"disjoint-matching"`.
    **options
        Those of `Run`, such as `time_limit` and `progress`.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    if relaxation != "lagrangean":
        warn_unused(f"The relaxation {relaxation!r}", "methods", "threads", "scheduler")
    run, (compiled, _, _), _ = task = start(labelled(graph, None), k, options)
    separate = separator(compiled, k, cuts)
    run.make_exhaustive()
    run.add_settings(relaxation=relaxation, cuts=cuts)
    with run:
        if run.stopped:
            pass
        elif relaxation == "lp":
            program = mip1(compiled, k)
            x = prove_by_cuts(
                run, LinearForm(program, task.cost), separate, len(program.rows.upper)
            )
            if x is not None:
                task.round(x, 20 * compiled.order)
        else:
            relax_and_cut_bound(task, methods, separate, run.deadline)
    return run.result()


def relax_and_cut_bound(
    task: Task, methods: Sequence[DualMethod], separate: Separator, deadline: Deadline
) -> None:
    graph, k = task.named.graph, task.k
    model = decompose(task.named, k)
    x = model.blocks["x"]
    relax_and_cut(model, x, separate, every=20)

    def rounding(hint: Hint) -> None:
        if x in hint.solution and hint.solution[x][: graph.order].sum() == k:
            task.round(hint.solution[x])  # It may have more edges than the oracle took.
        if x in hint.point and hint.iteration % 50 == 0:
            task.round(hint.point[x], 20 * graph.order)

    model.add_heuristic(rounding)
    first = np.full(len(model.rows.rhs), 0.5)  # Each edge is then paid for by its two ends.
    first[0] = (k - 1) / 2
    model.advance(task.run, methods, start=first, deadline=deadline)
