"""Tied oracles that the engine cannot see into: probing, relax-and-cut, and their local search."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from lagrange import Deadline, Decomposition, InputError, Request, Result, Run, Search
from lagrange.routing.probing import probe
from lagrange.verification import check
from problems import sst
from subproblems import Knapsack, KStab, SpanningTree, StableSet
from tests import tied_models as kinds
from tests.tied_models import CUBE, KINDS, Opaque, as_function, as_it_is, assert_solved, tied

RELAX_AND_CUT = Search(algorithm="relax-and-cut")
WITHOUT_PATHS = KINDS[:3] + KINDS[5:]
"""At negative costs the path oracle's bound is weak, and so a search by it need not end."""


@pytest.mark.parametrize("seed", range(3))
def test_probing_finds_just_the_pairs_that_no_solution_has(seed):
    random, probed_any = np.random.default_rng(seed), False
    for kind in WITHOUT_PATHS:
        oracle, holds = kind(random)
        solutions = CUBE[np.array(holds)]
        expected = np.argwhere(np.triu(solutions.T @ solutions == 0))
        block = Decomposition().add_block(Opaque(oracle))
        probed = probe(block, Run(), Request())
        assert (probed is None) == (len(expected) == 0)
        if probed is not None:
            sizes, probed_any = np.unique(solutions.sum(axis=1)), True
            assert probed.conflicts.tolist() == expected.tolist()
            assert probed.size == (sizes[0] if len(sizes) == 1 and sizes[0] else None)
    assert probed_any


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("second", [as_it_is, Opaque])
def test_opaque_pairs_agree_with_enumeration_whichever_algorithm_ends_the_run(second, seed):
    random, algorithms = np.random.default_rng(seed), set()
    pairs = list(itertools.product(WITHOUT_PATHS, repeat=2))
    for pair in pairs[seed % 5 :: 5]:
        model, optimum = tied(pair, random, (Opaque, second))
        assert_solved(result := model.solve(), optimum)
        algorithms.add(result.details["algorithm"])
    assert "relax-and-cut" in algorithms
    assert seed > 0 or "branch-and-price" in algorithms  # Few pairs need it, and not every sample.


@pytest.mark.parametrize("seed", range(3))
def test_a_plain_function_with_conflicts_is_solved_and_its_bound_has_a_solution(seed):
    random = np.random.default_rng(seed)
    for kind in kinds.tree, kinds.knapsack, kinds.assignment:
        model, optimum = tied((kind, kinds.stable), random, (as_function, as_it_is))
        assert_solved(model.solve(), optimum)
        assert (model.bound(max_iterations=30).primal_value is None) == math.isinf(optimum)


def test_a_function_with_fractional_solutions_is_solved_as_written():
    """Its variables are whole only through the tie, so that its own answers are no error."""
    model = Decomposition()
    x = model.add_block(lambda cost: np.where(cost < 0, 1.5, 0.0), [-1.0, -2.0])
    model.dualize(x == model.add_block(StableSet(nx.path_graph(2))))
    result = model.solve()
    assert result.details["algorithm"] == "branch-and-price"
    assert result.dual_bound == pytest.approx(-2, rel=1e-4)


def opaque_tree_model(instance):
    graph, weights, conflicts = instance.to_networkx()
    model = Decomposition(constant=1000)
    x = model.add_block(Opaque(SpanningTree(graph)), weights)
    model.dualize(x == model.add_block(Opaque(KStab(conflicts, len(graph) - 1))))
    return model


def test_relax_and_cut_is_saved_resumed_and_verified(tmp_path):
    instance = sst.generate(vertices=20, edges=70, conflicts=340, seed=1)
    file, few = tmp_path / "run.json", Search(algorithm="relax-and-cut", node_limit=2)
    first = opaque_tree_model(instance).solve(search=few, checkpoint=file)
    assert first.status == "iteration_limit"
    result = opaque_tree_model(instance).solve(resume=file)
    assert result.details["algorithm"] == "relax-and-cut"
    assert result.details["resumed_nodes"] > 0
    assert_solved(result, 1000 + sst.solve(instance).primal_value)
    findings = check(Result.load(file), opaque_tree_model(instance).specification(), Deadline(5))
    assert False not in [finding.holds for finding in findings]


def test_dense_conflicts_keep_their_oracle_as_it_bounds_far_better_than_their_rows():
    weights = np.random.default_rng(0).integers(20, 101, 60)
    model = Decomposition("max")
    x = model.add_block(Opaque(Knapsack(weights, 1500)), weights + 10)
    model.dualize(x == model.add_block(StableSet(nx.gnp_random_graph(60, 0.5, seed=0))))
    result, forced = model.solve(), model.solve(search=RELAX_AND_CUT)
    assert result.details["algorithm"] == "branch-and-price"
    assert forced.details["algorithm"] == "relax-and-cut"
    assert result.primal_value == forced.primal_value


def test_relax_and_cut_says_why_it_cannot_take_a_model():
    model = Decomposition()
    model.add_block(Opaque(Knapsack([1, 2], 2)), [-1, -1])
    with pytest.raises(InputError, match=r"relax-and-cut cannot .* not every block is tied"):
        model.solve(search=RELAX_AND_CUT)
