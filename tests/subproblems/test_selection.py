import math

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, Request
from problems import sst
from subproblems.best import Best
from subproblems.selection.node import root_node
from subproblems.selection.problem import FREE, IN, OUT, propagate, with_fixings
from subproblems.selection.search import SelectionSearch
from tests.reference import TinySst, least, random_fixings, within


@pytest.mark.parametrize("seed", range(60))
def test_propagation_loses_no_solution(seed):
    tiny = TinySst(seed)
    lower, upper = random_fixings(np.random.default_rng(seed), 11, 0.2)
    state = with_fixings(tiny.instance.selection, np.full(11, FREE, np.int8), lower, upper)
    allowed = within(tiny.solutions, lower, upper)
    assert len(allowed) == (0 if state is None else len(within(allowed, state == IN, state != OUT)))


@pytest.mark.parametrize("seed", range(60))
def test_branching_and_tabu_search_each_find_the_optimum_alone(seed):
    tiny, state = TinySst(seed, vertices=7, edges=14), np.full(14, FREE, np.int8)
    problem = tiny.instance.selection
    best = Best(problem.cost, Request())
    search = SelectionSearch(problem, best, Deadline(), seed)
    assert search.branch(root_node(14, 6), -math.inf, lambda _: True, 1, 1e6) == math.inf
    assert best.value == pytest.approx(least(tiny.solutions, problem.cost), rel=1e-10)

    if propagate(problem, state):
        best = Best(problem.cost, Request())
        SelectionSearch(problem, best, Deadline(), seed).improve(state, np.zeros(14), 3000)
        assert best.value == pytest.approx(tiny.optimum)


@pytest.mark.parametrize("seed", range(40))
def test_propagation_chooses_the_bridges_and_no_more(seed):
    graph = nx.path_graph(60)
    graph.add_edges_from(
        (u + 25, v + 25) for u, v in nx.gnm_random_graph(12, seed % 8, seed=seed).edges
    )
    nx.set_edge_attributes(graph, 1, "weight")
    instance = sst.Instance.from_networkx(graph, [])
    state = np.full(graph.size(), FREE, np.int8)
    assert propagate(instance.selection, state)
    bridges = set(map(frozenset, nx.bridges(graph)))
    assert state.tolist() == [IN if frozenset(e) in bridges else FREE for e in graph.edges]
