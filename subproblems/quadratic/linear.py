"""The linear model of a 0-1 quadratic function, with a variable for each product."""

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats
from lagrange.programs import Inequalities, Program
from subproblems.graph import Graph


def product_program(graph: Graph) -> Program:
    """Return the program over the vertices x and then the edges y, with y = x[u] * x[v].

    Only x is integer, so solvers branch on vertices alone.
    """
    order, size = graph.order, graph.size
    vertices, edges = sparse.eye_array(order, format="csr"), sparse.eye_array(size, format="csr")
    tails, heads = vertices[graph.tail], vertices[graph.head]
    matrix = sparse.block_array(
        [[-tails, edges], [-heads, edges], [tails + heads, -edges]], format="csr"
    )
    rows = Inequalities.at_most(matrix, np.repeat([0.0, 0.0, 1.0], size))
    return Program.binary(rows)._replace(integer=np.arange(order + size) < order)


def with_products(graph: Graph, x: Floats) -> Floats:
    """Return the program's point for the vertices' values `x`."""
    return np.append(x, x[graph.tail] * x[graph.head])
