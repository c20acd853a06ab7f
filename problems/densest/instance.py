"""The run on a graph, formulation MIP1 of Bonomo et al., and the heuristics."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Run, RunOptions
from lagrange.arrays import Floats
from lagrange.toolkit import check_whole
from problems.common.graphs import LabelledGraph
from subproblems import Inequalities, Program
from subproblems.graph import Graph, incidence
from subproblems.quadratic.function import Quadratic
from subproblems.quadratic.linear import product_program, with_products
from subproblems.quadratic.tabu import local_search


class Task(NamedTuple):
    """Vectors hold the vertices and then the edges."""

    run: Run
    named: LabelledGraph
    k: int

    @property
    def function(self) -> Quadratic:
        graph = self.named.graph
        return Quadratic(np.zeros(graph.order), graph, -np.ones(graph.size))

    @property
    def cost(self) -> Floats:
        return np.repeat([0.0, -1.0], [self.named.graph.order, self.named.graph.size])

    def round(self, point: Floats, moves: int = 0) -> Floats:
        """Take the k largest vertex values, swap vertices for some moves, and offer the result."""
        graph, seed = self.named.graph, int(self.run.random.integers(2**20))
        x = np.zeros(graph.order)
        x[np.argsort(-point[: graph.order], kind="stable")[: self.k]] = 1.0
        x = local_search(self.function, x, moves, seed, self.k) if moves else x
        solution = with_products(graph, x)
        if x.sum() == self.k and (value := float(self.cost @ solution)) < self.run.incumbent:
            self.run.offer(value, self.named.names(x), solution)
        return solution


def start(named: LabelledGraph, k: int, options: RunOptions) -> Task:
    """Return a run that knows the bound from the degrees."""
    check_whole("k", k)
    named = named._replace(weights=np.ones(named.graph.order))
    run, degrees = (
        Run("max", "densest", named.hash, {"k": k}, **options),
        np.diff(named.graph.start),
    )
    run.step, task = 1.0, Task(run, named, int(k))
    if k > len(degrees):
        run.prove(math.inf, "counting")
        return task
    run.prove(-float(np.sort(degrees)[::-1][:k].clip(max=k - 1).sum()) / 2, "degrees")
    task.round(degrees.astype(float))
    if run.saved_point is not None and len(run.saved_point) >= len(degrees):
        task.round(run.saved_point)
    return task


def judge(named: LabelledGraph, k: int, names: Any) -> Floats | str:
    chosen = named.chosen(names)
    if chosen is None or len(names) != k:
        return f"it is not a set of {k} vertices of the graph"
    return np.ones(len(named.edges_within(chosen)))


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
