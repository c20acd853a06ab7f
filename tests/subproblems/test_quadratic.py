import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from lagrange import Deadline, InputError, Request
from subproblems import BooleanQuadratic
from subproblems.graph import numbered
from subproblems.mincut import minimum_cut
from subproblems.quadratic import convex
from subproblems.quadratic.function import Quadratic, roof_dual
from subproblems.quadratic.linear import product_program
from tests.reference import all_subgraphs, least, random_costs, random_fixings, within


def frustrated(graph, random):
    """Costs that reward vertices and punish edges, which roof duality cannot settle."""
    degree = 2 * graph.size() / len(graph)
    return np.append(
        -random.uniform(0.3, 0.5, len(graph)) * degree, random.uniform(0.5, 1.5, graph.size())
    )


@pytest.mark.parametrize("solver", ["native", "highs", "scip"])
@pytest.mark.parametrize("seed", range(30))
def test_each_solver_agrees_with_enumeration_under_fixings(solver, seed):
    random, graph = (
        np.random.default_rng(seed),
        nx.gnp_random_graph(9, 0.1 + 0.03 * seed, seed=seed),
    )
    oracle, points = BooleanQuadratic(graph, solver), all_subgraphs(graph)
    for call in range(4):
        signs = random.choice([-1, 1], oracle.size)
        cost = frustrated(graph, random) if call < 2 else signs * random_costs(random, oracle.size)
        lower, upper = random_fixings(random, oracle.size, 0.1 * (call % 2))
        oracle.fix(lower, upper)
        allowed, (solution, bound) = within(points, lower, upper), oracle.solve(cost)
        assert bound == pytest.approx(least(allowed, cost), abs=1e-9 * np.abs(cost).sum())
        assert (solution is None) == (len(allowed) == 0)
        for point in filter(lambda p: p is not None, (solution, oracle.estimate(cost))):
            assert (allowed == point).all(axis=1).any()
            assert oracle.contains(point)


@pytest.mark.parametrize("seed", range(10))
def test_the_minimum_cut_agrees_with_networkx_on_real_capacities(seed):
    random, graph = np.random.default_rng(seed), nx.gnm_random_graph(200, 600, seed=seed)
    capacity, cost = (
        random.random(600) * 10.0 ** (3 * seed - 12),
        random.normal(size=200) * 10.0 ** (3 * seed - 12),
    )
    network = nx.Graph(
        [(*edge, {"capacity": c}) for edge, c in zip(graph.edges, capacity, strict=True)]
    )
    network.add_edges_from(
        ("s" if c < 0 else "t", v, {"capacity": abs(c)}) for v, c in enumerate(cost)
    )
    compiled = numbered(graph, "")[0]
    bound, side = minimum_cut(compiled, capacity, cost, Deadline())
    flow = nx.maximum_flow_value(network, "s", "t", flow_func=nx.flow.edmonds_karp)
    assert bound == pytest.approx(flow + cost.clip(max=0).sum(), rel=1e-9, abs=0)
    assert bound == pytest.approx(
        cost @ side + capacity @ (side[compiled.tail] != side[compiled.head]), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_roof_dual_is_the_lp_bound_and_settles_all_if_submodular(seed):
    compiled = numbered(nx.gnm_random_graph(20, 50, seed=seed), "")[0]
    cost, rows = np.random.default_rng(seed).normal(size=70), product_program(compiled).rows
    bound, _, _ = roof_dual(Quadratic(cost[:20], compiled, cost[20:]), Deadline())
    assert bound == pytest.approx(linprog(cost, rows.matrix, rows.upper, bounds=(0, 1)).fun)
    submodular = Quadratic(2 + cost[:20], compiled, -np.abs(cost[20:]))
    bound, free, x = roof_dual(submodular, Deadline())
    assert not free.any()
    assert submodular.value(x) == pytest.approx(bound, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("first_slices", [0, 8])
def test_branching_needs_no_heuristic_and_deepening_changes_nothing(
    seed, first_slices, monkeypatch
):
    monkeypatch.setattr(convex, "_FIRST_SLICES", first_slices)
    monkeypatch.setattr("subproblems.quadratic.oracle.local_search", lambda f, start, *_: 0 * start)
    graph = nx.gnp_random_graph(14, 0.5, seed=seed)
    cost = frustrated(graph, np.random.default_rng(seed))
    solution, bound = BooleanQuadratic(graph).solve(cost)
    assert bound == pytest.approx(cost @ solution) == least(all_subgraphs(graph), cost)


def test_a_large_sparse_function_agrees_with_its_dense_search(monkeypatch):
    graph = nx.disjoint_union(nx.random_regular_graph(3, 40, seed=1), nx.complete_graph(5))
    cost = frustrated(graph, np.random.default_rng(0))
    searched = BooleanQuadratic(graph).solve(cost).bound
    monkeypatch.setattr("subproblems.quadratic.oracle._SMALL", 5)
    assert BooleanQuadratic(graph).solve(cost).bound == pytest.approx(searched)


@pytest.mark.parametrize(
    "early", [{"gap": 3.0}, {"target": 0.0}, {"cutoff": -90.0}, {"deadline": Deadline(0)}]
)
def test_stopping_early_weakens_the_bound_and_never_breaks_it(early):
    graph = nx.gnp_random_graph(40, 0.5, seed=1)
    cost = frustrated(graph, np.random.default_rng(1))
    optimum = cost @ BooleanQuadratic(graph).solve(cost).solution
    assert -math.inf < BooleanQuadratic(graph).solve(cost, Request(**early)).bound <= optimum


@pytest.mark.parametrize("outlier", [1e15, 1e18, 1e30, -1e18])
def test_an_outlier_gives_no_wrong_bound(outlier):
    for seed in range(100):
        random, graph = np.random.default_rng(seed), nx.gnp_random_graph(6, 0.7, seed=seed)
        cost = random.normal(size=6 + graph.size())
        cost[random.integers(len(cost), size=2)] = outlier
        optimum, bound = (
            least(all_subgraphs(graph), cost),
            BooleanQuadratic(graph).solve(cost).bound,
        )
        assert bound == pytest.approx(optimum, rel=1e-9, abs=1e-9)


def test_a_loop_is_refused():
    with pytest.raises(InputError, match="loop"):
        BooleanQuadratic(nx.Graph([(0, 0)]))
