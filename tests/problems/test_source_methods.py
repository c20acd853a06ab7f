"""The optional methods of the source papers, each against enumeration or a linear program."""

import dataclasses
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import optimize

from lagrange import Deadline, InputError
from lagrange.verification import check
from problems import kris, kstab, sst, stable_set, wcm
from problems.common.graphs import labelled
from problems.kris.instance import reduce_to_core
from problems.kris.specification import specify as specify_kris
from problems.kstab.specification import specify as specify_kstab
from problems.sst.node_bound import DecompositionBound
from problems.sst.specification import specify as specify_sst
from problems.wcm.facets import pair_cuts
from problems.wcm.specification import specify as specify_wcm
from subproblems import KStab
from subproblems.graph import numbered_simple
from subproblems.selection.balanced import branching_set
from tests.reference import (
    all_kstabs,
    all_stable_sets,
    all_trees,
    crowded,
    least,
    random_costs,
    random_fixings,
    regular_subgraphs,
    within,
)


def is_verified(result, specification):
    return all(finding.holds for finding in check(result, specification, Deadline()))


def weighted(graph, seed):
    weights = random_costs(np.random.default_rng(seed), len(graph))
    nx.set_node_attributes(graph, dict(zip(graph, weights, strict=True)), "weight")
    return weights


@pytest.mark.parametrize("seed", range(6))
def test_the_relaxations_of_one_block_reach_their_hulls(seed):
    """Zhang's bound is that of all trees within the conflict rows. The other is LD-davol's."""
    graph, _, conflicts = sst.generate(7, 13, 12, seed=seed).to_networkx()
    instance = sst.Instance.from_networkx(graph, conflicts)
    trees, pairs = all_trees(graph), instance.conflicts.ends
    clashes = trees[:, pairs].sum(axis=2).T
    costs, total = trees @ instance.weights, np.ones((1, len(trees)))
    hull = optimize.linprog(costs, clashes, np.ones(len(pairs)), total, [1]).fun
    optimum = costs[(clashes <= 1).all(axis=0)].min()
    for relaxation in "zhang", "relax-and-cut":
        result = sst.bound(instance, relaxation=relaxation, preprocess=False)
        assert math.ceil(hull - 1e-3) <= result.rounded_bound <= optimum
        assert relaxation != "zhang" or result.dual_bound <= hull + 1e-6
        assert is_verified(result, specify_sst(instance))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_the_decomposition_at_nodes_prunes_and_loses_no_tree(seed, monkeypatch):
    instance, pruned, bound = crowded(seed, 30, 110, 620), [], DecompositionBound.__call__

    def watched(self, cost, node, cutoff, deadline):
        pruned.append((found := bound(self, cost, node, cutoff, deadline)) >= cutoff)
        return found

    plain = sst.solve(instance)
    monkeypatch.setattr(DecompositionBound, "__call__", watched)
    result = sst.solve(instance, decomposition_every=1, threads=1 + seed % 2)
    assert (result.status, result.primal_value) == (plain.status, plain.primal_value)
    assert any(pruned) if seed % 2 == 0 else pruned  # On two threads, the nodes vary by run.


@pytest.mark.parametrize("seed", range(20))
def test_every_cheap_set_meets_the_branching_set_of_a_matching(seed):
    graph, k = nx.gnp_random_graph(13, 0.3, seed), 2 + seed % 3
    weights, sets = weighted(graph, seed), all_kstabs(graph, k)
    problem, state = KStab(graph, k).selection(weights)
    cutoff = np.quantile(sets @ weights, 0.2)
    items = branching_set(problem, state, cutoff, by_matching=True)
    assert sets[sets @ weights < cutoff - 1e-9 * abs(cutoff)][:, items].any(axis=1).all()
    assert len(items) < len(graph)


@pytest.mark.parametrize("seed", range(4))
def test_branching_from_matchings_finds_the_optimum(seed):
    graph = nx.gnp_random_graph(45, 0.3, seed)
    weighted(graph, seed)
    results = [kstab.solve(graph, 8, branching=rule) for rule in ("strong", "matching")]
    assert results[1].dual_bound == pytest.approx(results[0].dual_bound)


def random_chordal(order, random):
    graph = nx.empty_graph(1)
    for v in range(1, order):
        cliques = list(nx.find_cliques(graph))
        graph.add_node(v)
        graph.add_edges_from((v, u) for u in cliques[random.integers(len(cliques))][-2:])
    return graph


def random_cograph(order, random):
    parts = [nx.empty_graph(1)] * order
    while len(parts) > 1:
        union = nx.disjoint_union(*(parts.pop(random.integers(len(parts))) for _ in range(2)))
        parts.append(nx.complement(union) if random.random() < 0.7 else union)
    return parts[0]


