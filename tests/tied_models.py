"""Small random oracles of every built-in kind, with their solutions, and models that tie two."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from lagrange import Decomposition, Request
from subproblems import (
    Assignment,
    Box,
    Cardinality,
    Knapsack,
    KStab,
    Matching,
    MipBlock,
    ShortestPath,
    SpanningTree,
    StableSet,
)
from tests.reference import random_costs

SIZE = 9
CUBE = np.array(list(itertools.product((0.0, 1.0), repeat=SIZE)))


def graph_of(random, order, kind=nx.Graph):
    graph, pairs = nx.empty_graph(order, kind), list(itertools.permutations(range(order), 2))
    while graph.size() < SIZE:
        graph.add_edge(*pairs[random.integers(len(pairs))])
    return graph


def on_edges(graph, holds):
    edges = list(graph.edges)
    return [holds(graph.edge_subgraph(itertools.compress(edges, x))) for x in CUBE]


def tree(random):
    graph = graph_of(random, 5)
    return SpanningTree(graph), on_edges(graph, lambda g: len(g) == 5 and nx.is_tree(g))


def matching(random, perfect=False):
    graph = graph_of(random, 6)
    degrees = CUBE @ nx.incidence_matrix(graph).toarray().T
    return Matching(graph, perfect=perfect), ((degrees <= 1) & (degrees >= perfect)).all(axis=1)


def path(random, kind=nx.Graph):
    graph = graph_of(random, 5, kind)
    key = tuple if graph.is_directed() else frozenset
    paths = [set(map(key, edges)) for edges in nx.all_simple_edge_paths(graph, 0, 4)]
    keys = list(map(key, graph.edges))
    return ShortestPath(graph, 0, 4), [set(itertools.compress(keys, x)) in paths for x in CUBE]


def stable(random, k=None):
    graph = nx.gnm_random_graph(SIZE, random.integers(12), seed=int(random.integers(1000)))
    graph.add_edges_from([(0, 0)] * (random.random() < 0.2))
    is_stable = ((CUBE @ nx.to_numpy_array(graph)) * CUBE).sum(axis=1) == 0
    if k is None:
        return StableSet(graph), is_stable
    return KStab(graph, k), is_stable & (CUBE.sum(axis=1) == k)


def knapsack(random):
    weights = random.integers(-2 * (random.random() < 0.3), 20, SIZE) * random.choice([1, 1e6 / 7])
    capacity = 0.437 * weights.sum()
    return Knapsack(weights, capacity), CUBE @ weights <= capacity


def program(random):
    matrix = random.integers(-3, 6, (2, SIZE)) * random.choice([1, 1e5], (2, SIZE), p=[0.9, 0.1])
    middle = matrix @ (random.random(SIZE) < 0.4)
    holds = (np.abs(CUBE @ matrix.T - middle) <= 3).all(axis=1)
    return MipBlock(matrix, middle - 3, middle + 3, upper=1, integer=True), holds


def assignment(random):
    tables = CUBE.reshape(-1, 3, 3)
    return Assignment(3), ((tables.sum(axis=1) == 1) & (tables.sum(axis=2) == 1)).all(axis=1)


def cardinality(random):
    least = int(random.integers(2, 5))
    most = least + int(random.integers(2))
    return Cardinality(SIZE, least, most), np.isin(CUBE.sum(axis=1), (least, most))


KINDS = [
    tree,
    matching,
    lambda random: matching(random, perfect=True),
    path,
    lambda random: path(random, nx.DiGraph),
    stable,
    lambda random: stable(random, int(random.integers(3, 5))),
    knapsack,
    program,
    assignment,
    cardinality,
    lambda random: (Box(SIZE, upper=np.arange(SIZE) > 0), CUBE[:, 0] == 0),
]
PAIRS = list(itertools.combinations_with_replacement(KINDS, 2))


class Opaque:
    """Shows of an oracle only `solve`, `fix` and any `estimate`."""

    def __init__(self, oracle):
        self.size, self.solve, self.fix = oracle.size, oracle.solve, oracle.fix
        if hasattr(oracle, "estimate"):
            self.estimate = oracle.estimate


def as_function(oracle):
    return lambda cost: oracle.solve(cost, Request()).solution


def as_it_is(oracle):
    return oracle


def tied(kinds, random, wrappers=(as_it_is, as_it_is)):
    """Return a model with shuffled ties and perhaps a further row, and its optimum."""
    (first, in_first), (second, in_second) = (kind(random) for kind in kinds)
    sign, order = random.choice([1, -1]), random.permutation(SIZE)
    cost, constant = random_costs(random, SIZE), float(random.choice([0, 100]))
    if ShortestPath in (type(first), type(second)):
        cost = sign * np.abs(cost)  # On negative cycles that oracle's bound is weak.
    model = Decomposition("min" if sign > 0 else "max", constant=constant)
    x, y = model.add_block(wrappers[0](first), cost), model.add_block(wrappers[1](second))
    model.dualize(x == y[order])
    numbers = CUBE[:, np.argsort(order)] @ 2 ** np.arange(SIZE)[::-1]
    feasible = np.array(in_first) & np.array(in_second)[numbers.astype(int)]
    if random.random() < 0.4:
        row = random.integers(-2, 9, SIZE)
        model.dualize(row @ x <= 12)
        feasible &= CUBE @ row <= 12
    return model, constant + sign * (sign * CUBE[feasible] @ cost).min(initial=math.inf)


def assert_solved(result, optimum):
    assert result.status == ("optimal" if math.isfinite(optimum) else "infeasible")
    assert result.rounded_bound == pytest.approx(optimum, rel=2e-6, abs=1e-9)
    assert result.primal_value in (None, pytest.approx(optimum, rel=2e-6))
