import math

import networkx as nx
import numpy as np
import pytest

from lagrange import InputError
from subproblems import SpanningTree
from tests.reference import all_trees, least, random_costs, random_fixings, within


@pytest.mark.parametrize("seed", range(60))
def test_solves_and_probes_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    graph = nx.empty_graph(5, nx.MultiGraph)  # With loops and parallel edges.
    graph.add_edges_from(random.integers(0, 5, (11, 2)).tolist())
    oracle, cost, trees = SpanningTree(graph), random_costs(random, 11), all_trees(graph)
    assert all(map(oracle.contains, trees))
    for lower, upper in (np.zeros(11), np.ones(11)), random_fixings(random, 11):
        oracle.fix(lower, upper)
        allowed, (tree, bound) = within(trees, lower, upper), oracle.solve(cost)
        assert bound == pytest.approx(least(allowed, cost))
        for e in range(11 if tree is not None else 0):
            flipped = least(allowed[allowed[:, e] != tree[e]], cost)
            assert bound + oracle.probe(cost, tree, e) == pytest.approx(flipped)


def test_a_disconnected_graph_has_no_tree_and_a_vertex_has_one():
    assert SpanningTree(nx.Graph([(0, 1), (2, 3)])).solve(np.ones(2)) == (None, math.inf)
    assert SpanningTree(nx.empty_graph(1)).solve(np.ones(0)).bound == 0


def test_a_cycle_is_not_contained():
    oracle = SpanningTree(nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3)]))
    assert not oracle.contains(np.array([1.0, 1, 1, 0]))


@pytest.mark.parametrize("graph", [nx.Graph(), nx.DiGraph([(0, 1)]), [(0, 1)]])
def test_unfit_graphs_are_refused(graph):
    with pytest.raises(InputError, match="SpanningTree"):
        SpanningTree(graph)
