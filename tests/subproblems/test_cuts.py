import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from subproblems.cuts.cliques import clique_cover, separate_cliques, separate_cliques_exactly
from subproblems.cuts.odd_cycles import separate_odd_cycles
from subproblems.cuts.pool import as_inequalities, new_pool, pooled_rows
from subproblems.cuts.subtours import separate_subtours
from subproblems.cuts.support import support_of
from subproblems.graph import numbered
from subproblems.selection.problem import FREE, contract
from tests.reference import all_kstabs, all_trees


def violations(rows, points):
    activity = np.atleast_2d(points) @ rows.matrix.T
    return np.maximum(activity - rows.upper, rows.lower - activity)


def edge_feasible_point(graph, random):
    x = random.uniform(0.3, 0.6, len(graph))
    for u, v in graph.edges:
        x[[u, v]] /= max(1.0, x[u] + x[v])
    return x


@pytest.mark.parametrize("seed", range(30))
def test_stable_set_cuts_are_valid_and_odd_cycles_are_found_exactly(seed):
    graph = nx.gnp_random_graph(10, 0.2 + 0.01 * seed, seed=seed)
    x, (compiled, _) = edge_feasible_point(graph, np.random.default_rng(seed)), numbered(graph, "")
    pool, support = new_pool(200, 2000), support_of(compiled, x, 0.0)
    separate_odd_cycles(pool, support, 10, 10, 1e-9, seed)
    found = violations(as_inequalities(pooled_rows(pool), 10), x).max(initial=0)
    odd = [cycle for cycle in nx.simple_cycles(graph) if len(cycle) % 2]
    assert found == pytest.approx(max([0, *(x[c].sum() - len(c) // 2 for c in odd)]), abs=1e-6)

    separate_cliques(pool, support, compiled, np.ones(10, dtype=bool), 10, 1e-9)
    rows = as_inequalities(pooled_rows(pool), 10)
    assert (violations(rows, x) > 0).all()
    assert (violations(rows, np.vstack([all_kstabs(graph, k) for k in range(11)])) <= 0).all()


@pytest.mark.parametrize("seed", range(30))
def test_subtour_cuts_are_valid_and_cut_the_lp_down_to_the_spanning_tree(seed):
    graph, size = nx.connected_watts_strogatz_graph(6, 4, 0.5, seed=seed), 12
    cost, trees = np.random.default_rng(seed).normal(size=size), all_trees(graph)
    edges, pool = (
        contract(numbered(graph, "")[0], np.full(size, FREE, np.int8)),
        new_pool(200, 4000),
    )
    for _ in range(200):
        rows, before = as_inequalities(pooled_rows(pool), size), pool.size[0]
        sign = np.where(np.isfinite(rows.upper), 1, -1)
        at_most = rows.matrix.toarray() * sign[:, None], np.where(sign > 0, rows.upper, -rows.lower)
        solved = linprog(cost, *at_most, np.ones((1, size)), [5], bounds=(0, 1))
        separate_subtours(pool, edges, solved.x, 10, 1e-6)
        if pool.size[0] == before:
            break
    assert solved.fun == pytest.approx((trees @ cost).min())
    assert (violations(rows, trees) <= 0).all()


@pytest.mark.parametrize("seed", range(20))
def test_exact_clique_separation_finds_the_heaviest_clique(seed):
    graph = nx.gnp_random_graph(20, 0.3 + 0.035 * seed, seed=seed)
    x, compiled = np.random.default_rng(seed).uniform(0, 0.5, 20), numbered(graph, "")[0]
    pool, free = new_pool(20, 400), np.ones(20, dtype=bool)
    assert separate_cliques_exactly(pool, support_of(compiled, x, 0.0), compiled, free, 1e-9, 10**5)
    rows = as_inequalities(pooled_rows(pool), 20)
    cliques = {frozenset(clique) for clique in nx.find_cliques(graph)}
    assert {frozenset(np.flatnonzero(row)) for row in rows.matrix.toarray()} <= cliques
    heaviest = max(1, *(x[list(clique)].sum() for clique in cliques))
    assert violations(rows, x).max(initial=0) == pytest.approx(heaviest - 1)


@pytest.mark.parametrize("limit", [3, 1000])
def test_a_clique_cover_holds_every_edge_and_only_cliques(limit):
    graph = nx.gnp_random_graph(25, 0.4, seed=1)
    rows, complete = clique_cover(numbered(graph, "")[0], limit)
    cliques = [np.flatnonzero(row) for row in rows.matrix.toarray()]
    assert {pair for c in cliques for pair in itertools.combinations(c, 2)} == set(graph.edges)
    assert complete == (limit == 1000)
