"""Models on which a solver's tolerances decide, against enumeration in exact arithmetic."""

import numpy as np
import pytest

from lagrange import Request
from problems import mip
from subproblems import Knapsack, MipBlock, backend_named
from subproblems.mip.program import checked_program
from tests.hostile import faults, hostile

INF = np.inf


@pytest.fixture(params=["auto", "highs", "scip", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        request.getfixturevalue("gurobi")
    return request.param


def depots(big):
    """One unit must leave one of two depots, and the cheaper one costs 100 + 1."""
    rows = [[1, 0, -big, 0], [0, 1, 0, -big], [1, 1, 0, 0], [0, 0, 1, 1]]
    columns = {"upper": [INF, INF, 1, 1], "integer": [0, 0, 1, 1]}
    return mip.Model([1, 2, 100, 120], rows, [-INF, -INF, 1, -INF], [0, 0, INF, 2], **columns)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sweep
def test_no_claim_is_false_and_none_is_left_open(seed, solver):
    assert faults(seed, solver) == []


def test_a_faint_cost_on_a_rising_ray_is_not_taken_for_zero():
    """One reduced cost ends at -3e-10, on a variable that the rows let grow to two million."""
    assert faults(8968, "highs") == []


def test_costs_fifteen_orders_apart_do_not_make_a_first_point_optimal(solver):
    answer = MipBlock([[1, 1, 1]], 7, INF, upper=INF, integer=False, solver=solver).solve(
        np.array([16, 2.40001e-14, 2.4e-14])
    )
    assert answer.solution[0] == 0
    assert answer.bound <= 7 * 2.4e-14


def test_a_knapsack_sees_small_costs_beside_a_huge_one():
    answer = Knapsack([-2, -8, 3], 7, upper=[1, 1, 3]).solve(np.array([1.4e-9, 1.4e7, -8.8e-10]))
    assert answer.solution.tolist() == [0, 0, 2]
    assert answer.bound == pytest.approx(-1.76e-9, rel=1e-12, abs=0)


def test_a_knapsack_proves_no_more_than_is_true_on_costs_of_any_size():
    random, points = np.random.default_rng(0), np.indices([2] * 7).reshape(7, -1).T
    for _ in range(2000):
        weights, capacity = random.integers(-9, 10, 7), random.integers(0, 20)
        cost = random.uniform(-1, 1, 7) * 10.0 ** random.choice([-19, -9, 0, 9], 7)
        least = (points[points @ weights <= capacity] @ cost).min()
        assert Knapsack(weights, capacity).solve(cost).bound <= least + 1e-11 * abs(least)


@pytest.mark.parametrize("seed", range(30, 45))
def test_a_model_too_large_for_our_own_search_is_still_solved(seed, solver, monkeypatch):
    """The solver then works alone, on narrowed rows, with its bad points branched away."""
    monkeypatch.setattr("subproblems.mip.checked._SAFE_SEARCH_BUDGET", 0)
    assert [fault for fault in faults(seed, solver) if not fault.startswith("open")] == []


@pytest.mark.parametrize("big", [1e5, 1e6, 1e7, 1e8, 1e9])
@pytest.mark.parametrize("work", [0, 10**6])
def test_a_depot_that_is_open_by_a_millionth_is_not_open(big, work, solver, monkeypatch):
    monkeypatch.setattr("subproblems.mip.checked._SAFE_SEARCH_BUDGET", work)
    result = mip.solve(depots(big), dualize=3, oracle=solver)
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(101))


def test_a_budget_in_the_millions_is_kept_to_the_last_unit(solver):
    """Items 1 and 2 would be worth more, and pass the budget by three units in nine million."""
    model = mip.Model(
        [3, 9, 9, 1], [[5000001, 4000003, 5000002, 4000000]], row_upper=9_000_002,
        upper=1, integer=True, sense="max",
    )  # fmt: skip
    block = MipBlock(*model.program.rows, upper=1, integer=True, solver=solver)
    assert block.solve(-model.cost).solution.tolist() == [0, 0, 1, 1]


def test_costs_that_are_mostly_rounding_residue_leave_the_real_one_visible(solver):
    block = MipBlock(
        [[5, 4, 5], [6, 0, 1]], row_upper=[20, 15], upper=3, integer=True, solver=solver
    )
    x, bound = block.solve(np.array([1e-19, 1e-19, -1.0]))
    assert x[2] == 3
    assert -3 - 1e-8 <= bound <= -3


def test_scip_does_not_turn_an_earlier_solution_into_a_false_one():
    rows = [[2, 2, 7, 8, -1, 2], [-4, 0, 0, 0, -1, 5], [0, 0, -5, 0, -5, 0]]
    upper, cost = np.array([2, 1, 1, 2, 1, 1.0]), np.array([3, 5, 17, -4, -21, -19.0])
    scip = backend_named("scip", checked_program(rows, [18, -6, -8], [INF, -1, -4], 0, upper, True))
    first = (
        np.array([-8, 1, 5, -8, 0, -8.0]),
        np.eye(6)[[0, 4]].sum(axis=0),
        np.minimum(upper, [1, 1, 1, 2, 1, 1]),
    )
    scip.solve(*first, Request())
    assert cost @ scip.solve(cost, 0 * upper, upper, Request()).solution == -42


def test_a_model_that_is_infeasible_or_unbounded_is_found_to_be_the_first(solver):
    """2 x = 2 y + 1 has no whole solution, though its relaxation improves without end in z."""
    model = mip.Model([0, 0, -1], [[2, -2, 0]], 1, 1, upper=[9, 9, INF], integer=[1, 1, 0])
    assert mip.solve(model, [], oracle=solver).status == "infeasible"
    assert mip.solve(model, [0], oracle=solver).status == "infeasible"


@pytest.mark.parametrize("seed", range(60))
def test_a_linear_program_with_unbounded_variables_has_its_bound(seed):
    """Decimals leave noise in the duals, and on such a variable noise would prove nothing."""
    from scipy.optimize import linprog

    random = np.random.default_rng(seed)
    matrix = random.choice([0, 0, 0.1, -0.1, 0.3, 0.7, 1, -1, 1.1, 3], (5, 9))
    cost, sides = random.choice([0, 0, 0.1, 0.3], 9), matrix @ random.integers(0, 3, 9)
    result = mip.bound(mip.Model(cost, matrix, sides, sides), [], relaxation="lp")
    assert result.dual_bound == pytest.approx(linprog(cost, A_eq=matrix, b_eq=sides).fun, abs=1e-8)


def test_a_feasible_point_of_the_linear_program_ends_the_run():
    result = mip.bound(mip.Model([2, 3], [[1, 1], [1, -1]], [4, -INF], [INF, 1]), dualize=0)
    assert (result.status, result.iterations, result.primal_value) == ("optimal", 0, 9.5)


def test_the_generator_reaches_every_outcome():
    cases = [hostile(seed) for seed in range(60)]
    assert {case.optimum is None for case in cases} == {True, False}
    assert {next(iter(case.structure)) for case in cases} == {"blocks", "dualize"}


def test_an_error_in_the_presolve_of_scip_does_not_end_the_run():
    """Its rounding makes the two sides of an equation cross."""
    assert faults(7673, "scip") == []


def test_a_point_that_highs_itself_rejects_does_not_end_the_run():
    assert faults(670, "auto") == []
