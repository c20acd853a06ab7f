"""The compiled solver of `MipBlock`, against enumeration and against HiGHS."""

import pickle
import threading

import numpy as np
import pytest

from duals import Bundle, Volume
from lagrange import Deadline, Decomposition, Request
from subproblems import MipBlock
from subproblems.mip.native.choice import NativeBudget
from tests.hostile_blocks import wrong_answers


def lot_sizing(random, periods, solver):
    """Production, stock and set-ups. Without cuts its tree grows exponentially."""
    demand, each = random.integers(20, 120, periods), np.eye(periods)
    balance = np.hstack([each, np.eye(periods, k=-1) - each, 0 * each])
    matrix = np.vstack([balance, np.hstack([each, 0 * each, -demand.sum() * each])])
    integer = np.arange(3 * periods) >= 2 * periods
    sides = np.append(demand, [-np.inf] * periods), np.pad(demand, (0, periods))
    upper = np.where(integer, 1, np.inf)
    return MipBlock(matrix, *sides, upper=upper, integer=integer, solver=solver), demand


def wagner_whitin(demand, cost):
    (unit, holding, setup), best = cost.reshape(3, -1), [0.0]
    for end in range(1, len(demand) + 1):
        options = []
        for start in range(end):
            carried = np.append(0, holding[start : end - 1].cumsum())
            options.append(best[start] + setup[start] + demand[start:end] @ (unit[start] + carried))
        best.append(min(options))
    return best[-1]


def market_split(solver):
    """Equations with random weights: no search of this size ends within a test."""
    weights = np.random.default_rng(0).integers(0, 100, (5, 40))
    sides = weights.sum(axis=1) // 2
    return MipBlock(weights, sides, sides, upper=1, integer=True, solver=solver)


@pytest.mark.parametrize("first", range(0, 60, 10))
@pytest.mark.sweep
def test_no_answer_is_wrong_on_badly_scaled_blocks_and_few_need_highs(first):
    found = [wrong_answers(seed, 12) for seed in range(first, first + 10)]
    assert [fault for faults, _ in found for fault in faults] == []
    assert sum(handed for _, handed in found) < 30


@pytest.mark.parametrize("seed", [192, 560, 659])
def test_a_huge_term_in_a_row_costs_the_others_no_digits(seed):
    assert wrong_answers(seed, 32)[0] == []


def test_kept_cuts_stay_valid_at_other_costs():
    random = np.random.default_rng(1)
    block, demand = lot_sizing(random, 25, "native")
    for _ in range(25):
        cost = np.repeat([3, 1, 400], 25) * random.uniform(0.2, 2, 75)
        x, bound = block.solve(cost)
        optimum = wagner_whitin(demand, cost)
        assert block.contains(x)
        assert optimum * (1 - 1e-8) <= bound <= optimum * (1 + 1e-14)
        assert cost @ x == pytest.approx(optimum, rel=1e-8)
    assert block.native.program.cut_used.any()


@pytest.mark.parametrize("seed", range(8))
def test_general_integers_and_free_variables_agree_with_highs(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-5, 9, (9, 12)) * (random.random((9, 12)) < 0.6)
    matrix[:2, -1] = 1, -1
    high = matrix @ random.integers(0, 4, 12) + random.integers(0, 6, 9)
    columns = {"lower": [0] * 11 + [-np.inf], "upper": [6] * 11 + [np.inf]}
    ours, theirs = (
        MipBlock(matrix, row_upper=high, integer=np.arange(12) < 8, solver=solver, **columns)
        for solver in ("native", "highs")
    )
    for cost in random.normal(size=(4, 12)):
        assert ours.solve(cost).bound == pytest.approx(theirs.solve(cost).bound, abs=1e-5)


@pytest.mark.parametrize(
    "limits", [{"gap": 300.0}, {"target": 1e9}, {"cutoff": 100.0}, {"deadline": Deadline(0)}]
)
def test_a_call_that_stops_early_still_has_a_true_bound(limits):
    random = np.random.default_rng(2)
    block, demand = lot_sizing(random, 20, "native")
    cost = np.repeat([3.1, 1, 400], 20)
    x, bound = block.solve(cost, Request(**limits))
    assert 0 < bound <= wagner_whitin(demand, cost) + 1e-9
    assert "gap" not in limits or cost @ x - bound <= 300 + 1e-6


@pytest.mark.parametrize("solver", ["native", "auto"])
def test_an_interrupt_stops_a_long_search(solver):
    block, deadline = market_split(solver), Deadline()
    block.solve(np.ones(40), Request(deadline=Deadline(0)))
    threading.Timer(0.3, deadline.interrupt).start()
    assert 10 < block.solve(np.ones(40), Request(deadline=deadline)).bound < 30


def test_the_kernel_wastes_only_a_share_of_what_a_better_solver_needs():
    choice, wasted = NativeBudget(100), 0.0
    for _ in range(300):
        if budget := choice.budget:
            choice.record_unfinished(budget)
            wasted += budget
        choice.record_general(1e8)
    assert 0 < wasted < 0.2 * 300 * 1e8


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_an_estimate_is_the_cheapest_earlier_solution_that_the_fixings_allow(solver):
    block = MipBlock([[1, 1, 1]], 1, 1, upper=1, integer=True, solver=solver)
    assert block.estimate(np.zeros(3)) is None
    block.solve(np.array([0.0, 1, 1]))
    block = pickle.loads(pickle.dumps(block))
    block.solve(np.array([1.0, 0, 1]))
    assert block.estimate(np.array([1.0, 2, 0])).tolist() == [1, 0, 0]
    block.fix(np.zeros(3), np.array([0.0, 1, 1]))
    assert block.estimate(np.array([1.0, 2, 0])).tolist() == [0, 1, 0]


@pytest.mark.parametrize(("method", "accuracy"), [(Bundle(), 3e-5), (Volume(), 2e-3)])
@pytest.mark.slow
def test_batches_on_threads_give_the_dual_that_single_calls_to_highs_give(method, accuracy):
    bounds = []
    for solver, threads, chosen in ("auto", 2, method), ("highs", 1, Bundle()):
        random, model = np.random.default_rng(3), Decomposition()
        costs = np.repeat([1, 1, 200], 4) * random.uniform(0.5, 2, (6, 12))
        items = [model.add_block(lot_sizing(random, 4, solver)[0], cost) for cost in costs]
        model.dualize(sum(item[:4] for item in items) <= 520)
        bounds.append(model.bound([chosen], threads=threads).dual_bound)
    assert bounds[0] == pytest.approx(bounds[1], rel=accuracy)


def test_rows_that_meet_far_away_are_not_infeasible_to_the_kernel():
    block = MipBlock([[1, -1], [1, -1 - 5e-11]], [1, -np.inf], [np.inf, 0], solver="native")
    made = block.native.attempt(np.ones(2), 1e6, Request())
    assert made.answer.bound < np.inf
