import math
import sys

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, Request, SolverError
from subproblems import KStab
from tests.reference import all_kstabs, least, random_costs, random_fixings, within


@pytest.fixture(params=["native", "highs", "scip", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        request.getfixturevalue("gurobi")
    return request.param


@pytest.mark.parametrize("seed", range(20))
def test_each_solver_agrees_with_enumeration_call_after_call(solver, seed):
    random = np.random.default_rng(seed)
    graph, k = nx.gnp_random_graph(15, 0.15 + 0.05 * (seed % 5), seed=seed), 3 + seed % 4
    graph.add_edge(3, 3)
    oracle, stable = KStab(graph, k, solver), all_kstabs(graph, k)
    for call in range(6):
        cost, (lower, upper) = (
            random_costs(random, 15),
            random_fixings(random, 15, 0.15 * (call % 2)),
        )
        oracle.fix(lower, upper)
        allowed, (solution, bound) = within(stable, lower, upper), oracle.solve(cost)
        estimate = oracle.estimate(cost)
        assert bound == pytest.approx(least(allowed, cost), rel=1e-9, abs=1e-12)
        assert (solution is None) == (len(allowed) == 0)
        for point in filter(lambda p: p is not None, (solution, estimate)):
            assert (allowed == point).all(axis=1).any()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("threads", [1, 2])
def test_the_native_search_agrees_with_highs_where_it_must_branch(seed, threads):
    graph = nx.gnp_random_graph(70, 0.12, seed=seed)
    cost = random_costs(np.random.default_rng(seed), 70)
    native = KStab(graph, 20).solve(cost, Request(threads=threads))
    assert native.bound == pytest.approx(KStab(graph, 20, "highs").solve(cost).bound, rel=1e-8)


@pytest.mark.parametrize(
    "early",
    [{"gap": 2.0}, {"target": 0.0}, {"cutoff": -14.0}, {"deadline": Deadline(0)}],
    ids=lambda early: next(iter(early)),
)
def test_stopping_early_weakens_the_bound_and_never_breaks_it(solver, early):
    for seed in range(4):
        graph = nx.gnp_random_graph(60, 0.15, seed=seed)
        cost = np.random.default_rng(seed).normal(size=60)
        optimum = cost @ KStab(graph, 14).solve(cost).solution
        solution, bound = KStab(graph, 14, solver).solve(cost, Request(**early))
        assert -math.inf < bound <= optimum + 1e-7
        if "gap" in early:
            assert cost @ solution - bound <= 2.0 + 1e-7
        if "cutoff" in early:
            assert bound >= min(-14.0, optimum) - 1e-7


@pytest.mark.parametrize(("k", "value"), [(0, 0), (3, 6), (4, math.inf), (10**20, math.inf)])
def test_extreme_cardinalities(solver, k, value):
    assert KStab(nx.empty_graph(3), k, solver).solve(np.array([1.0, 2, 3])).bound == value


def test_missing_gurobi_names_the_way_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(SolverError, match=r"pip install gurobipy.*highs"):
        KStab(nx.path_graph(3), 1, "gurobi")


def test_the_licence_limit_names_the_way_out(gurobi, monkeypatch):
    import gurobipy

    class Limited(gurobipy.Model):
        def optimize(self, *_):
            raise gurobipy.GurobiError(10010, "Model too large for size-limited license")

    monkeypatch.setattr(gurobipy, "Model", Limited)
    with pytest.raises(SolverError, match=r"licence allows.*highs"):
        KStab(nx.path_graph(3), 1, "gurobi")


@pytest.mark.parametrize(("offset", "outlier"), [(1e9, 0), (0, 1e20), (0, -1e12), (0, 1e7)])
@pytest.mark.sweep
def test_offsets_and_outliers_give_no_wrong_bound(solver, offset, outlier):
    for seed in range(24):
        graph = nx.gnp_random_graph(14, 0.3, seed=seed)
        cost = offset + np.random.default_rng(seed).integers(1, 30, 14) * 1.0
        cost[:2] += outlier
        optimum, bound = (
            least(all_kstabs(graph, 4), cost),
            KStab(graph, 4, solver).solve(cost).bound,
        )
        assert bound <= optimum
        assert bound == pytest.approx(optimum, rel=1e-7) or optimum > 1e19


def split_graph(random):
    graph = nx.complete_graph(5)
    graph.add_nodes_from(range(13))
    graph.add_edges_from((u, v) for u in range(5) for v in range(5, 13) if random.random() < 0.4)
    return graph


CLASSES = {
    "cluster": lambda r: nx.disjoint_union_all(map(nx.complete_graph, r.integers(1, 4, 6))),
    "complete multipartite": lambda r: nx.complete_multipartite_graph(
        *r.integers(2, 6, 3).tolist()
    ),
    "split": split_graph,
    "interval": lambda r: nx.interval_graph([(a, a + r.uniform(0.05, 0.3)) for a in r.random(14)]),
    "line": lambda r: nx.line_graph(nx.gnm_random_graph(11, 14, int(r.integers(99)))),
}


@pytest.mark.parametrize("name", CLASSES)
def test_each_polynomial_case_is_recognised_and_agrees_with_enumeration(name):
    recognised = []
    for seed in range(25):
        random, k = np.random.default_rng(seed), 1 + seed % 5
        built, graph = nx.convert_node_labels_to_integers(CLASSES[name](random)), nx.Graph()
        graph.add_nodes_from(random.permutation(len(built)).tolist())
        graph.add_edges_from(built.edges)
        oracle, cost = KStab(graph, k), random_costs(random, len(graph))
        oracle.fix(*(fixings := random_fixings(random, len(graph), 0.2 * (seed % 2))))
        optimum = least(within(all_kstabs(graph, k), *fixings), cost)
        solution, bound = oracle.solve(cost)
        assert bound == pytest.approx(optimum, rel=1e-12)
        assert solution is None or oracle.contains(solution)
        recognised.append(oracle.graph_class)
    assert None not in recognised
    assert recognised.count(name) > 20


def test_other_graphs_are_in_no_class():
    assert KStab(nx.petersen_graph(), 2).graph_class is None
    assert KStab(nx.wheel_graph(6), 2).graph_class is None  # It has no claw, yet is no line graph.