@pytest.mark.parametrize(
    ("name", "make"), [("chordal", random_chordal), ("cograph", random_cograph)]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_dynamic_programs_agree_with_enumeration(name, make, seed):
    random, recognised = np.random.default_rng(seed), []
    for k in itertools.islice(itertools.cycle(range(7)), 25):
        made, graph = make(13, random), nx.empty_graph(13)
        graph.add_edges_from(random.permutation(13)[np.array(made.edges, int).reshape(-1, 2)])
        oracle, cost = KStab(graph, k), random_costs(random, 13)
        oracle.fix(*(fixings := random_fixings(random, 13)))
        solution, bound = oracle.solve(cost)
        assert bound == pytest.approx(least(within(all_kstabs(graph, k), *fixings), cost), 1e-12)
        assert solution is None or oracle.contains(solution)
        recognised.append(oracle.graph_class)
    assert None not in recognised
    assert name in recognised


@pytest.mark.parametrize("seed", range(8))
def test_theta_bounds_kstab(seed):
    graph, k = nx.gnp_random_graph(10, 0.35, seed), 2 + seed % 5
    weights, result = weighted(graph, seed), kstab.bound(graph, k, relaxation="theta")
    assert result.dual_bound <= least(all_kstabs(graph, k), weights) + 1e-12 * np.abs(weights).sum()
    assert is_verified(result, specify_kstab(labelled(graph, "weight"), k))


def test_theta_is_exact_where_the_hull_of_stable_sets_is():
    """On disjoint triangles the best level gives the optimum, and four vertices do not fit."""
    graph = nx.disjoint_union_all([nx.complete_graph(3)] * 3)
    nx.set_node_attributes(graph, {v: v for v in graph}, "weight")
    assert kstab.bound(graph, 3, relaxation="theta").dual_bound == pytest.approx(9, abs=1e-2)
    assert kstab.bound(graph, 4, relaxation="theta").status == "infeasible"


def least_cover(sets, size):
    return next(
        count
        for count in itertools.count()
        for chosen in itertools.combinations(sets, count)
        if len(set().union(*chosen)) == size
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_cover_bounds_are_those_of_the_lemmas(seed):
    graph = nx.gnm_random_graph(11, 13 + seed % 3, seed)
    lines, specification = nx.line_graph(graph), specify_kris(reduce_to_core(graph, 1))
    families = {
        "star-cover": [{e, *lines[e]} for e in lines],
        "clique-cover": list(nx.find_cliques(nx.power(lines, 2))),
    }
    optimum = regular_subgraphs(graph, 1)[:, :11].sum(axis=1).max()
    for relaxation, sets in families.items():
        result = kris.bound(graph, 1, relaxation=relaxation)
        assert optimum <= result.dual_bound == 2 * least_cover(sets, graph.size())
        assert is_verified(result, specification)
    forged = dataclasses.replace(result, evidence={"cover": np.zeros(graph.size())})
    assert not is_verified(forged, specification)
    with pytest.raises(InputError, match="is for k = 1"):
        kris.bound(graph, 2, relaxation="star-cover")


@pytest.mark.parametrize("seed", range(4))
def test_the_integer_programs_of_kris_need_no_cuts_or_priorities(seed):
    graph = nx.gnp_random_graph(11, 0.35, seed)
    for k, algorithm, switch in (
        (1, "matching", "cuts"),
        (2, "cycles", "cuts"),
        (3, "ip", "priorities"),
    ):
        result = kris.solve(graph, k, algorithm=algorithm, **{switch: False})
        assert result.primal_value == regular_subgraphs(graph, k)[:, :11].sum(axis=1).max()
        assert "cuts" not in result.details


@pytest.mark.parametrize("seed", range(4))
def test_rank_cuts_lose_no_stable_set(seed, monkeypatch):
    monkeypatch.setattr("problems.stable_set.instance.Task.round", lambda *_: None)
    graph = nx.gnp_random_graph(16, 0.4, seed)
    result = stable_set.solve(graph, max_rank=3)
    assert result.settings["algorithm"] == "branch-and-cut"
    assert result.primal_value == result.rounded_bound == all_stable_sets(graph).sum(axis=1).max()


def test_the_pair_inequality_of_the_thesis_on_a_path():
    path = numbered_simple(nx.path_graph(6))[0]
    cuts = pair_cuts(path, np.array([1, 0, 0.5, 0, 1]), Deadline())
    assert (cuts.matrix.toarray().tolist(), cuts.upper.tolist()) == ([[1, 0, -1, 0, 1]], [1])


@pytest.mark.parametrize("seed", range(12))
def test_pair_inequalities_cut_off_no_connected_matching(seed):
    graph, random = nx.gnm_random_graph(11, 12 + seed % 5, seed), np.random.default_rng(seed)
    weights = random.integers(-14, 10, graph.size())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    instance = wcm.Instance.from_networkx(graph)
    subsets = (
        np.array(s, int) for n in range(6) for s in itertools.combinations(range(len(weights)), n)
    )
    disjoint = (s for s in subsets if len(np.unique(instance.graph.ends[s])) == 2 * len(s))
    matchings = np.array(
        [np.bincount(s, minlength=len(weights)) for s in disjoint if instance.holds(s)]
    )
    points = (random.random(len(weights)) ** 3 for _ in range(30))
    cuts = np.vstack([pair_cuts(instance.graph, x, Deadline()).matrix.toarray() for x in points])
    assert len(cuts)
    assert (cuts @ matchings.T <= 1).all()
    assert wcm.solve(instance, facets=True).primal_value == (matchings @ weights).max()
    bound = wcm.bound(instance, relaxation="lp", facets=True)
    assert all(f.holds is not False for f in check(bound, specify_wcm(instance), Deadline()))


def test_the_settings_of_the_paper_repair_nothing():
    instance = crowded(0)
    assert sst.bound(instance, max_iterations=2).solution is not None
    assert sst.bound(instance, paper=True, max_iterations=2).solution is None
