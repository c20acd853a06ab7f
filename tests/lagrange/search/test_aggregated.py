"""The search on sums of identical blocks, against the enumeration of their solutions."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from duals import Bundle
from lagrange import Answers, Decomposition, InputError, NonRobustCut, OracleError, Result, Search
from subproblems import Box, Knapsack, MipBlock


class Listed:
    """An oracle over a list of solutions, which returns up to `many` of them."""

    def __init__(self, points, many=5):
        self.points, self.many, self.size = np.array(points, float), many, len(points[0])
        self.allowed, self.extra, self.calls = np.ones(len(points), bool), 0.0, 0

    def solve(self, cost, request):
        self.calls += 1
        values = np.where(self.allowed, self.points @ cost + self.extra, np.inf)
        best = np.argsort(values)[: min(self.many, self.allowed.sum())]
        return Answers(self.points[best], values.min())

    def contains(self, solution):
        return bool((self.points == solution).all(axis=1).any())


class Fixable(Listed):
    def fix(self, lower, upper):
        self.allowed = ((self.points >= lower) & (self.points <= upper)).all(axis=1)


class WithTriples(Fixable):
    """It knows the cuts that at most one solution has two or more of three items."""

    def cut_coefficients(self, keys, solutions):
        dense = solutions.toarray() if hasattr(solutions, "toarray") else solutions
        return np.array([dense[:, list(key)].sum(axis=1) // 2 for key in keys]).T

    def price_cuts(self, keys, prices):
        self.extra = self.cut_coefficients(keys, self.points) @ prices if keys else 0.0


def reference(blocks, matrix_of, lower, upper, sense=1):
    """Solve the master over all solutions. Each block is its points, its costs and its count."""
    cost = np.concatenate([points @ own for points, own, _ in blocks])
    rows = np.hstack([matrix @ b[0].T for matrix, b in zip(matrix_of, blocks, strict=True)])
    owner = np.repeat(np.arange(len(blocks)), [len(b[0]) for b in blocks])
    counts = [b[2] for b in blocks]
    convexity = LinearConstraint(1.0 * (owner == np.arange(len(blocks))[:, None]), counts, counts)
    found = milp(
        sense * cost,
        constraints=[LinearConstraint(rows, lower, upper), convexity],
        integrality=np.ones(len(cost)),
        bounds=Bounds(0, np.inf),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return None if found.x is None else cost @ np.round(found.x)


def random_block(random, size):
    kind, cube = random.integers(5), np.array(list(itertools.product((0, 1), repeat=size)))
    weights = random.integers(1, 9, size)
    fitting = cube[cube @ weights <= (capacity := int(weights.sum() // 2))]
    if kind == 0:
        return Knapsack(weights, capacity), fitting
    if kind == 1:
        return MipBlock([weights], row_upper=[capacity], upper=1, integer=True), fitting
    points = cube[(random.random(len(cube)) < 0.4) | ~cube.any(axis=1)]
    if kind == 2:
        return (lambda cost: points[(points @ cost).argmin()]), points
    return (Listed if kind == 3 else Fixable)(points, random.choice([1, 5])), points


@pytest.mark.parametrize("seed", range(10))
def test_optima_and_bounds_agree_with_the_whole_master(seed):
    random, size = np.random.default_rng(seed), 5
    for _ in range(12):
        sense, scale = random.choice([1, -1]), random.choice([1.0, 1.0, 1e-5, 1e7])
        model, blocks, matrices, total = (
            Decomposition(sense="min" if sense > 0 else "max"),
            [],
            [],
            0,
        )
        for _ in range(random.integers(1, 3)):
            oracle, points = random_block(random, size)
            cost, count = random.integers(-9, 10, size), int(random.integers(2, 6))
            marks = {} if isinstance(oracle, Knapsack | MipBlock | Fixable) else {"integer": True}
            x = model.add_block(oracle, scale * cost, count=count, **marks)
            matrices.append(
                random.integers(-2, 5, (3, size)) if random.random() < 0.6 else np.eye(3, size)
            )
            blocks.append((points, cost, count))
            total = matrices[-1] @ x + total
        if random.random() < 0.4:  # A switch with a large coefficient.
            cost, big = random.integers(1, 9, 1) * sense, -1000 * np.eye(3, 1)
            total = total + big @ model.add_block(Box(1), scale * cost)
            matrices.append(big)
            blocks.append((np.array([[0], [1]]), cost, 1))
        rhs, is_equal = random.integers(0, 6, 3), random.random() < 0.5
        model.dualize(total == rhs if is_equal else total <= rhs)
        if random.random() < 0.5:
            model.add_separator(lambda hint: None)
        if random.random() < 0.5:
            model.branch_on(x.sum())
        optimum = reference(blocks, matrices, rhs if is_equal else -np.inf, rhs, sense)
        result = model.solve(time_limit=60)
        if optimum is None:
            assert result.status == "infeasible"
            continue
        assert result.status == "optimal"
        assert result.primal_value / scale == pytest.approx(optimum, abs=1e-4)
        assert sense * model.bound().dual_bound / scale <= sense * optimum + 1e-6


def partitioning(oracle_type, items=9, count=9, seed=0):
    """Each item is in one set of at most four. The last variables tell which set is taken."""
    random = np.random.default_rng(seed)
    sets = [(), *((item,) for item in range(items))]
    sets += [tuple(random.choice(items, random.integers(2, 5), False)) for _ in range(45)]
    points = np.hstack([[np.isin(np.arange(items), own) for own in sets], np.eye(len(sets))[:, 1:]])
    cost = np.append(np.zeros(items), [10 + random.integers(0, 2 * len(own)) for own in sets[1:]])
    model, oracle = Decomposition(), oracle_type(points)
    marks = {"integer": True} if oracle_type is Listed else {}
    x = model.add_block(oracle, cost, "sets", count=count, **marks)
    model.dualize(x[:items] == 1, "once")
    return model, x, reference([(points, cost, count)], [np.eye(items, len(cost))], 1, 1)


@pytest.mark.parametrize("seed", range(6))
def test_non_robust_cuts_raise_the_bound_and_keep_the_optimum(seed):
    raised = 0
    for case in range(4):
        model, x, optimum = partitioning(WithTriples, seed=4 * seed + case)
        plain = model.bound().dual_bound

        def triples(hint, x=x):
            if hint.columns:
                solutions, weights = hint.columns[x]
                keys = list(itertools.combinations(range(9), 3))
                sides = weights @ x.oracle.cut_coefficients(keys, solutions)
                return [NonRobustCut(k, 1) for k, s in zip(keys, sides, strict=True) if s > 1.001]
            return None

        model.add_separator(triples)
        with_cuts = model.bound().dual_bound
        assert plain - 1e-6 <= with_cuts <= optimum + 1e-6
        raised += with_cuts > plain + 1e-3
        result = model.solve()
        assert (result.status, result.primal_value) == ("optimal", optimum)
        assert x.oracle.extra == 0
    assert raised


def test_a_non_robust_cut_needs_an_oracle_that_prices_it():
    model, _, _ = partitioning(Fixable, seed=1)
    model.add_separator(lambda hint: [NonRobustCut((0, 1, 2), 1)])
    with pytest.raises(OracleError, match="no oracle has the methods"):
        model.bound()


def test_a_separator_and_a_branching_expression_leave_the_bound_as_it_is():
    model, x, _ = partitioning(Listed)
    plain = model.bound()
    model.add_separator(lambda hint: None)
    model.branch_on(x[:3].sum())
    assert model.bound().dual_bound == pytest.approx(plain.dual_bound)


def packing(weights, capacity, count):
    widths, orders = np.unique(weights, return_counts=True)
    roll = Knapsack([*widths, -capacity], capacity=0, upper=[*capacity // widths, 1])
    model = Decomposition()
    rolls = model.add_block(roll, [0] * len(widths) + [1], "rolls", count=count)
    model.dualize(rolls[:-1] >= orders)
    return model, widths, orders


@pytest.mark.parametrize("seed", range(6))
def test_bin_packing_without_heuristics_agrees_with_all_patterns(seed):
    random = np.random.default_rng(seed)
    for _ in range(5):
        weights = random.choice(random.integers(17, 60, 7), 16)
        model, widths, orders = packing(weights, 100, 16)
        patterns = itertools.product(*map(range, 100 // widths + 1))
        points = np.array([[*p, any(p)] for p in patterns if p @ widths <= 100])
        block = points, np.eye(len(widths) + 1)[-1], 16
        optimum = reference([block], [np.eye(len(widths), len(widths) + 1)], orders, np.inf)
        result = model.solve(search=Search(heuristic_effort=0))
        assert (result.status, result.primal_value) == ("optimal", optimum)
        rolls = np.array(result.solution["rolls"])
        assert (rolls[:, :-1].sum(axis=0) >= orders).all()
        assert (rolls[:, :-1] @ widths <= 100 * rolls[:, -1]).all()


def test_the_bound_of_many_copies_costs_what_that_of_few_does():
    calls = []
    for count in 20, 20_000:
        tracemalloc.start()
        model = packing([30, 45, 45, 52, 61, 22] * 3, 100, count)[0]
        calls.append(model.bound().oracle_calls)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert calls[1] <= 2 * calls[0]
    assert peak < 50 * 8 * 6 * 20_000  # The solution alone has 6 numbers for each copy.


def test_a_search_that_is_stopped_and_resumed_reaches_the_optimum(tmp_path):
    for seed in range(4):
        path, stops = tmp_path / f"{seed}.json", 0
        while not path.exists() or Result.load(path).status != "optimal":
            model, _, optimum = partitioning(Fixable, seed=seed)
            stops += 1
            result = model.solve(
                checkpoint=path, max_iterations=8 * stops, search=Search(heuristic_effort=0)
            )
            assert result.dual_bound <= optimum + 1e-6
            assert stops < 50
        assert result.primal_value == optimum


def test_a_heuristic_that_names_one_copy_is_still_heard():
    model, x, optimum = partitioning(Fixable, seed=1)
    seen = []
    model.add_heuristic(lambda hint: seen.append(hint.solution[x.blocks[0]].shape))
    assert model.solve().primal_value == optimum
    assert seen


@pytest.mark.parametrize("method", [None, Bundle()])
def test_many_solutions_a_call_save_calls(method):
    calls = []
    for many in 1, 15:
        model, x, _ = partitioning(Fixable, items=14, count=14)
        x.oracle.many = many
        calls.append(model.bound(method).iterations)
    assert calls[1] < 0.7 * calls[0]


@pytest.mark.parametrize("seed", range(5))
def test_single_blocks_take_many_solutions_and_starting_columns(seed):
    random, cube = np.random.default_rng(seed), np.array(list(itertools.product((0, 1), repeat=8)))
    model, blocks, total = Decomposition(), [], 0
    for _ in range(3):
        points, cost = cube[random.random(256) < 0.3], random.integers(1, 20, 8)
        total = model.add_block(Fixable(points, 10), cost, columns=points[:4]) + total
        blocks.append((points, cost, 1))
    model.dualize(total == 1)
    result = model.solve()
    optimum = reference(blocks, [np.eye(8)] * 3, 1, 1)
    assert (result.status, result.primal_value) == ("optimal", optimum)


def test_starting_columns_must_be_solutions():
    with pytest.raises(InputError, match="columns"):
        Decomposition().add_block(Knapsack([3, 4], 5), [1, 1], count=2, columns=[[1, 1]])


@pytest.mark.parametrize("seed", range(5))
def test_the_patterns_of_a_knapsack_are_feasible_and_hold_the_best(seed):
    from lagrange import Request

    random = np.random.default_rng(seed)
    for _ in range(40):
        weights, upper = random.integers(-6, 15, 5), random.integers(1, 4, 5)
        capacity, cost = (
            int(random.integers(0, 40)),
            random.normal(size=5) * 10.0 ** random.integers(-6, 7),
        )
        points = np.array(list(itertools.product(*map(range, upper + 1))))
        least = (points[points @ weights <= capacity] @ cost).min()
        price = Knapsack(weights, capacity, upper=upper).__capabilities__().price
        found, bound = price(cost, Request(ceiling=math.inf))
        found = np.atleast_2d(found.toarray() if hasattr(found, "toarray") else found)
        assert (found @ weights <= capacity).all()
        assert ((found >= 0) & (found <= upper)).all()
        assert (found @ cost).min() == pytest.approx(least)
        assert least - 1e-9 * abs(cost).max() <= bound <= least + 1e-15 * abs(cost).max()


def test_general_integers_behind_fix_are_not_taken_for_0_1():
    oracle = Fixable([[0], [1], [2], [3]])
    with pytest.raises(InputError, match="`binary` and `integer`"):
        Decomposition().add_block(oracle, [1], count=2, integer=True)
    oracle.binary, oracle.integer, model = [False], [True], Decomposition()
    model.dualize(2 * model.add_block(oracle, [1], count=2) >= 5)
    assert model.solve().primal_value == 3
