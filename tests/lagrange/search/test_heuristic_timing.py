"""When the heuristics run at the root, and the one for many parts."""

import numpy as np
import pytest
from scipy import sparse

from duals import Subgradient
from lagrange import Decomposition
from lagrange.engine.model_program import model_program
from lagrange.search import heuristic_timing
from lagrange.search.heuristics import settled
from lagrange.search.heuristics.sub_mip import SubMipResult
from problems import mip, uc
from problems.mip.generator import facility_location
from subproblems import Knapsack
from tests.power_systems import optimum


def projects(seed, count=25, scale=1.0):
    """Many knapsacks, whose items share three resources."""
    random = np.random.default_rng(seed)
    model, size = Decomposition("max"), 5 * count
    oracle = Knapsack(random.integers(1, 9, size), [12] * count, parts=np.arange(size) // 5)
    x = model.add_block(oracle, scale * random.uniform(1, 9, size))
    uses = random.integers(1, 20, (3, size)) * np.array([[1], [1e3], [1e6]])
    model.dualize(sparse.csr_array(uses) @ x <= uses.sum(axis=1) // 4)
    return model


@pytest.mark.parametrize("seed", range(3))
def test_many_parts_get_a_solution_near_the_optimum(seed):
    model = projects(seed, scale=10.0 ** (3 * seed - 3))
    (block,), result = model.blocks.values(), model.bound()
    best = -optimum(model_program([block], model.rows), -block.cost)
    assert 0.995 * best <= result.primal_value <= best * (1 + 1e-9) <= result.dual_bound


@pytest.mark.parametrize("verb", ["bound", "solve"])
def test_a_slow_dual_is_interrupted_once_it_is_flat(monkeypatch, verb):
    monkeypatch.setattr(heuristic_timing, "_SLOW_WORK", 0)
    result = getattr(projects(0), verb)([Subgradient()], max_iterations=300)
    near = next(p for p in result.history if (p.primal_value or 0) > 0.99 * result.dual_bound)
    assert near.iteration < min(150, result.iterations)


def test_rounds_with_slack_find_a_solution_where_the_first_round_has_failed(monkeypatch):
    solve, calls = settled.solve_sub_mip, []

    def failing_first(context, program, *more):
        calls.append(len(program.lower) > len(context.dual.cost))
        return solve(context, program, *more) if len(calls) > 1 else SubMipResult(None, True)

    monkeypatch.setattr(settled, "solve_sub_mip", failing_first)
    monkeypatch.setattr("lagrange.search.heuristics.defaults.LARGE_MODEL", 0)
    monkeypatch.setattr(settled, "_LONG_PART", 0)
    assert uc.bound(uc.generate(20, 8)).gap < 0.02
    assert calls[:2] == [False, True]


def test_a_timed_bound_has_a_solution_before_its_linear_program():
    result = mip.bound(facility_location(8, 20, 0), dualize="assign*", time_limit=60)
    first = next(progress for progress in result.history if progress.primal_value is not None)
    assert first.dual_bound < result.details["lp_bound"]
