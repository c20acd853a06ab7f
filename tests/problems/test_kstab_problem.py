import itertools
import math

import networkx as nx
import numpy as np
import pytest

from problems import kstab
from tests.reference import all_kstabs, least, random_costs


@pytest.mark.parametrize("oracle", ["native", "highs"])
@pytest.mark.parametrize("k", range(6))
def test_solve_agrees_with_enumeration(oracle, k):
    graph = nx.relabel_nodes(nx.petersen_graph(), str)
    nx.set_node_attributes(graph, {"0": -2.5, "3": 7, "4": 0}, "weight")
    weights = np.array([weight for _, weight in graph.nodes(data="weight", default=1)])
    optimum, result = least(all_kstabs(graph, k), weights), kstab.solve(graph, k, oracle=oracle)
    assert result.status == ("optimal" if optimum < math.inf else "infeasible")
    assert result.dual_bound == pytest.approx(optimum)
    assert not graph.subgraph(result.solution or []).edges


def weighted_graph(seed, order=12):
    graph = nx.gnp_random_graph(order, 0.3, seed)
    weights = random_costs(np.random.default_rng(seed), order)
    nx.set_node_attributes(graph, dict(enumerate(weights)), "weight")
    return graph, weights


@pytest.mark.parametrize("relaxation", ["lagrangean", "lp", "matching"])
def test_no_bound_passes_the_optimum(relaxation):
    for seed in range(20):
        (graph, weights), k = weighted_graph(seed), seed % 8
        optimum, result = (
            least(all_kstabs(graph, k), weights),
            kstab.bound(graph, k, relaxation=relaxation),
        )
        noise = 1e-12 * np.abs(weights).sum()
        assert np.sort(weights)[:k].sum() - noise <= result.dual_bound <= optimum + noise


@pytest.mark.parametrize("seed", range(25))
def test_the_matching_bounds_are_the_best_that_the_theorems_allow(seed):
    (graph, weights), k = weighted_graph(seed, 8), 2 + seed % 4
    rank, ranked = np.argsort(np.argsort(weights, kind="stable")), np.sort(weights)
    edge_sets = (m for q in range(5) for m in itertools.combinations(graph.edges, q))
    gone = [
        [max(rank[u], rank[v]) for u, v in m] for m in edge_sets if nx.is_matching(graph, set(m))
    ]
    bounds = [np.append(np.delete(ranked, g), [np.inf] * k)[:k].sum() for g in gone]
    within = [bound for bound, g in zip(bounds, gone, strict=True) if max(g, default=0) < k]
    result = kstab.bound(graph, k, relaxation="matching")
    assert result.details["theorem_11"] == pytest.approx(max(within))
    assert result.dual_bound == pytest.approx(max(bounds))


@pytest.mark.parametrize(
    "options", [{"branching": "balanced"}, {"cuts": ["rank", "wheel", "neighbourhood"]}]
)
@pytest.mark.parametrize("seed", range(4))
def test_the_options_of_the_search_change_no_optimum(options, seed):
    graph = weighted_graph(seed, 45)[0]
    result, plain = kstab.solve(graph, 9, **options), kstab.solve(graph, 9, oracle="highs")
    assert result.dual_bound == pytest.approx(plain.dual_bound, rel=1e-8)


def test_a_huge_weight_on_a_line_graph_gives_no_false_optimum():
    graph = nx.cycle_graph(7)
    nx.set_node_attributes(graph, dict(enumerate([1e20, 5, 1, 7, 2, 9, 3])), "weight")
    assert kstab.solve(graph, 2).dual_bound <= 3
