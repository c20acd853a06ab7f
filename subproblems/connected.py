"""Connected vertex sets."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import Answer, Deadline, Request
from lagrange.arguments import check_literal
from lagrange.arrays import Floats, finite_vector
from lagrange.programs import Hooks, Inequalities
from subproblems.attributes import GraphAttributes
from subproblems.cuts.connectivity import Arborescence, separator_cuts
from subproblems.graph import Graph, induced, is_connected, numbered, without_repeats
from subproblems.mip.backends import MipName, backend_named
from subproblems.mip.scaling import minimise_safely

if TYPE_CHECKING:
    import networkx as nx


class ConnectedSubgraph:
    """The node sets that induce a connected subgraph, the empty one too, by branch-and-cut.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    solver
        The MIP solver: `"highs"`, `"scip"` or `"gurobi"`.
    """

    def __init__(self, graph: nx.Graph | Graph, solver: MipName = "scip") -> None:
        check_literal("the solver of ConnectedSubgraph", solver, MipName)
        compiled, self._labels = numbered(graph, "the graph of ConnectedSubgraph")
        self._attributes = GraphAttributes(graph)
        self._graph, self._solver, self.size = without_repeats(compiled), solver, compiled.order

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._graph.order, self._graph.ends

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost, request = finite_vector(cost, "the cost", self.size), request or Request()
        gains, roots = (cost < 0).astype(float), np.argsort(cost, kind="stable")[: (cost < 0).sum()]
        if self.contains(gains):
            return Answer(gains, float(cost @ gains))
        tree, best = Arborescence(self._graph, roots), np.eye(1, self.size, roots[0])[0]
        width = len(tree.program.lower)

        def lazy(point: Floats, deadline: Deadline) -> Inequalities:
            y = point[: self.size].round()
            return separator_cuts(self._graph, y, -cost, deadline).widened(width)

        backend = backend_named(self._solver, tree.program, Hooks(tree.cuts, lazy, every=1))
        whole_cost = np.pad(cost, (0, width - self.size))
        x, bound = minimise_safely(backend, whole_cost, *tree.program[1:3], request)
        if x is not None and whole_cost @ x < cost @ best:
            best = x[: self.size]
        return Answer(best, max(bound, float(cost @ gains)))

    def contains(self, solution: Floats) -> bool:
        binary = ((solution == 0) | (solution == 1)).all()
        return bool(binary) and is_connected(induced(self._graph, solution == 1)[0])

    def variable_attributes(self) -> list[Mapping[Any, Any]]:
        return self._attributes.of_nodes(self.size)

    def variable_labels(self) -> list[Hashable]:
        return list(self._labels)

    def label(self, solution: Floats) -> list[Hashable]:
        return [self._labels[v] for v in np.flatnonzero(solution)]
