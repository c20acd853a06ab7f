"""A run on a graph, and its heuristics."""

from typing import NamedTuple

import numpy as np

from lagrange import Run, RunOptions
from lagrange.arrays import Floats
from problems.common.graphs import LabelledGraph
from problems.densest.programs import edge_cost
from problems.densest.specification import specify
from subproblems.quadratic.function import Quadratic
from subproblems.quadratic.linear import with_products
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
        return edge_cost(self.named.graph)

    def round(self, point: Floats, moves: int = 0) -> Floats:
        """Take the k largest vertex values, swap vertices for some moves, and offer the result."""
        graph, seed = self.named.graph, int(self.run.random.integers(2**20))
        x = np.zeros(graph.order)
        x[np.argsort(-point[: graph.order], kind="stable")[: self.k]] = 1.0
        x = local_search(self.function, x, moves, seed, self.k) if moves else x
        solution = with_products(graph, x)
        if (value := float(self.cost @ solution)) < self.run.incumbent:
            self.run.offer(value, self.named.names(x), solution)
        return solution


def start(named: LabelledGraph, k: int, options: RunOptions) -> Task:
    """Return a run that has the k vertices of highest degree as its first solution."""
    task = Task(Run.of(specify(named, k), **options), named, int(k))
    if k <= named.graph.order:
        task.round(np.diff(named.graph.start).astype(float))
    return task
