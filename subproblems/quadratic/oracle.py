"""The boolean quadratic oracle."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrange import Answer, InputError, Request
from lagrange.arrays import Floats, finite_vector
from subproblems.attributes import GraphAttributes
from subproblems.best import Best
from subproblems.graph import Graph, edge_labels, numbered
from subproblems.mip.backends import SolverName, backend_named, check_solver_name
from subproblems.mip.scaling import minimise_checked
from subproblems.quadratic.convex import branch_and_bound
from subproblems.quadratic.function import Quadratic, roof_dual
from subproblems.quadratic.linear import product_program, with_products
from subproblems.quadratic.tabu import local_search

if TYPE_CHECKING:
    import networkx as nx

_SMALL, _LARGE, _SPARSE = 60, 600, 3
"""HiGHS takes components above the large order, and above the small with so few edges a node."""


class BooleanQuadratic:
    """All node sets of a graph, with a cost for each node and for each edge inside the set.

    The variables are the nodes in `graph.nodes` order, then the edges in `graph.edges` order; an
    edge's variable is the product of its ends'.

    Parameters
    ----------
    graph
        An undirected NetworkX graph.
    solver
        `"native"` solves by one minimum cut if no edge cost is positive. Otherwise it fixes what
        roof duality can, and branches on each component of the rest. `"highs"` and `"gurobi"`
        solve the linear model.
    """

    def __init__(self, graph: nx.Graph | Graph, solver: SolverName = "native") -> None:
        self._graph, self._labels = numbered(graph, "the graph of BooleanQuadratic")
        self._attributes = GraphAttributes(graph)
        if (self._graph.tail == self._graph.head).any():
            raise InputError("the graph of BooleanQuadratic has a loop: add its cost to the node")
        check_solver_name(solver)
        self.size: int = self._graph.order + self._graph.size
        external = solver != "native" and self.size > 0
        self._backend = backend_named(solver, product_program(self._graph)) if external else None
        self._last, self._calls = np.zeros(self._graph.order), 0
        self.fix(np.zeros(self.size), np.ones(self.size))

    def defining_data(self) -> object:
        """Return the data that determine the solutions."""
        return self._graph.order, self._graph.ends

    def solve(self, cost: Floats, request: Request | None = None) -> Answer:
        cost, request = finite_vector(cost, "the cost", self.size), request or Request()
        if (self._lower > self._upper).any():
            return Answer(None, math.inf)
        function, x = self._function(cost), self._lower[: self._graph.order].copy()
        if self._backend is not None:
            found, bound = minimise_checked(self._backend, cost, self._lower, self._upper, request)
            x = x if found is None else found[: len(x)]
            bound = max(bound, float(np.minimum(cost * self._lower, cost * self._upper).sum()))
        else:
            free, constant = self._upper[: len(x)] > x, function.value(x)
            rest = function if free.all() else function.restricted(free, x)
            x[free], bound = _minimise(
                rest, self._last[free], _shifted(request, constant, constant)
            )
            bound = function.forgiving(bound + constant)
        self._last, solution = x, with_products(self._graph, x)
        if (solution > self._upper).any():
            return Answer(None, bound)
        return Answer(solution, min(bound, float(cost @ solution)))

    def estimate(self, cost: Floats, request: Request | None = None) -> Floats | None:
        """Return the last solution, improved by a short tabu search.

        Parameters
        ----------
        cost
            A cost for each variable, to be minimised.
        request
            When to stop early.
        """
        if (self._lower > self._upper).any():
            return None
        function = self._function(finite_vector(cost, "the cost", self.size))
        x, self._calls = self._lower[: self._graph.order].copy(), self._calls + 1
        free = self._upper[: len(x)] > x
        rest = function if free.all() else function.restricted(free, x)
        x[free] = local_search(rest, self._last[free], 20 * len(x), self._calls)
        self._last, solution = x, with_products(self._graph, x)
        return None if (solution > self._upper).any() else solution

    def fix(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
        order, ends = self._graph.order, self._graph.ends
        self._lower[ends[self._lower[order:] > 0.5]] = 1.0
        barred = ends[self._upper[order:] < 0.5]
        self._upper[barred[self._lower[barred[:, ::-1]] > 0.5]] = 0.0

    def contains(self, solution: Floats) -> bool:
        solution = finite_vector(solution, "the solution", self.size)
        return np.array_equal(
            solution,
            with_products(self._graph, (solution[: self._graph.order] > 0.5).astype(float)),
        )

    def variable_attributes(self) -> list[Mapping[Any, Any]]:
        return self._attributes.of_nodes(self._graph.order) + self._attributes.of_edges(
            self._graph.size
        )

    def variable_labels(self) -> list[Hashable]:
        return [*self._labels, *edge_labels(self._graph.ends, self._labels)]

    def label(self, solution: Floats) -> list[Hashable]:
        """Return the chosen nodes in the graph's own labels.

        Parameters
        ----------
        solution
            A vector of the block's variables.
        """
        return [self._labels[v] for v in np.flatnonzero(solution[: self._graph.order])]

    def _function(self, cost: Floats) -> Quadratic:
        """Return a function with the same minimisers, and no greater on any solution."""
        order = self._graph.order
        weight = np.where(self._upper[order:] < 0.5, np.inf, cost[order:])
        fixed = self._lower[:order] > 0.5
        return Quadratic(cost[:order], self._graph, weight).capped(fixed)


def _minimise(function: Quadratic, start: Floats, request: Request) -> tuple[Floats, float]:
    """Return the best point found and a proved bound."""
    roof, free, x = roof_dual(function, request.deadline)
    if not free.any():
        return x, roof
    rest, constant = function.restricted(free, x), function.value(x)
    y = local_search(rest, start[free], 50 * len(rest.linear), request.seed % 2**20)
    # Until its turn, a component counts with its heuristic value and the sum of its negative terms.
    value, bound = constant + rest.value(y), constant + _negative_terms(rest)
    for own, part in () if request.deadline.expired else rest.components():
        value, bound = value - part.value(y[own]), bound - _negative_terms(part)
        share = replace(_shifted(request, value, bound), gap=request.gap * len(own) / len(y))
        y[own], proved = _minimise_component(part, y[own], share)
        value, bound = value + part.value(y[own]), bound + max(proved, _negative_terms(part))
        if request.deadline.expired or value < request.target or bound >= request.cutoff:
            break
    x[free] = y
    return x, max(roof, bound)


def _minimise_component(function: Quadratic, x: Floats, request: Request) -> tuple[Floats, float]:
    order, cost = function.graph.order, np.append(function.linear, function.weight)
    if order == 1:
        return (cost < 0).astype(float), min(0.0, float(cost[0]))
    best = Best(cost, request)
    best.offer(function.value(x), x)
    if order > _LARGE or (order > _SMALL and function.graph.size < _SPARSE * order):
        program = product_program(function.graph)
        found, bound = minimise_checked(
            backend_named("highs", program), cost, program.lower, program.upper, request
        )
        if found is not None:
            best.offer(function.value(found[:order]), found[:order])
    else:
        bound = best.rounded(branch_and_bound(function, best, request.deadline))
    assert best.solution is not None
    return best.solution, min(bound, best.value)


def _negative_terms(function: Quadratic) -> float:
    return float(function.linear.clip(max=0.0).sum() + function.weight.clip(max=0.0).sum())


def _shifted(request: Request, value: float, bound: float) -> Request:
    """Return the request for what is left, given the value and a bound of everything else."""
    return replace(request, target=request.target - value, cutoff=request.cutoff - bound)
