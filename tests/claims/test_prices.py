"""Prices are held against the duals that HiGHS reports for the same linear program."""

import dataclasses

import highspy
import numpy as np
import pytest

from duals import Bundle
from lagrange import Deadline, Decomposition, InputError, Result
from lagrange.verification import check
from problems import mip
from problems.mip.generator import facility_location
from problems.mip.specification import specify
from subproblems import Box

CASES = [(sense, seed) for sense in ("min", "max") for seed in range(4)]


def linear_program(sense, seed):
    """Two equations, two upper and two lower sides, on variables from 0 to 1."""
    random = np.random.default_rng(seed)
    cost, matrix = random.normal(size=14), random.normal(size=(6, 14)) * [[10], *[[1]] * 4, [0.1]]
    side, kind = matrix @ random.random(14), np.arange(6) // 2
    low, high = np.where(kind == 1, -np.inf, side), np.where(kind == 2, np.inf, side)
    highs = highspy.Highs()
    highs.silent()
    x = highs.addVariables(14, ub=1, obj=cost.tolist())
    for row, least, most in zip(matrix, low, high, strict=True):
        highs.addRow(least, most, len(x), np.arange(14), row)
    highs.changeObjectiveSense(highspy.ObjSense(1 if sense == "min" else -1))
    highs.run()
    return cost, matrix, side, low, high, np.array(highs.getSolution().row_dual)


def decomposed(sense, cost, matrix, side):
    model = Decomposition(sense)
    x = model.add_block(Box(14, integer=False), cost)
    rows = [
        model.dualize(matrix[:2] @ x == side[:2], name="equal"),
        model.dualize(side[2:4] >= matrix[2:4] @ x, "most"),
        model.dualize(matrix[4] @ x + 3 >= side[4] + 3),
        model.dualize((matrix[5:] @ x)[:, None] >= side[5]),
    ]
    return model, x, rows


@pytest.mark.parametrize(("sense", "seed"), CASES)
def test_a_decomposition_has_the_prices_of_highs(sense, seed, tmp_path):
    cost, matrix, side, *_, duals = linear_program(sense, seed)
    model, _, rows = decomposed(sense, cost, matrix, side)
    model.bound(Bundle(tolerance=1e-9)).save(tmp_path / "run.json")
    prices = Result.load(tmp_path / "run.json").prices
    assert list(prices) == ["equal", "most", "rows2", "rows3"]
    assert [np.shape(prices[own]) for own in rows] == [(2,), (2,), (), (1, 1)]
    assert np.hstack([np.ravel(prices[own]) for own in rows]) == pytest.approx(duals, abs=1e-3)


@pytest.mark.parametrize(("sense", "seed"), CASES)
def test_a_model_has_the_prices_of_highs(sense, seed):
    cost, matrix, _, low, high, duals = linear_program(sense, seed)
    model = mip.Model(cost, matrix, low, high, upper=1, sense=sense, rows=list("abcdef"))
    wanted = dict(zip("abcdef", duals, strict=True))
    assert mip.bound(model, [0], relaxation="lp").prices == pytest.approx(wanted, abs=1e-7)
    assert mip.bound(model, ["a", "e"]).prices == pytest.approx({k: wanted[k] for k in "ae"})


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_model_s_prices_prove_its_bound_by_enumeration(sense):
    random, sign = np.random.default_rng(5), 1 if sense == "min" else -1
    cost, matrix = random.normal(size=10), random.uniform(1, 4, (6, 10))
    side = matrix @ (np.arange(10) % 2)
    low = side - [0.5, 0, np.inf, 1, 1.5, 1.5]
    high = side + np.array([np.inf, 0, 0.5, 1, 1.5, 1.5])
    model = mip.Model(cost, matrix, low, high, upper=1, integer=True, sense=sense)
    result = mip.bound(model, range(4))
    points = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    inside = ((low <= points @ matrix.T) & (points @ matrix.T <= high))[:, 4:].all(axis=1)
    prices = np.array([result.prices[f"r{row}"] for row in range(4)])
    sides = np.where(prices == 0, 0, np.where(sign * prices > 0, low[:4], high[:4]))
    values = points[inside] @ (cost - prices @ matrix[:4]) + prices @ sides
    assert result.proof == "multipliers"
    assert (sign * values).min() >= sign * result.dual_bound - 1e-7


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_changed_decomposition_is_the_same_as_a_new_one(sense):
    cost, matrix, side, *_ = linear_program(sense, 0)
    model, x, rows = decomposed(sense, cost, matrix, side)
    first = model.bound()
    x.cost, rows[1].rhs = 1.1 * cost, side[2:4] + 0.2
    rows[0].rhs[1] += 0.1
    rows[2].rhs -= 0.3
    again = model.bound(start=first)
    fresh = decomposed(sense, 1.1 * cost, matrix, side + np.array([0, 0.1, 0.2, 0.2, -0.3, 0]))[0]
    assert again.dual_bound == pytest.approx(fresh.bound().dual_bound, rel=1e-4)
    for start in first, dict(first.prices), {r: first.prices[r] for r in rows}, first.multipliers:
        at_once = model.bound(start=start, max_iterations=1)
        assert at_once.multipliers == pytest.approx(first.multipliers)


def test_a_changed_model_goes_on_from_the_last_run():
    model = facility_location(5, 12, 0)
    first = mip.bound(model, "assign*")
    assert first.dual_bound > first.details["lp_bound"] + 1
    for start in first, first.prices, first.multipliers:
        rows = None if start is first else "assign*"
        at_once = mip.bound(model, rows, start=start, max_iterations=1)
        assert at_once.dual_bound == pytest.approx(first.dual_bound)
    dearer = model.changed(cost={model.variables[0]: 900}, rhs={model.rows[-1]: 1})
    assert (dearer.cost[0], dearer.program.rows.upper[-1], model.cost[0] == 900) == (900, 1, False)
    assert mip.solve(dearer, start=first).primal_value == mip.solve(dearer, "assign*").primal_value


