import math

import numpy as np
import pytest

from lagrange import Deadline, Request
from subproblems.best import Best
from subproblems.selection.node import root_node
from subproblems.selection.problem import FREE, IN, OUT, propagate, with_fixings
from subproblems.selection.search import Search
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
    search = Search(problem, best, Deadline(), seed)
    assert search.branch(root_node(14, 6), -math.inf, lambda _: True, 1, 1e6) == math.inf
    assert best.value == pytest.approx(least(tiny.solutions, problem.cost), rel=1e-10)

    if propagate(problem, state):
        best = Best(problem.cost, Request())
        Search(problem, best, Deadline(), seed).improve(state, np.zeros(14), 3000)
        assert best.value == pytest.approx(tiny.optimum)
