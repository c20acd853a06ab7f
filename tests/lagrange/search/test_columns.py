"""The column pool, the restricted master and pricing, each on its own."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from lagrange import Decomposition, Trial
from lagrange.engine.loop import DualLoop
from lagrange.search.columns.pricing import ColumnGeneration
from subproblems import Knapsack
from tests.reference import Listed, TinyModel

CUBE = list(itertools.product((0, 1), repeat=3))


def bins(count=3):
    model = Decomposition()
    packed = model.add_block(Knapsack([2, 2, 2, -5], 0), [0, 0, 0, 1], count=count)
    model.dualize(packed[:3] >= 1)
    return model


def one_of_two():
    """Take the point 0 at no cost or the point 1 at cost 10, and reach 0.3 on average."""
    model = Decomposition()
    model.dualize(model.add_block(Listed([[0], [1]]), [10]) >= 0.3)
    return model


def whole_region(context):
    return context.region(context.dual.fixings.lower, context.dual.fixings.upper)


def test_identical_parts_share_a_solution_and_get_it_back_in_their_own_variables(context_of):
    """Storing it for each copy would multiply the pool by the number of copies."""
    pool = context_of(bins()).pool
    x = np.array([1, 1, 0, 1, 0, 0, 1, 1, 1, 1, 0, 1.0])
    columns = pool.add(x, np.arange(3))
    assert (pool.count, columns.member.tolist()) == (2, [0, 1, 0])
    _, variable, value = pool.entries(columns)
    assert np.bincount(variable, value, 12).tolist() == x.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_columns_are_those_of_the_region_by_enumeration(seed, context_of):
    """A column outside the node's bounds would give the master a point that the node lacks."""
    random, model = np.random.default_rng(seed), Decomposition()
    model.dualize(model.add_block(Listed(CUBE), [1, 2, 3]).sum() >= 1)
    context = context_of(model)
    for point in CUBE:
        context.pool.add(np.array(point, float), np.arange(1))
    lower, upper, cost = np.zeros(3), np.ones(3), random.normal(size=3)
    lower[seed % 3] = upper[seed % 3] = seed % 2
    columns = context.pool.cheapest(cost, context.region(lower, upper), 2)
    inside = [point for point in CUBE if point[seed % 3] == seed % 2]
    assert {CUBE[m] for m in columns.member} == set(sorted(inside, key=lambda p: cost @ p)[:2])


def test_shrinking_keeps_the_columns_in_use_and_the_latest(context_of):
    """The master refers to its columns by number, so it needs their new numbers."""
    model = Decomposition()
    model.dualize(model.add_block(Listed(CUBE), [1, 2, 3]).sum() >= 1)
    pool, part = context_of(model).pool, np.arange(1)
    columns = [pool.add(np.array(point, float), part) for point in CUBE]
    (renumbered,) = pool.shrink(columns[1].member)
    assert pool.count == 5
    assert pool.add(np.array(CUBE[1], float), part).member == [renumbered]
    pool.add(np.array(CUBE[7], float), part)
    assert pool.count == 5


def test_a_branching_row_separates_only_the_parts_that_it_treats_differently(context_of):
    """Aggregation is valid only while swapping two parts changes nothing."""
    parts, bounds = context_of(bins()).parts, (np.zeros(12), np.ones(12))
    on_all, on_one = np.tile([1.0, 0, 0, 0], 3), np.eye(12)[4]
    for row, classes in (on_all, [0, 0, 0]), (on_one, [0, 1, 0]):
        columns = sparse.csr_array(row[:, None])
        assert parts.region(*bounds, None, columns).representative.tolist() == classes


def test_the_master_s_multiplier_stays_in_its_box_until_a_column_meets_the_row(context_of):
    """An artificial column costs what the box allows, so the master is never infeasible."""
    context = context_of(one_of_two())
    dual, master = context.dual, context.master
    master.enter(whole_region(context), dual.best)
    master.set_box(np.array([0.0]), np.array([25.0]))
    boxed = master.solve()
    assert (boxed.violated, boxed.multipliers) == ([True], pytest.approx([25]))
    assert master.add(dual.evaluate(Trial(boxed.multipliers)), boxed) == 1
    solution = master.solve()
    assert (solution.violated, solution.multipliers) == ([False], pytest.approx([10]))
    assert solution.value == pytest.approx(3)
    assert master.combination(solution).x == pytest.approx([0.3])


def test_strong_branching_gives_both_children_and_leaves_the_master_as_it_was(root_of):
    """Without the point 1 only the artificial column meets the row, at over 10 a unit."""
    model = Decomposition()
    model.dualize(model.add_block(Listed([[1, 0], [0, 1], [0, 0]]), [10, 12]).sum() >= 0.3)
    context, root = root_of(model, reduced_cost_fixing=False)
    down, up = context.master.strong_branch(0, 1.0)
    assert root.value == pytest.approx(3)
    assert down > root.value
    assert up == pytest.approx(10)
    assert context.master.solve().value == pytest.approx(3)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_pricing_reaches_the_linear_program_over_all_columns(seed, scale, context_of):
    """That program's value is the Lagrangean dual's (Geoffrion), here from SciPy."""
    tiny = TinyModel(seed, scale=scale)
    context = context_of(tiny.model)
    pricing = ColumnGeneration(context.master)
    pricing.enter(whole_region(context), lambda value: 0.0)
    loop = DualLoop(context.dual, lambda at, improved: None, root=False)
    best = loop.maximise([pricing], context.dual.best).best
    exact = pytest.approx(tiny.sign * scale * TinyModel(seed).dual_value, rel=1e-7)
    assert (best.bound, pricing.value) == (exact, exact)
    assert context.dual.cost @ pricing.combination.x + context.dual.constant == exact
    assert context.dual.rows.residual(pricing.combination.x).max() < 1e-7


def test_pricing_gives_no_point_if_the_rows_cannot_be_met(context_of):
    """A point that used artificial columns would be branched on as if it were feasible."""
    model = Decomposition()
    model.dualize(model.add_block(Listed([[0], [1]]), [10]) >= 1.5)
    context = context_of(model)
    pricing = ColumnGeneration(context.master)
    pricing.enter(whole_region(context), lambda value: 0.0)
    loop = DualLoop(context.dual, lambda at, improved: None, root=False)
    assert loop.maximise([pricing], context.dual.best).best.bound > 10
    assert pricing.combination is None
