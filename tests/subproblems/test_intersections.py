"""Every pair of built-in oracles, tied by `x == y`, against enumeration on each route."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, Decomposition, InputError, Result, Search
from lagrange.verification import check
from problems import sst
from subproblems import (
    Assignment,
    Box,
    Cardinality,
    Knapsack,
    KStab,
    Matching,
    MipBlock,
    ShortestPath,
    SpanningTree,
    StableSet,
)
from tests.reference import random_costs

SIZE = 9
CUBE = np.array(list(itertools.product((0.0, 1.0), repeat=SIZE)))


def graph_of(random, order, kind=nx.Graph):
    graph, pairs = nx.empty_graph(order, kind), list(itertools.permutations(range(order), 2))
    while graph.size() < SIZE:
        graph.add_edge(*pairs[random.integers(len(pairs))])
    return graph


def on_edges(graph, holds):
    edges = list(graph.edges)
    return [holds(graph.edge_subgraph(itertools.compress(edges, x))) for x in CUBE]


def tree(random):
    graph = graph_of(random, 5)
    return SpanningTree(graph), on_edges(graph, lambda g: len(g) == 5 and nx.is_tree(g))


def matching(random, perfect=False):
    graph = graph_of(random, 6)
    degrees = CUBE @ nx.incidence_matrix(graph).toarray().T
    return Matching(graph, perfect=perfect), ((degrees <= 1) & (degrees >= perfect)).all(axis=1)


def path(random, kind=nx.Graph):
    graph = graph_of(random, 5, kind)
    key = tuple if graph.is_directed() else frozenset
    paths = [set(map(key, edges)) for edges in nx.all_simple_edge_paths(graph, 0, 4)]
    keys = list(map(key, graph.edges))
    return ShortestPath(graph, 0, 4), [set(itertools.compress(keys, x)) in paths for x in CUBE]


def stable(random, k=None):
    graph = nx.gnm_random_graph(SIZE, random.integers(12), seed=int(random.integers(1000)))
    graph.add_edges_from([(0, 0)] * (random.random() < 0.2))
    is_stable = ((CUBE @ nx.to_numpy_array(graph)) * CUBE).sum(axis=1) == 0
    if k is None:
        return StableSet(graph), is_stable
    return KStab(graph, k), is_stable & (CUBE.sum(axis=1) == k)


def knapsack(random):
    weights = random.integers(-2 * (random.random() < 0.3), 20, SIZE) * random.choice([1, 1e6 / 7])
    capacity = 0.437 * weights.sum()
    return Knapsack(weights, capacity), CUBE @ weights <= capacity


def program(random):
    matrix = random.integers(-3, 6, (2, SIZE)) * random.choice([1, 1e5], (2, SIZE), p=[0.9, 0.1])
    middle = matrix @ (random.random(SIZE) < 0.4)
    holds = (np.abs(CUBE @ matrix.T - middle) <= 3).all(axis=1)
    return MipBlock(matrix, middle - 3, middle + 3, upper=1, integer=True), holds


def assignment(random):
    tables = CUBE.reshape(-1, 3, 3)
    return Assignment(3), ((tables.sum(axis=1) == 1) & (tables.sum(axis=2) == 1)).all(axis=1)


def cardinality(random):
    least = int(random.integers(2, 5))
    most = least + int(random.integers(2))
    return Cardinality(SIZE, least, most), np.isin(CUBE.sum(axis=1), (least, most))


KINDS = [
    tree,
    matching,
    lambda random: matching(random, perfect=True),
    path,
    lambda random: path(random, nx.DiGraph),
    stable,
    lambda random: stable(random, int(random.integers(3, 5))),
    knapsack,
    program,
    assignment,
    cardinality,
    lambda random: (Box(SIZE, upper=np.arange(SIZE) > 0), CUBE[:, 0] == 0),
]
PAIRS = list(itertools.combinations_with_replacement(KINDS, 2))


def tied(kinds, random):
    """Return a model with shuffled ties and perhaps a further row, and its optimum."""
    (first, in_first), (second, in_second) = (kind(random) for kind in kinds)
    sign, order = random.choice([1, -1]), random.permutation(SIZE)
    cost, constant = random_costs(random, SIZE), float(random.choice([0, 100]))
    if ShortestPath in (type(first), type(second)):
        cost = sign * np.abs(cost)  # On negative cycles that oracle's bound is weak.
    model = Decomposition("min" if sign > 0 else "max", constant=constant)
    x, y = model.add_block(first, cost), model.add_block(second)
    model.dualize(x == y[order])
    numbers = CUBE[:, np.argsort(order)] @ 2 ** np.arange(SIZE)[::-1]
    feasible = np.array(in_first) & np.array(in_second)[numbers.astype(int)]
    if random.random() < 0.4:
        row = random.integers(-2, 9, SIZE)
        model.dualize(row @ x <= 12)
        feasible &= CUBE @ row <= 12
    return model, constant + sign * (sign * CUBE[feasible] @ cost).min(initial=math.inf)


def assert_solved(result, optimum):
    assert result.status == ("optimal" if math.isfinite(optimum) else "infeasible")
    assert result.rounded_bound == pytest.approx(optimum, rel=2e-6, abs=1e-9)
    assert result.primal_value in (None, pytest.approx(optimum, rel=2e-6))


@pytest.mark.parametrize("seed", range(3))
def test_every_pair_agrees_with_enumeration_on_the_native_search(seed):
    random = np.random.default_rng(seed)
    for kinds in PAIRS:
        if kinds in ((tree, tree), (tree, path)):  # The native search takes neither.
            continue
        model, optimum = tied(kinds, random)
        assert_solved(result := model.solve(), optimum)
        assert result.details["algorithm"].startswith("native")


@pytest.mark.parametrize("seed", range(3))
def test_the_new_oracles_agree_with_enumeration_on_branch_and_price(seed):
    random = np.random.default_rng(seed)
    for kinds in itertools.product((KINDS[2], stable), (knapsack, cardinality)):
        model, optimum = tied(kinds, random)
        assert_solved(model.solve(search=Search(algorithm="branch-and-price")), optimum)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_of_any_structure_with_conflicts_comes_with_a_solution(seed):
    random = np.random.default_rng(seed)
    for kind in KINDS:
        model, optimum = tied((kind, stable), random)
        result, sign = model.bound(max_iterations=15), 1 if model.sense == "min" else -1
        assert (result.primal_value is not None) == math.isfinite(optimum)
        assert sign * result.dual_bound <= sign * optimum + 1e-6 * abs(optimum)
        assert result.proof != "search"


def readme_model(instance):
    graph, _, conflicts = instance.to_networkx()
    model = Decomposition(constant=1000)
    x = model.add_block(SpanningTree(graph), "weight", "tree")
    model.dualize(x == model.add_block(KStab(conflicts, len(graph) - 1)))
    return model


def test_a_tied_model_is_saved_resumed_on_threads_and_verified(tmp_path):
    instance, file = (
        sst.generate(vertices=30, edges=120, conflicts=550, seed=1),
        tmp_path / "r.json",
    )
    first = readme_model(instance).solve(max_iterations=4, checkpoint=file)
    assert (first.status, first.details["algorithm"]) == ("iteration_limit", "native")
    result = readme_model(instance).solve(resume=file, threads=2)
    assert result.details["resumed_nodes"] > 0
    assert_solved(result, 1000 + sst.solve(instance).primal_value)
    findings = check(Result.load(file), readme_model(instance).specification(), Deadline(5))
    assert False not in [finding.holds for finding in findings]


def test_a_wish_that_only_branch_and_price_meets_chooses_that():
    model = readme_model(sst.generate(vertices=6, edges=10, conflicts=5))
    assert model.solve(search=Search(heuristic_effort=0)).details["algorithm"] == "branch-and-price"
    model.add_heuristic(lambda hint: None)
    assert model.solve().details["algorithm"] == "branch-and-price"
    assert model.solve(search=Search(algorithm="native")).details["algorithm"] == "native"


def test_the_native_search_says_why_it_cannot_take_a_model():
    model, _ = tied((tree, tree), np.random.default_rng(0))
    assert model.solve().details["algorithm"] == "branch-and-price"
    with pytest.raises(InputError, match="two spanning trees"):
        model.solve(search=Search(algorithm="native"))
    model.add_block(lambda cost: cost < 0, [1], "mine")
    with pytest.raises(InputError, match="block 'mine' does not declare"):
        model.solve(search=Search(algorithm="native"))
