"""`StableSet`, `Matching` and `Subtours` against enumeration."""

import math

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline
from subproblems import StableSet, Subtours
from tests.reference import random_costs
from tests.tied_models import CUBE, SIZE, graph_of, matching, on_edges, stable


@pytest.mark.parametrize("kind", [stable, matching, lambda random: matching(random, perfect=True)])
@pytest.mark.parametrize("seed", range(3))
def test_answers_estimates_and_penalties_hold_under_fixings(kind, seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        (oracle, holds), cost = kind(random), random_costs(random, SIZE)
        lower, upper = 1.0 * (random.random(SIZE) < 0.08), 1.0 * (random.random(SIZE) > 0.08)
        oracle.fix(lower, upper)
        allowed = CUBE[holds & ((lower <= CUBE) & (upper >= CUBE)).all(axis=1)]
        guess, (x, bound) = oracle.estimate(cost), oracle.solve(cost)
        assert guess is None or guess.tolist() in allowed.tolist()
        if len(allowed) == 0:
            assert (x, bound) == (None, math.inf)
            continue
        values, noise = allowed @ cost, 1e-9 * np.abs(cost).sum()
        assert x.tolist() in allowed.tolist()
        assert [cost @ x, bound] == pytest.approx([values.min()] * 2, abs=noise)
        flips = [values[allowed[:, j] != x[j]].min(initial=math.inf) for j in range(SIZE)]
        assert (values.min() + oracle.penalties(cost, x) <= np.array(flips) + noise).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_large_sparse_graph_agrees_with_its_small_components(seed):
    random = np.random.default_rng(seed)
    graphs = [nx.random_regular_graph(4, 14, seed=100 * seed + n) for n in range(12)]
    weights, optimum = random.integers(90, 100, (12, 14)), 0
    for graph, own in zip(graphs, weights, strict=True):
        others = nx.complement(nx.convert_node_labels_to_integers(graph))
        nx.set_node_attributes(others, dict(enumerate(own.tolist())), "weight")
        optimum += nx.max_weight_clique(others)[1]
    x, bound = StableSet(nx.disjoint_union_all(graphs)).solve(-1.0 * weights.ravel())
    assert weights.ravel() @ x == optimum == -bound


@pytest.mark.parametrize("seed", range(3))
def test_subtour_rows_cut_off_each_set_with_a_cycle_and_no_tree(seed):
    graph = graph_of(np.random.default_rng(seed), 5)
    is_tree = np.array(on_edges(graph, lambda g: len(g) == 5 and nx.is_tree(g)))
    points = CUBE[(CUBE.sum(axis=1) == 4) & ~is_tree]
    assert len(points)
    for point in points:
        matrix, lower, upper = Subtours(graph)(point, Deadline())
        assert ((matrix @ point < lower) | (matrix @ point > upper)).any()
        sums = CUBE[is_tree] @ matrix.T
        assert ((lower <= sums) & (sums <= upper)).all()
