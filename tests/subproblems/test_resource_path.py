"""Labelling against the enumeration of all paths."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from lagrange import Deadline, Decomposition, InputError, Request
from subproblems import ResourcePath, ShortestPath
from subproblems.paths import search
from subproblems.paths.memory import SubsetRow


def random_case(random):
    order, kind = int(random.integers(3, 9)), random.choice(["tour", "path", "edges", "acyclic"])
    graph = nx.gnp_random_graph(order, 0.7, int(random.integers(1e9)), directed=kind != "edges")
    if kind == "acyclic":
        graph.remove_edges_from([(u, v) for u, v in graph.edges if u > v])
    unit = random.choice([1.0, 0.1, 1e-7, 1e8])
    for data in graph.edges.values():
        data.update(time=unit * random.integers(1, 6), fuel=int(random.integers(-3, 5)))
    for data in graph.nodes.values():
        data["load"] = int(random.integers(0, 5))
    opens = random.integers(0, 12, order)
    offered = {
        "time": {v: (unit * opens[v], unit * (opens[v] + random.integers(15))) for v in graph if v},
        "load": int(random.integers(4, 14)),
        "fuel": (-2, 6),
    }
    resources = {name: limits for name, limits in offered.items() if random.random() < 0.5}
    return graph, 0 if kind == "tour" else order - 1, resources


def is_feasible(graph, path, resources):
    for name, limits in resources.items():
        if not isinstance(limits, dict):
            limits = dict.fromkeys(graph, limits if isinstance(limits, tuple) else (0, limits))
        level = limits.get(0, (0, 0))[0]
        for u, v in nx.utils.pairwise(path):
            low, high = limits.get(v, (0, math.inf))
            level = max(low, level + graph[u][v].get(name, 0) + graph.nodes[v].get(name, 0))
            if level > high * (1 + 1e-13):
                return False
    return True


def all_paths(graph, target):
    if target:
        return list(nx.all_simple_paths(graph, 0, target))
    return [[*p, 0] for v in graph.pred[0] for p in nx.all_simple_paths(graph, 0, v)]


def vector(graph, path):
    used = set(nx.utils.pairwise(path))
    used |= set() if graph.is_directed() else {(v, u) for u, v in used}
    return np.array([float(edge in used) for edge in graph.edges])


def coefficient(cut, path):
    pairs = waiting = 0
    for node in path[1:-1]:
        waiting = waiting * (node in cut.memory) + (node in cut.members)
        pairs, waiting = pairs + waiting // 2, waiting % 2
    return pairs


@pytest.mark.parametrize("seed", range(12))
def test_labelling_agrees_with_enumeration_under_cuts_and_fixings(seed):
    random = np.random.default_rng(seed)
    for _ in range(40):
        graph, target, resources = random_case(random)
        optional, size = random.random() < 0.3, graph.size()
        oracle = ResourcePath(graph, 0, target, resources, optional=optional)
        paths = all_paths(graph, target)
        for path in paths[:20]:
            assert oracle.contains(vector(graph, path)) == is_feasible(graph, path, resources)
        paths = [p for p in paths if is_feasible(graph, p, resources)] + [[]] * optional
        table = np.array([vector(graph, path) for path in paths]).reshape(len(paths), size)
        for _ in range(4):
            cuts = []
            for _ in range(random.choice([0, 3, 70])):
                nodes = random.permutation(len(graph)).tolist()
                cuts.append(SubsetRow(tuple(nodes[:3]), tuple(nodes[: random.integers(3, 9)])))
            scale = random.choice([1.0, 1e-8, 1e9])
            prices = scale * random.random(len(cuts)) * 9 / max(1, len(cuts))
            cost = scale * random.integers(-9, 7, size)
            lower = 1.0 * (random.random(size) < random.choice([0, 0.08]))
            upper = 1.0 * (random.random(size) > random.choice([0, 0.15]))
            oracle.price_cuts(cuts, prices)
            oracle.fix(lower, upper)
            factors = np.array([[coefficient(c, p) for c in cuts] for p in paths])
            factors = factors.reshape(len(paths), len(cuts))
            assert np.array_equal(oracle.cut_coefficients(cuts, sparse.csr_array(table)), factors)
            values = table @ cost + factors @ prices
            values[((table < lower) | (table > upper)).any(axis=1)] = math.inf
            value_of = dict(zip(map(tuple, table), values, strict=True))
            least, noise = values.min(initial=math.inf), 1e-9 * scale

            for row in oracle.estimate(cost, Request()).solutions.toarray():
                assert value_of[tuple(row)] < math.inf
            answers = oracle.solve(cost, Request())
            assert answers.bound == pytest.approx(least, abs=noise)
            assert all(value_of[tuple(row)] < math.inf for row in answers.solutions.toarray())
            if least < math.inf:
                assert value_of[tuple(answers.solution)] == pytest.approx(least, abs=noise)
                assert np.array_equal(
                    vector(graph, oracle.label(answers.solution)), answers.solution
                )
                ceiling = least + scale * random.integers(1, 9)
                useless = oracle.__capabilities__().eliminate(cost, Request(ceiling=ceiling))
                assert not table[values < ceiling - noise][:, useless].any()


def dense_case(order=40):
    graph = nx.complete_graph(order, nx.DiGraph)
    return graph, np.random.default_rng(0).uniform(-10, 3, graph.size())


def test_elimination_removes_the_edges_of_dear_paths():
    graph = nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3)])
    eliminate = ResourcePath(graph, 0, 3).__capabilities__().eliminate
    assert eliminate(np.array([1.0, 4, 1, 1]), Request(ceiling=4)).tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("limit", ["memory", "time"])
def test_a_call_that_is_cut_short_has_a_true_bound(limit):
    graph, cost = dense_case()
    oracle = ResourcePath(graph, 0, 39, memory=0.05 if limit == "memory" else 1024)
    request = Request(deadline=Deadline(0.05 if limit == "time" else math.inf))
    bound = oracle.solve(cost, request).bound
    good = ResourcePath(graph, 0, 39).estimate(cost).solution
    assert oracle.contains(good)
    assert -math.inf < bound < cost @ good


def test_a_path_with_a_separate_cycle_is_no_solution():
    graph = nx.DiGraph([(0, 3), (1, 2), (2, 1)])
    oracle = pickle.loads(pickle.dumps(ResourcePath(graph, 0, 3)))
    assert oracle.contains(np.array([1.0, 0, 0]))
    assert not oracle.contains(np.ones(3))
    assert not oracle.contains(np.zeros(3))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_visits_count_each_node_of_a_path_once(kind):
    graph = nx.complete_graph(5, kind)
    visits = ResourcePath(graph, 0, 4).visits(range(5))
    assert (visits @ vector(graph, [0, 3, 1, 4])).tolist() == [1, 1, 0, 1, 1]


@pytest.mark.parametrize(
    ("resources", "message"),
    [
        ({"tme": 3}, "no edge and no node has the attribute 'tme'"),
        ({"time": {7: 3}}, "window at 7, which is no node"),
        ({"time": {1: (4, 3)}}, r"the window of 'time' at 1 is \(4, 3\)"),
        ({"time": math.nan}, "the limit of 'time' is nan"),
        ({"toll": 3}, r"the edge \(1, 2\) has no value for 'toll'"),
        (["time"], "maps attributes' names"),
    ],
)
def test_bad_resources_are_named(resources, message):
    graph = nx.DiGraph([(0, 1, {"time": 1, "toll": 1}), (1, 2, {"time": 1})])
    with pytest.raises(InputError, match=message):
        ResourcePath(graph, 0, 2, resources)


@pytest.mark.parametrize("seed", range(6))
def test_ng_routes_bound_the_paths_until_their_cycles_are_cut_off(seed, monkeypatch):
    monkeypatch.setattr(search, "_SLOW_PASS", 0)
    monkeypatch.setattr(search, "_LEAST_NEIGHBOURS", 0)
    random, cyclic = np.random.default_rng(seed), 0
    for _ in range(40):
        graph, target, resources = random_case(random)
        oracle = ResourcePath(graph, 0, target, resources)
        relaxation, cost = oracle.__capabilities__().relaxation, random.normal(size=graph.size())
        paths = [p for p in all_paths(graph, target) if is_feasible(graph, p, resources)]
        least = min((cost @ vector(graph, path) for path in paths), default=math.inf)
        while (found := relaxation.price(cost, Request(), True)).bound < least - 1e-9:
            are_paths = [oracle.contains(row) for row in found.solutions.toarray()]
            assert relaxation.are_solutions(found.solutions).tolist() == are_paths
            best = found.solutions[:1]
            assert relaxation.contains(best)[0]
            relaxation.cut_off(best)
            assert not relaxation.contains(best)[0]
            cyclic += 1
        assert found.bound == pytest.approx(least)
    assert cyclic


@pytest.mark.parametrize("seed", range(6))
def test_shortest_paths_are_exact_with_negative_cycles(seed):
    random = np.random.default_rng(seed)
    for _ in range(40):
        graph = nx.gnp_random_graph(7, 0.6, int(random.integers(1e9)), random.random() < 0.6)
        oracle, size = ShortestPath(graph, 0, 6), graph.size()
        table = np.array([vector(graph, path) for path in all_paths(graph, 6)]).reshape(-1, size)
        for share in 0, 0.08, 0.08:
            cost = random.integers(-9, 10, size) * random.choice([1, 1e-7, 1e8])
            lower, upper = 1.0 * (random.random(size) < share), 1.0 * (random.random(size) >= share)
            oracle.fix(lower, upper)
            allowed = table[((table >= lower) & (table <= upper)).all(axis=1)]
            x, bound = oracle.solve(cost)
            assert bound == pytest.approx(
                (allowed @ cost).min(initial=math.inf), abs=1e-9 * abs(cost).max()
            )
            assert x is None or (allowed == x).all(axis=1).any()


def test_a_shortest_path_beyond_the_memory_keeps_a_true_bound():
    graph, cost = dense_case(60)
    x, bound = ShortestPath(graph, 0, 59).solve(cost, Request(deadline=Deadline(0.2)))
    good = ResourcePath(graph, 0, 59).estimate(cost).solution
    assert bound <= min(cost @ good, cost @ x)


def test_a_whole_resource_passes_no_limit_however_large():
    graph = nx.DiGraph([(0, 1, {"time": 10**12}), (1, 2, {"time": 1}), (0, 2, {"time": 1})])
    paths = ResourcePath(graph, 0, 2, {"time": 10**12})
    model = Decomposition()
    model.dualize(model.add_block(paths, {(0, 1): 1, (1, 2): 1, (0, 2): 5}).sum() >= 0)
    assert model.solve().primal_value == 5
