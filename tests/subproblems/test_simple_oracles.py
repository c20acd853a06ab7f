"""Each small oracle against the enumeration of its solutions."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, InputError, Request
from subproblems import Assignment, Box, Cardinality, Knapsack, Matching, MipBlock, ShortestPath
from tests.reference import indicators, least, random_costs, random_fixings, within

CUBE = np.array(list(itertools.product((0.0, 1.0), repeat=9)))


def knapsacks(random):
    weights = random.integers(-3, 12, 9) * random.choice([1, 0.37])
    parts, capacity = random.integers(0, 2, 9), random.integers(-1, 15, 2) + 0.005
    loads = CUBE @ (weights[:, None] * (parts[:, None] == [0, 1]))
    return Knapsack(weights, capacity, parts=parts), CUBE[(loads <= capacity).all(axis=1)]


def cardinality(random):
    k, more = int(random.integers(0, 11)), int(random.integers(0, 3))
    count = CUBE.sum(axis=1)
    return Cardinality(9, k, k + more), CUBE[(k <= count) & (count <= k + more)]


def assignment(random):
    rows, columns = [(3, 3), (2, 4), (4, 2)][random.integers(3)]
    cells = np.unique(CUBE[:, : rows * columns], axis=0).reshape(-1, rows, columns)
    matching = (cells.sum(axis=1).max(axis=1) <= 1) & (cells.sum(axis=2).max(axis=1) <= 1)
    full = cells.sum(axis=(1, 2)) == min(rows, columns)
    return Assignment(rows, columns), cells[matching & full].reshape(-1, rows * columns)


def box(random):
    return Box(9), CUBE


def matching(random):
    graph = nx.gnm_random_graph(6, 9, seed=int(random.integers(1000)))
    return Matching(graph), CUBE[(nx.incidence_matrix(graph) @ CUBE.T).max(axis=0) <= 1]


@pytest.mark.parametrize("make", [knapsacks, cardinality, assignment, box, matching])
@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 100), marks=pytest.mark.slow)])
def test_an_oracle_agrees_with_enumeration_under_fixings(make, seeds):
    for seed in seeds:
        random = np.random.default_rng(seed)
        oracle, points = make(random)
        assert sum(map(oracle.contains, np.unique(CUBE[:, : oracle.size], axis=0))) == len(points)
        lower, upper = random_fixings(random, oracle.size, share=0.2)
        oracle.fix(lower, upper)
        allowed = within(points, lower, upper)
        cost = random_costs(random, oracle.size) * random.choice([-1, 1])
        x, bound = oracle.solve(cost)
        noise = 1e-12 * np.abs(cost).sum()
        assert bound == pytest.approx(least(allowed, cost), abs=noise)
        if x is not None:
            assert (allowed == x).all(axis=1).any()
            assert cost @ x == pytest.approx(bound, abs=noise)
        if x is not None and hasattr(oracle, "penalties"):
            flips = [least(allowed[allowed[:, j] != x[j]], cost) for j in range(oracle.size)]
            assert (bound + oracle.penalties(cost, x) <= np.array(flips) + noise).all()


@pytest.mark.parametrize("seed", range(20))
def test_large_bounded_knapsacks_agree_with_the_textbook_table(seed):
    random = np.random.default_rng(seed)
    weights, upper = random.integers(1, 100, 60), random.integers(0, 7, 60)
    profit, capacity = weights + random.choice([10, 0.3]) * random.random(60), 1500
    table = np.zeros(capacity + 1)
    for j in np.repeat(np.arange(60), upper):
        table[weights[j] :] = np.maximum(table[weights[j] :], table[: -weights[j]] + profit[j])
    oracle = Knapsack(weights, capacity, upper=upper)
    x, bound = oracle.solve(-profit)
    assert oracle.contains(x)
    assert (-bound, profit @ x) == pytest.approx((table[-1], table[-1]), rel=1e-12)


def test_knapsacks_keep_to_any_whole_bounds_and_price_0_1_flips_exactly():
    most = np.array([1, 1, 1, 3, 5])
    points = np.array(list(itertools.product(*(range(n + 1) for n in most))), dtype=float)
    for seed in range(200):
        random = np.random.default_rng(seed)
        weights, cost = random.integers(-3, 9, 5), random.integers(-9, 5, 5) * 0.37
        oracle, ends = Knapsack(weights, 12, upper=most), random.integers(0, most + 1, (2, 5))
        lower, upper = ends.min(axis=0) * (seed % 2), np.maximum(ends.max(axis=0), seed % 3 > 0)
        oracle.fix(lower * 1.0, upper * 1.0)
        allowed, (x, bound) = (
            within(points[points @ weights <= 12], lower, upper),
            oracle.solve(cost),
        )
        assert bound == pytest.approx(least(allowed, cost), abs=1e-9)
        for j in np.flatnonzero(lower < upper) if x is not None else ():
            changed, priced = (
                least(allowed[allowed[:, j] != x[j]], cost),
                oracle.penalties(cost, x)[j],
            )
            assert (
                bound + priced == pytest.approx(changed)
                if j < 3
                else bound + priced <= changed + 1e-9
            )


def test_a_knapsack_that_runs_out_of_time_keeps_a_valid_bound():
    weights = np.random.default_rng(0).uniform(1, 2, 60)
    capacity = weights[::2].sum()
    x, bound = Knapsack(weights, capacity).solve(-weights, Request(deadline=Deadline(0)))
    assert bound <= -capacity * (1 - 1e-12) < -weights @ x


@pytest.mark.parametrize("kind", ["acyclic", "directed", "undirected"])
def test_shortest_paths_agree_with_enumeration(kind):
    for seed in range(60):
        random = np.random.default_rng(seed)
        ends = random.integers(0, 6, (12, 2))
        ends = np.sort(ends[ends[:, 0] != ends[:, 1]]) if kind == "acyclic" else ends
        graph = (nx.MultiGraph if kind == "undirected" else nx.MultiDiGraph)()
        graph.add_nodes_from("fedcba")
        graph.add_edges_from((("abcdef"[u], "abcdef"[v], e) for e, (u, v) in enumerate(ends)))
        place = {key: place for place, (*_, key) in enumerate(graph.edges)}
        found = nx.all_simple_edge_paths(graph, "a", "f")
        paths = indicators([[place[key] for *_, key in path] for path in found], len(ends))
        cost = random.integers(-3 * (seed % 2), 9, len(ends)).astype(float)
        oracle = ShortestPath(graph, "a", "f")
        x, bound = oracle.solve(cost)
        assert bound <= least(paths, cost)
        if kind == "acyclic" or seed % 2 == 0:
            assert bound == pytest.approx(least(paths, cost))
        if len(paths):
            assert (paths == x).all(axis=1).any()
            assert nx.is_simple_path(graph, oracle.label(x))
            assert len(oracle.label(x)) == x.sum() + 1
            assert all(map(oracle.contains, paths))
        for _ in range(6):
            lower, upper = random_fixings(random, oracle.size, share=0.15)
            oracle.fix(lower, upper)
            allowed, (x, bound) = within(paths, lower, upper), oracle.solve(cost)
            assert bound <= least(allowed, cost) + 1e-9
            assert (x is None) if len(allowed) == 0 else (allowed == x).all(axis=1).any()
            if kind == "acyclic" or seed % 2 == 0:
                assert bound == pytest.approx(least(allowed, cost))


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_a_mip_block_agrees_with_enumeration_call_after_call(solver, request):
    if solver == "gurobi":
        request.getfixturevalue("gurobi")
    for seed in range(8):
        random = np.random.default_rng(seed)
        matrix = random.integers(-4, 6, (3, 9))
        oracle = MipBlock(
            matrix, [-math.inf, 1, 2], [6, 8, 2], upper=1, integer=True, solver=solver
        )
        sums = CUBE @ matrix.T
        points = CUBE[((sums >= [-math.inf, 1, 2]) & (sums <= [6, 8, 2])).all(axis=1)]
        for _ in range(3):
            cost, fixings = random.normal(size=9), random_fixings(random, 9, share=0.3)
            oracle.fix(*fixings)
            assert oracle.solve(cost).bound == pytest.approx(least(within(points, *fixings), cost))


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_mip_block_tells_unbounded_from_infeasible(solver):
    cost = np.array([-1.0, 0.0, 0.0])
    endless = MipBlock([[1, -1, 0]], 0, 0, integer=True, solver=solver)
    assert endless.solve(cost) == (None, -math.inf)
    assert endless.rays(cost, Request()).toarray().tolist() == [[1, 1, 0]]
    empty = MipBlock([[1, -1, 0], [0, 0, 2]], [0, 1], [0, 1], integer=True, solver=solver)
    assert empty.solve(cost) == (None, math.inf)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Knapsack([1, 2], [3], parts=[0, 1]), "from 0 to 0"),
        (lambda: Knapsack([1, math.nan], 3), "nan at index 1"),
        (lambda: Cardinality(3, 2, at_most=1), "at_most"),
        (lambda: Box(2, upper=[1, 2, 3]), "shape"),
        (lambda: ShortestPath(nx.path_graph(2), 0, 5), "target 5"),
        (lambda: MipBlock([[1, 2]], [0, 0]), "row_lower has shape"),
        (lambda: MipBlock([[1, 2]], solver="cplex"), "'scip'"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("others", [1e-20, 1e-3, 1.0])
@pytest.mark.parametrize("slight", [-1e-16, -1e-19])
def test_a_barely_negative_cycle_ends_the_path_search(others, slight):
    graph = nx.Graph([(0, 1), (1, 2), (2, 3), (0, 3)])
    for signs in np.ndindex(2, 2, 2, 2):
        cost = np.where(signs, slight, others)
        x, bound = ShortestPath(graph, 0, 2).solve(cost)
        assert bound <= min(cost[[0, 2]].sum(), cost[[1, 3]].sum()) + 1e-15 * others
        assert x.tolist() in ([1, 0, 1, 0], [0, 1, 0, 1])
