"""Small runs that are typical of users' models, or reach kernels that no other run calls."""

import itertools
from unittest import mock

import networkx as nx
import numpy as np

from duals import Bundle
from lagrange import Deadline, Decomposition, Request
from problems import vrp
from subproblems import (
    Assignment,
    Knapsack,
    KStab,
    ShortestPath,
    StableSet,
    Subtours,
)

RANDOM = np.random.default_rng(0)


def knapsacks() -> None:
    costs, hours = RANDOM.integers(10, 50, (5, 40)), RANDOM.integers(5, 25, (5, 40))
    model = Decomposition()
    machines = [model.add_block(Knapsack(hours[i], 90), costs[i]) for i in range(5)]
    model.dualize(sum(machines) == 1)
    model.solve()


def with_conflicts(oracle: object, size: int) -> None:
    model = Decomposition()
    chosen = model.add_block(oracle, RANDOM.integers(1, 100, size))
    stable = model.add_block(StableSet(nx.gnp_random_graph(size, 0.1, seed=0)))
    model.dualize(chosen == stable)
    model.bound([Bundle()], max_iterations=20)
    model.solve()


def assignment_with_conflicts() -> None:
    with_conflicts(Assignment(10, 10), 100)


def path_with_conflicts() -> None:
    graph = nx.grid_2d_graph(5, 5).to_directed()
    with_conflicts(ShortestPath(graph, (0, 0), (4, 4)), len(graph.edges))


def kstab_of_a_chordal_graph() -> None:
    KStab(nx.balanced_tree(3, 4), k=40).solve(RANDOM.random(121), Request())


def subtours() -> None:
    Subtours(nx.complete_graph(5))(np.full(10, 0.4), Deadline())


def many_knapsacks_with_many_rows() -> None:
    model = Decomposition()
    blocks = [model.add_block(Knapsack(np.ones(3), 2), RANDOM.normal(size=3)) for _ in range(1500)]
    for first, second in itertools.pairwise(blocks):
        model.dualize(first == second)
    model.bound([Bundle()], max_iterations=30)


def routing_with_cuts() -> None:
    vrp.solve(vrp.generate(50, seed=1), time_limit=20)


def routing_with_ng_routes() -> None:
    """Only slow pricing leads to ng-routes, so this run counts all pricing as slow."""
    with mock.patch.multiple("subproblems.paths.search", _SLOW_PASS=0, _LEAST_NEIGHBOURS=0):
        for seed in range(4):
            vrp.bound(vrp.generate(16, seed=seed))


RUNS = [
    knapsacks,
    assignment_with_conflicts,
    path_with_conflicts,
    kstab_of_a_chordal_graph,
    subtours,
    many_knapsacks_with_many_rows,
    routing_with_cuts,
    routing_with_ng_routes,
]
