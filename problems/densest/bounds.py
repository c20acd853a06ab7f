"""Upper bounds: the linear program with cuts, and relax-and-cut on a minimum cut."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from duals import Volume
from lagrange import Answer, Decomposition, DualMethod, Hint, Request, Result, RunOptions
from lagrange.arrays import Floats
from lagrange.toolkit import check_literal
from problems.common.graphs import LabelledGraph, labelled
from problems.common.linear import prove_by_cuts
from problems.densest.cuts import Family, separator
from problems.densest.instance import Task, linking_rows, mip1, start
from subproblems import BooleanQuadratic, relax_and_cut
from subproblems.graph import Graph
from subproblems.mip.program import Separator

if TYPE_CHECKING:
    import networkx as nx

Relaxation = Literal["lagrangean", "lp"]

DEFAULT_METHODS = (Volume(),)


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

    Both relaxations have the neighbourhood inequalities and separate the families in `cuts`:
    `"neighbourhood"` (the generalised ones), `"matching"`, `"greedy-matching"`, `"forest"`,
    `"tree"` and `"disjoint-matching"`. With the same cuts they have the same value.
    """
    check_literal("the relaxation", relaxation, Relaxation)
    run, (compiled, _, _), _ = task = start(labelled(graph, None), k, options)
    separate, run.exhaustive = separator(compiled, k, cuts), True
    run.settings |= {"relaxation": relaxation, "cuts": cuts}
    with run:
        if run.stopped:
            pass
        elif relaxation == "lp":
            program = mip1(compiled, k)
            x = prove_by_cuts(run, program, task.cost, separate, len(program.rows.upper))
            if x is not None:
                task.round(x, 20 * compiled.order)
        else:
            _relax_and_cut(task, methods, separate)
    return run.result()


class Closure:
    """Any vertices, and any edges among them: a minimum cut, as only edges that pay are taken."""

    def __init__(self, graph: Graph) -> None:
        self._oracle, self._edges = BooleanQuadratic(graph), slice(graph.order, None)

    def solve(self, cost: Floats, request: Request) -> Answer:
        cost[self._edges] = cost[self._edges].clip(max=0.0)
        x, bound = self._oracle.solve(cost, request)
        if x is not None:
            x[self._edges] *= cost[self._edges] < 0
        return Answer(x, bound)


def _relax_and_cut(task: Task, methods: Sequence[DualMethod], separate: Separator) -> None:
    graph, k = task.named.graph, task.k
    model = Decomposition("max", label=lambda parts: task.named.names(parts["x"][: graph.order]))
    x, (matrix, _, upper) = model.add_block(Closure(graph), -task.cost, "x"), linking_rows(graph, k)
    model.dualize(matrix[:1] @ x == k)
    model.dualize(matrix[1:] @ x <= 0)
    relax_and_cut(model, x, separate, every=20)

    def rounding(hint: Hint) -> None:
        if x in hint.solution and hint.solution[x][: graph.order].sum() == k:
            task.round(hint.solution[x])  # It may have more edges than the oracle took.
        if x in hint.point and hint.iteration % 50 == 0:
            task.round(hint.point[x], 20 * graph.order)

    model.add_heuristic(rounding)
    first = np.full(len(upper), 0.5)  # Each edge is then paid for by its ends' neighbourhoods.
    first[0] = (k - 1) / 2
    model.advance(task.run, methods, start=first)
