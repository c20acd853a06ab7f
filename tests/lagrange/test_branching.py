import math

import numpy as np
import pytest

from duals import Bundle, DualAscent, Subgradient, Volume
from lagrange.search.tree import SearchTree
from problems import sst
from tests.reference import TinyModel, TinySst

CHAINS = [[Volume()], [Subgradient()], [Bundle()], [DualAscent()], [DualAscent(), Volume()]]


@pytest.mark.parametrize("seed", range(40))
def test_solve_agrees_with_enumeration(seed):
    tiny = TinyModel(seed, scale=1.0 if seed % 4 else 0.37)
    result = tiny.model.solve(CHAINS[seed // 8])
    if math.isinf(tiny.optimum):
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.primal_value == pytest.approx(tiny.optimum)
    assert all(
        tiny.sign * (p.dual_bound - tiny.optimum) <= 1e-9
        for p in result.history[:-1]
        if math.isfinite(p.dual_bound)
    )


@pytest.mark.parametrize("limit", [1, 20, 330, 360, 420, 500])
@pytest.mark.sweep
def test_a_search_that_stops_early_has_a_valid_bound(limit):
    for seed in range(1, 12):
        tiny = TinyModel(seed)
        result = tiny.model.solve([Volume()], max_iterations=limit)
        assert tiny.sign * result.rounded_bound <= tiny.sign * tiny.optimum


@pytest.mark.parametrize("seed", range(12))
def test_solve_on_the_compiled_oracles_twice(seed):
    tiny = TinySst(seed, integral=True)
    model = sst.decompose(tiny.instance, repair=False)
    for methods in CHAINS[2], CHAINS[4]:  # The first run must leave no fixing behind.
        assert model.solve(methods).rounded_bound == tiny.optimum


@pytest.mark.parametrize(("threads", "capacity"), [(1, math.inf), (1, 2), (3, math.inf), (3, 4)])
def test_the_tree_visits_every_node_below_the_cutoff_once(threads, capacity):
    weights, leaves = np.arange(1, 11), []

    def expand(path, bound):
        if len(path) == len(weights):
            leaves.append(path)
            return []
        return [(bound + take * weights[len(path)], (*path, take)) for take in (1, 0)]

    tree = SearchTree((), 0.0, expand, lambda: 20.0, capacity)
    tree.explore(lambda: True, threads)
    wanted = [path for path in np.ndindex(*[2] * 10) if weights @ path < 20]
    assert sorted(leaves) == wanted
    assert tree.bound == math.inf
