"""Tiny calls of the kernels that `bound` needs after the search's, for a second process."""

import numpy as np

from duals import Bundle, DualAscent
from lagrange import Deadline, Decomposition
from problems.sst import preprocessing
from problems.sst.generator import generate
from subproblems import SpanningTree
from subproblems.cuts.pool import new_pool, pooled_rows
from subproblems.selection.expand import NodeLimits, separate
from subproblems.selection.problem import FREE, is_solution
from subproblems.selection.tabu import tabu_search


def rehearse() -> None:
    """Call them in the order in which a run needs them."""
    instance = generate(vertices=10, edges=30, conflicts=20)
    problem, size = instance.selection, instance.graph.size
    state, x, pool = np.full(size, FREE, np.int8), np.zeros(size), new_pool(size, size * size)
    tabu_search(problem, state, np.arange(size), 0, 0)
    is_solution(problem, x)
    separate(problem, state, x, pool, NodeLimits(), 0, 0)
    pooled_rows(pool)
    preprocessing.preprocess(instance, Deadline(), preprocessing.pair_budget("lagrangean"))

    model = Decomposition()
    first = model.add_block(SpanningTree(instance.graph), cost=instance.weights)
    second = model.add_block(SpanningTree(instance.graph), cost=instance.weights[::-1])
    model.dualize(first == second)
    for method in DualAscent(), Bundle():
        model.bound([method], max_iterations=5)
