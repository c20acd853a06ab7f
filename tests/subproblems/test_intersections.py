"""Every pair of built-in oracles, tied by `x == y`, against enumeration on each route."""

import itertools
import math

import numpy as np
import pytest

from lagrange import Deadline, Decomposition, InputError, Result, Search
from lagrange.verification import check
from problems import sst
from subproblems import (
    KStab,
    SpanningTree,
)
from tests.tied_models import (
    KINDS,
    PAIRS,
    assert_solved,
    cardinality,
    knapsack,
    path,
    stable,
    tied,
    tree,
)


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
