"""Formulation MIP1 of Bonomo et al., and its relaxation. Vectors hold vertices, then edges."""

import numpy as np
from scipy import sparse

from lagrange import Answer, Decomposition, Request
from lagrange.arrays import Floats
from problems.common.graphs import LabelledGraph
from subproblems import BooleanQuadratic, Inequalities, Program
from subproblems.graph import Graph, incidence
from subproblems.quadratic.linear import product_program


def edge_cost(graph: Graph) -> Floats:
    """Return the objective in minimisation form."""
    return np.repeat([0.0, -1.0], [graph.order, graph.size])


def linking_rows(graph: Graph, k: int) -> Inequalities:
    """Return the row that counts the vertices, and the neighbourhood inequalities that can bind."""
    count = Inequalities.of_sets([range(graph.order)], k, graph.order + graph.size)
    stars = sparse.hstack(
        [(1.0 - k) * sparse.eye_array(graph.order), incidence(graph)], format="csr"
    )
    stars = Inequalities.at_most(stars[np.diff(graph.start) >= k], 0)
    return count._replace(lower=count.upper).followed_by(stars)


def mip1(graph: Graph, k: int) -> Program:
    """Return the program. Only the vertices are integer, so all branching is on them."""
    program = product_program(graph)
    below_ends = program.rows.take(np.arange(2 * graph.size))
    return program._replace(rows=linking_rows(graph, k).followed_by(below_ends))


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


def decompose(named: LabelledGraph, k: int) -> Decomposition:
    """Return the model with the block `x`, and the linking rows dualised."""
    graph = named.graph
    model = Decomposition("max", label=lambda parts: named.names(parts["x"][: graph.order]))
    x = model.add_block(Closure(graph), -edge_cost(graph), "x")
    matrix = linking_rows(graph, k).matrix
    model.dualize(matrix[:1] @ x == k)
    model.dualize(matrix[1:] @ x <= 0)
    return model
