"""Whole weights are exact as far as float64 holds their sums. Past that, a result says so."""

import itertools

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, Decomposition
from lagrange.verification import check
from problems import clique, gap, kstab, mip, pmedian, scp, sst, stable_set, wcm
from problems.sst.specification import specify
from subproblems import Knapsack


def weights(random, size, large):
    """Return small weights, most of which have one of two large penalties added."""
    penalties = random.choice([0, large, large, int(large * 0.731)], size)
    return (random.integers(1, 60, size) + penalties).tolist()


def subsets(size):
    return (np.arange(2**size)[:, None] >> np.arange(size)) & 1


def weighted_graph(random, large):
    graph = nx.gnp_random_graph(12, 0.35, seed=int(random.integers(1000)))
    weight = weights(random, 12, large)
    nx.set_node_attributes(graph, dict(enumerate(weight)), "weight")
    chosen = subsets(12)
    edges = ((chosen @ nx.to_numpy_array(graph, dtype=int)) * chosen).sum(axis=1) // 2
    return graph, chosen.sum(axis=1), edges, chosen @ weight


def trees(random, large):
    graph = nx.circulant_graph(7, [1, 2])
    edges = list(graph.edges)
    weight = dict(zip(edges, weights(random, 14, large), strict=True))
    nx.set_edge_attributes(graph, weight, "weight")
    pairs = [[edges[e] for e in random.choice(14, 2, replace=False)] for _ in range(8)]
    values = [
        sum(map(weight.get, tree))
        for tree in itertools.combinations(edges, 6)
        if not any(e in tree and f in tree for e, f in pairs) and nx.is_tree(nx.Graph(tree))
    ]
    return sst.solve(sst.Instance.from_networkx(graph, pairs)), min(values)


def sets_of_size_k(random, large):
    graph, sizes, edges, values = weighted_graph(random, large)
    return kstab.solve(graph, 3), values[(sizes == 3) & (edges == 0)].min()


def stable_sets(random, large):
    graph, _, edges, values = weighted_graph(random, large)
    return stable_set.solve(graph), values[edges == 0].max()


def cliques(random, large):
    graph, sizes, edges, values = weighted_graph(random, large)
    return clique.solve(graph), values[2 * edges == sizes * (sizes - 1)].max()


def cover(random, large):
    matrix = (random.random((14, 12)) < 0.25) | np.eye(14, 12, dtype=bool)
    matrix[12:, :2] = True
    costs, chosen = weights(random, 12, large), subsets(12)
    return matrix * 1, costs, (chosen @ costs)[(chosen @ matrix.T).all(axis=1)].min()


def covers(random, large):
    matrix, costs, best = cover(random, large)
    return scp.solve(scp.Instance(matrix, costs)), best


def models(random, large):
    matrix, costs, best = cover(random, large)
    return mip.solve(mip.Model(costs, matrix, row_lower=1, upper=1, integer=True), [0, 1, 2]), best


def assignment(random, large):
    costs, loads = np.reshape(weights(random, 21, large), (3, 7)), random.integers(3, 9, (3, 7))
    plans = np.array(list(itertools.product(range(3), repeat=7)))
    does = plans[:, None, :] == np.arange(3)[:, None]
    fits = ((does * loads).sum(axis=2) <= 16).all(axis=1)
    return costs, loads, (does * costs).sum(axis=(1, 2))[fits].min()


def assignments(random, large):
    costs, loads, best = assignment(random, large)
    return gap.solve(gap.Instance(costs, loads, [16] * 3)), best


def decompositions(random, large):
    (costs, loads, best), model = assignment(random, large), Decomposition()
    model.dualize(
        sum(model.add_block(Knapsack(w, 16), c) for w, c in zip(loads, costs, strict=True)) == 1
    )
    return model.solve(), best


def medians(random, large):
    table = np.reshape(weights(random, 64, large), (8, 8))
    best = min(table[:, pair].min(axis=1).sum() for pair in itertools.combinations(range(8), 2))
    return pmedian.solve(pmedian.Instance(table, 2)), best


def matchings(random, large):
    graph = nx.gnm_random_graph(9, 11, seed=int(random.integers(1000)))
    weight = dict(zip(graph.edges, weights(random, 11, large), strict=True))
    nx.set_edge_attributes(graph, weight, "weight")
    best = max(
        sum(map(weight.get, edges))
        for size in range(1, 5)
        for edges in itertools.combinations(weight, size)
        if len(ends := set(itertools.chain(*edges))) == 2 * size
        and nx.is_connected(graph.subgraph(ends))
    )
    return wcm.solve(wcm.Instance.from_networkx(graph)), best


KINDS = [trees, sets_of_size_k, stable_sets, cliques, covers, models, assignments]
KINDS += [decompositions, medians, matchings]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_optimal_is_exact_or_comes_with_its_tolerance(kind, seed):
    large = (10**13, 10**17, 10**11, 3 * 10**14)[seed % 4]
    result, best = kind(np.random.default_rng(seed), large)
    sign, tolerance = 1 if result.sense == "min" else -1, result.details.get("tolerance", 0)
    if kind is matchings and result.status == "converged":  # SCIP's tolerances hide a unit.
        assert result.primal_value <= best <= result.rounded_bound
        return
    assert result.status == "optimal"
    assert not tolerance or large == 10**17
    assert abs(int(result.primal_value) - int(best)) <= tolerance * best
    assert sign * (int(result.rounded_bound) - int(best)) <= 1e-15 * best * bool(tolerance)


def test_only_the_sums_of_a_tree_need_to_fit_and_they_are_shown_in_full(tmp_path):
    small = sst.generate(vertices=20, edges=160, conflicts=900, seed=1)
    large = sst.Instance(small.graph, small.weights + 2e14, small.conflicts, small.labels)
    best = 19 * 2 * 10**14 + int(sst.solve(small).primal_value)
    result = sst.solve(large, certificate=tmp_path / "proof")
    assert (result.status, result.rounded_bound, result.primal_value) == ("optimal", best, best)
    assert f"best solution  {best}\n" in result.summary()
    findings = list(check(result, specify(large), Deadline(), tmp_path / "proof"))
    assert all(finding.holds for finding in findings)
    assert f"prove {best}" in findings[-1].detail
