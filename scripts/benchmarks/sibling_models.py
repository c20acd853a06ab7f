"""Nine kinds of random problems that are two structures tied by `x == y`, each with its rows."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from lagrange import Decomposition
from subproblems import (
    Assignment,
    BooleanQuadratic,
    Inequalities,
    Knapsack,
    MipBlock,
    ShortestPath,
    SpanningTree,
    StableSet,
)


class Case(NamedTuple):
    """Our model, and the peers' rows. Their first variables are 0-1 and have the costs."""

    model: Decomposition
    cost: np.ndarray
    rows: Inequalities
    upper: np.ndarray


def tied(first: object, second: object, cost: np.ndarray, *rows: Inequalities) -> Case:
    model = Decomposition()
    x, y = model.add_block(first, cost), model.add_block(second)
    model.dualize(x[:] == y[:])
    return case_of(model, cost, *rows)


def case_of(model: Decomposition, cost: np.ndarray, *rows: Inequalities) -> Case:
    width = max(some.matrix.shape[1] for some in rows)
    stacked = Inequalities.none(width)
    for some in rows:
        stacked = stacked.followed_by(some.widened(width))
    upper = np.where(np.arange(width) < len(cost), 1.0, len(cost))
    return Case(model, np.pad(cost, (0, width - len(cost))), stacked, upper)


def equations(matrix: object, sides: object) -> Inequalities:
    sides = np.zeros(matrix.shape[0]) + sides
    return Inequalities(sparse.csr_array(matrix, dtype=float), sides, sides)


def conflicting(size: int, count: int, seed: int) -> tuple[StableSet, Inequalities]:
    graph = nx.gnm_random_graph(size, count, seed=seed)
    return StableSet(graph), Inequalities.of_sets(list(graph.edges), 1, size)


def knapsack(density: float, seed: int) -> Case:
    weights = np.random.default_rng(seed).integers(20, 101, 120).astype(float)
    stable, pairs = conflicting(120, round(density * 120 * 119 / 2), seed)
    room = Inequalities.at_most(sparse.csr_array([weights]), 1500)
    return tied(Knapsack(weights, 1500), stable, -weights - 10, room, pairs)


def assignment(side: int, conflicts: int, seed: int) -> Case:
    cost = np.random.default_rng(seed).integers(100, 201, side * side).astype(float)
    stable, pairs = conflicting(side * side, conflicts, seed)
    lines = np.vstack([np.kron(np.eye(side), np.ones(side)), np.tile(np.eye(side), side)])
    return tied(Assignment(side), stable, cost, equations(lines, 1), pairs)


def path(conflicts: int, seed: int) -> Case:
    graph = nx.grid_2d_graph(15, 15).to_directed()
    cost = np.random.default_rng(seed).integers(1, 51, graph.size()).astype(float)
    stable, pairs = conflicting(graph.size(), conflicts, seed)
    demand = np.eye(len(graph))[-1] - np.eye(len(graph))[0]
    flow = equations(nx.incidence_matrix(graph, oriented=True), demand)
    return tied(ShortestPath(graph, (0, 0), (14, 14)), stable, cost, flow, pairs)


def tree_rows(graph: nx.Graph, first: int) -> list[Inequalities]:
    """A unit of flow goes from vertex 0 to each other one. Its variables begin at `first`."""
    order, size = len(graph), graph.size()
    arcs, each = nx.incidence_matrix(graph, oriented=True), sparse.eye_array(size)
    unused, skipped = sparse.csr_array((order, first)), sparse.csr_array((size, first - size))
    flow = equations(sparse.hstack([unused, arcs, -arcs]), 1 - order * np.eye(order)[0])
    links = sparse.csr_array(sparse.hstack([(1 - order) * each, skipped, each, each]))
    return [flow, Inequalities.at_most(links, 0), equations(np.ones((1, size)), order - 1)]


def connected(order: int, size: int, seed: int) -> nx.Graph:
    graphs = (nx.gnm_random_graph(order, size, 1000 * seed + n) for n in itertools.count())
    return next(filter(nx.is_connected, graphs))


def degree_tree(seed: int) -> Case:
    """Edges at a few hubs are cheap, so that the degrees bind."""
    graph, random = connected(50, 400, seed), np.random.default_rng(seed)
    height = random.integers(0, 300, 50)
    cost = np.array([height[u] + height[v] for u, v in graph.edges]) + random.integers(1, 51, 400)
    degrees = Inequalities.at_most(sparse.csr_array(nx.incidence_matrix(graph)), 3)
    limited = MipBlock(*degrees, upper=1, integer=True)
    return tied(SpanningTree(graph), limited, 1.0 * cost, degrees, *tree_rows(graph, 400))


def budget_tree(seed: int) -> Case:
    graph, random = connected(50, 400, seed), np.random.default_rng(seed)
    cost, price = random.integers(1, 501, (2, 400)).astype(float)
    budget = Inequalities.at_most(sparse.csr_array([price]), 5000)
    return tied(SpanningTree(graph), Knapsack(price, 5000), cost, budget, *tree_rows(graph, 400))


def quadratic_tree(seed: int) -> Case:
    graph, random = connected(15, 35, seed), np.random.default_rng(seed)
    pairs = nx.complete_graph(35)
    cost = np.append(random.integers(1, 101, 35), random.integers(1, 21, pairs.size())) * 1.0
    model = Decomposition()
    x, y = model.add_block(SpanningTree(graph)), model.add_block(BooleanQuadratic(pairs), cost)
    model.dualize(x == y[:35])
    both = sparse.hstack([nx.incidence_matrix(pairs).T, -sparse.eye_array(pairs.size())])
    products = Inequalities.at_most(sparse.csr_array(both), 1)
    return case_of(model, cost, products, *tree_rows(graph, len(cost)))


KINDS: dict[str, Callable[[int], Case]] = {
    "knapsack 0.1": partial(knapsack, 0.1),
    "knapsack 0.3": partial(knapsack, 0.3),
    "assignment 20": partial(assignment, 20, 10_000),
    "assignment 30": partial(assignment, 30, 20_000),
    "path 3000": partial(path, 3000),
    "path 9000": partial(path, 9000),
    "tree with degrees": degree_tree,
    "tree with a budget": budget_tree,
    "quadratic tree": quadratic_tree,
}
