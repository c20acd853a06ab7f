"""Every family of cuts against all stable sets of small graphs, and in each of its three uses."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from lagrange import Deadline, Decomposition, Request
from subproblems import (
    Box,
    Cliques,
    Hooks,
    Inequalities,
    Neighbourhoods,
    OddCycles,
    Program,
    Ranks,
    Sweeps,
    Wheels,
    backend_named,
    cutting_planes,
    relax_and_cut,
)
from subproblems.cuts.separators import in_turn, together
from tests.reference import all_kstabs, all_stable_sets, indicators, subdivided_wheel

FAMILIES = {
    "cliques": Cliques,
    "odd cycles": OddCycles,
    "sparse wheels": lambda graph: Wheels(graph, method="sparse"),
    "dense wheels": lambda graph: Wheels(graph, method="dense"),
    "rank 1": lambda graph: Ranks(graph, 1, effort=1),
    "rank 2": lambda graph: Ranks(graph, 2, effort=1),
    "rank 3": lambda graph: Ranks(graph, 3, effort=1),
    "exact rank 2": lambda graph: Ranks(graph, 2, effort=0, exact=True),
}


def closure(graph, weights, *separators):
    program = Program.binary(Inequalities.of_sets(list(graph.edges), 1, len(graph)))
    *_, last = cutting_planes(program, -weights, in_turn(*separators), Deadline(), graph.size())
    return -last.bound


@pytest.mark.parametrize("family", FAMILIES)
def test_cuts_are_violated_and_hold_for_every_stable_set(family):
    found = 0
    for seed in range(20):
        random, graph = np.random.default_rng(seed), nx.gnp_random_graph(11, 0.2 + seed / 50, seed)
        x = random.uniform(0.2, 0.6, 11) * (random.random(11) < 0.9)  # It may break edges too.
        cuts = FAMILIES[family](graph)(x, Deadline())
        assert (cuts.excess(x) > 0).all()
        assert all((cuts.excess(point) <= 1e-9).all() for point in all_stable_sets(graph))
        found += len(cuts.upper)
    assert found >= 10


@pytest.mark.parametrize("seed", range(12))
def test_both_wheel_methods_cut_off_what_odd_cycles_leave(seed):
    graph, weights, rhs = subdivided_wheel(seed)
    assert max(all_stable_sets(graph) @ weights) <= rhs < closure(graph, weights, OddCycles(graph))
    sparse, dense = (
        closure(graph, weights, OddCycles(graph), Wheels(graph, method=method))
        for method in ("sparse", "dense")
    )
    assert sparse == pytest.approx(dense, abs=1e-3)
    assert sparse <= rhs + 1e-3


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rank", [2, 3])
def test_exact_rank_separation_reaches_the_closure(seed, rank):
    graph = nx.gnp_random_graph(11, 0.45 - 0.08 * rank + 0.03 * seed, seed)
    weights, stable = np.random.default_rng(seed).uniform(1, 1.3, 11), all_stable_sets(graph)
    subsets = np.array(list(itertools.product((0, 1), repeat=11)))
    ranks = (subsets @ stable.T).max(axis=1)
    value = -linprog(-weights, subsets[ranks <= rank], ranks[ranks <= rank]).fun
    exact = [Ranks(graph, r, effort=0, exact=True, violation=1e-4) for r in range(2, rank + 1)]
    assert closure(graph, weights, Cliques(graph, exact=True), *exact) == pytest.approx(
        value, abs=2e-3
    )


def test_a_set_in_two_pieces_gives_a_cut_for_each():
    graph = nx.disjoint_union(nx.complete_graph(3), nx.complete_graph(3))
    cuts = Ranks(graph, 2)(np.full(6, 0.5), Deadline())
    assert sorted(cuts.matrix.toarray().tolist()) == [[0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0]]
    assert cuts.upper.tolist() == [1, 1]


def test_unsuitable_neighbourhoods_are_valid_and_separated_exactly():
    found = 0
    for seed in range(25):
        graph, k = nx.gnp_random_graph(10, 0.3, seed), 4 + seed % 2
        x = np.random.default_rng(seed).uniform(0.3, 1, 10)
        sets = [s for size in range(1, k) for s in itertools.combinations(graph, size)]
        sets = indicators([s for s in sets if len(nx.node_boundary(graph, s)) > 10 - k], 10)
        cuts = Neighbourhoods(graph, k, nodes=None)(x, Deadline())
        assert bool(len(cuts.upper)) == (sets @ (1 - x) < 1 - 1e-5).any()
        assert all((cuts.excess(point) <= 0).all() for point in all_kstabs(graph, k))
        found += cuts.upper.any()
    assert found > 3


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_a_separator_serves_branch_and_cut_as_cuts_and_as_lazy_constraints(solver, request):
    if solver == "gurobi":
        request.getfixturevalue("gurobi")
    for seed in range(5):
        graph, weights = nx.gnp_random_graph(14, 0.3, seed), np.random.default_rng(seed).random(14)
        program = Program.binary(Inequalities.none(14))
        hooks = Hooks(OddCycles(graph), Cliques(graph), lambda x: np.eye(14)[x.argmax()], every=1)
        x, bound = backend_named(solver, program, hooks).solve(-weights, *program[1:3], Request())
        assert (weights @ x, -bound) == pytest.approx([max(all_stable_sets(graph) @ weights)] * 2)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_an_error_in_a_hook_reaches_the_caller(solver, request):
    if solver == "gurobi":
        request.getfixturevalue("gurobi")
    program = Program.binary(Inequalities.none(2))
    backend = backend_named(solver, program, Hooks(lazy=lambda x, deadline: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        backend.solve(-np.ones(2), program.lower, program.upper, Request())


def test_a_separator_serves_relax_and_cut():
    graph, model = nx.wheel_graph(6), Decomposition("max")
    x = model.add_block(Box(6), [2.1, 1, 1, 1, 1, 1])
    relax_and_cut(model, x, together(Cliques(graph), OddCycles(graph), Wheels(graph)), every=1)
    assert model.bound([Sweeps()]).dual_bound == pytest.approx(2.1, abs=1e-3)