def test_wrong_names_and_forged_prices_are_found():
    model, _, rows = decomposed("min", *linear_program("min", 0)[:3])
    result = model.bound()
    with pytest.raises(KeyError, match="did you mean 'equal'"):
        result.prices["equals"]
    with pytest.raises(InputError, match="did you mean 'most'"):
        model.bound(start={"mots": 1})
    with pytest.raises(InputError, match="rows 'most': the right-hand side has shape"):
        rows[1].rhs = [1, 2, 3]
    with pytest.raises(InputError, match="rows named 'most' already"):
        model.dualize(model.variables <= 1, "most")
    with pytest.raises(InputError, match="the row 'r0' has no one side"):
        mip.Model([1], [[1]], 0, 2).changed(rhs={"r0": 1})
    forged = dataclasses.replace(result, prices=result.prices | {"rows2": 77.0})
    failed = [f.subject for f in check(forged, model.specification(), Deadline()) if not f.holds]
    assert failed == ["prices"]


def test_no_solution_shows_minus_zero():
    model = Decomposition()
    model.add_block(lambda cost: -(cost < 0).astype(float) * 0.0, [0, 0], name="x")
    result = model.bound()
    assert not np.signbit([*result.solution["x"], *result.point]).any()
    assert str(mip.Model([1], [[1]]).label(np.array([-0.0]))) == "{'x0': 0.0}"


@pytest.mark.slow
def test_a_user_s_own_highs_on_several_threads_does_not_stop_ours(python):
    program = """
import highspy
from problems import mip
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 3)
own.minimize(own.addVariable())
print(mip.bound(mip.Model([1, 2], [[2, 2]], 3, upper=1), [0], relaxation="lp").prices)
print(mip.bound(mip.Model([-1, -1], [[1, -1], [-1, 1]], [2, 1]), [0], relaxation="lp").proof)
"""
    assert python("-c", program, check=True).stdout == "{'r0': 1.0}\nlp\n"


@pytest.mark.slow
def test_our_highs_does_not_stop_a_user_s_own_on_several_threads(python):
    program = """
import highspy
from problems import mip
mip.bound(mip.Model([1, 2], [[2, 2]], 3, upper=1), [0], relaxation="lp")
mip.bound(mip.Model([-1, -1], [[1, -1], [-1, 1]], [2, 1]), [0], relaxation="lp")
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 3)
own.minimize(own.addVariable(7))
print(own.getObjectiveValue())
"""
    assert python("-c", program, check=True).stdout == "7.0\n"


def test_a_step_that_a_change_has_broken_rounds_nothing():
    model = mip.decompose(mip.Model([3, 5], [[2, 2]], 1, upper=1, integer=True), [0])
    (x,) = model.blocks.values()
    x.cost = [4, 3]
    assert model.specification().step == 1
    x.cost = [0.04, 0.03]
    result = model.solve()
    assert (model.specification().step, result.primal_value) == (None, 0.03)


def test_a_given_hash_does_not_outlive_a_change():
    model = Decomposition(instance_hash="mine")
    x = model.add_block(Box(4), [[1, 2], [3, 4]])
    model.dualize(x.sum() >= 1)
    first = model.bound()
    x.cost[0] = 9
    assert model.bound(start=first).primal_value == 3
    with pytest.raises(InputError, match="another instance"):
        model.solve(resume=first)


def test_named_rows_get_their_best_prices_although_rounding_has_closed_the_gap():
    model = Decomposition()
    x = model.add_block(Box(1), [3])
    model.dualize(2 * x[0] >= 1, name="need")
    result = model.bound(start={"need": 2.5})
    assert (result.status, result.prices["need"]) == ("optimal", pytest.approx(1.5, abs=1e-3))


@pytest.mark.parametrize("sides", [[4, 6], [4.5, 6], [0, 0]])
@pytest.mark.parametrize("relaxation", ["lp", "lagrangean"])
def test_prices_are_duals_even_if_the_variables_bounds_prove_as_much(sides, relaxation):
    model = mip.Model([3, 2], np.eye(2), row_upper=sides, sense="max", integer=True)
    result = mip.bound(model, [0, 1], relaxation=relaxation)
    assert list(result.prices.values()) == pytest.approx([3, 2])
    assert result.details.get("price_bound", result.dual_bound) == pytest.approx(
        np.dot([3, 2], sides)
    )
    assert all(finding.holds for finding in check(result, specify(model), Deadline()))


def test_prices_come_with_their_own_bound_once_a_search_has_beaten_it():
    random = np.random.default_rng(1)
    matrix, profit = random.integers(5, 40, (4, 12)), random.integers(10, 50, 12)
    room = matrix.sum(axis=1) // 3
    model = mip.Model(profit, matrix, row_upper=room, upper=1, integer=True, sense="max")
    result = mip.solve(model, [0, 1, 2, 3])
    prices = np.array(list(result.prices.values()))
    dual = prices @ room + (profit - prices @ matrix).clip(min=0).sum()
    assert result.details["price_bound"] == pytest.approx(dual)
    assert dual > result.dual_bound + 1
    verdicts = {f.subject: f.holds for f in check(result, specify(model), Deadline())}
    assert verdicts["price bound"]
    assert False not in verdicts.values()
