"""The dynamic program for thermal units, against HiGHS on their rows and on pglib-uc's model."""

import pickle

import numpy as np
import pytest

from lagrange import InputError, Request
from problems import uc
from subproblems import ThermalUnits
from tests.power_systems import optimum, random_unit


def priced(units, random, scale=1.0):
    cost, hours = units.cost.copy(), units.cost.shape[1]
    cost[units.power] -= np.repeat(random.uniform(-20, 70, hours), 2)[:hours] * scale
    cost[units.reserve] -= random.uniform(-10, 25, hours).clip(min=0) * scale
    return cost.ravel()


def assert_exact(units, cost, lower=-np.inf, upper=np.inf):
    program = units.as_program()
    x, bound = units.solve(cost)
    least = optimum(program, cost, lower, upper)
    if x is None:
        assert bound == least == np.inf
        return None
    assert program.fault(x) is None
    assert ((lower <= x) & (x <= upper)).all()
    size = np.abs(cost) @ program.upper
    assert cost @ x - 1e-12 * size <= bound <= cost @ x
    assert bound == pytest.approx(least, abs=1e-7 * size + 1e-6)
    return x


@pytest.mark.parametrize("seed", range(3))
def test_any_costs_and_fixings_give_the_optimum_of_the_rows(seed):
    random = np.random.default_rng(seed)
    for case in range(30):
        scale = random.choice([1e-2, 1, 1e3])
        units = ThermalUnits({"a": random_unit(random, scale)}, random.integers(1, 13))
        cost = priced(units, random, random.choice([1, 1, 1e6]))
        if case % 2:
            cost += random.normal(0, 30, units.size) * np.where(units.binary, 10 * scale, 1)
        assert_exact(units, cost)
        draws = random.random(units.size)
        lower = np.where(units.binary, draws < 0.02, -np.inf)
        upper = np.where(units.binary, draws < 0.9, np.inf)
        units.fix(lower, upper)
        assert_exact(units, cost, lower, upper)


@pytest.mark.parametrize("seed", range(3))
def test_a_unit_earns_what_it_does_in_the_model_of_pglib_uc(seed):
    random = np.random.default_rng(seed)
    for _ in range(30):
        unit, hours = random_unit(random), int(random.integers(1, 15))
        units = ThermalUnits({"a": unit}, hours)
        cost = priced(units, random)
        model = uc.reference_model(uc.Instance([200] * hours, {"a": unit}, 0, {"w": 200}))
        market, own = np.arange(2 * hours), np.arange(2 * hours, len(model.rows))
        prices = cost.reshape(-1, hours)[[units.power, units.reserve]].ravel()
        reduced = model.cost + prices @ model.program.rows.matrix[market]
        reduced[-hours:] = 0
        least = optimum(model.program._replace(rows=model.program.rows.take(own)), reduced)
        assert units.solve(cost).bound == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_penalties_are_the_costs_of_the_flips(seed):
    random = np.random.default_rng(seed)
    units = ThermalUnits([random_unit(random) for _ in range(12)], 9)
    cost = priced(units, random) + random.normal(0, 3, units.size)
    free = np.where(units.binary, [[0], [1]], [[-np.inf], [np.inf]])
    x, bound = units.solve(cost)
    penalties = units.penalties(cost, x)
    exact = np.concatenate([units.on, units.start, units.stop])
    assert not penalties[~units.binary].any()
    for variable in np.flatnonzero(units.binary):
        bounds = free.copy()
        bounds[:, variable] = 1 - x[variable]
        units.fix(*bounds)
        extra = units.solve(cost).bound - bound
        assert penalties[variable] <= extra + 1e-9
        assert variable // 9 not in exact or penalties[variable] == pytest.approx(extra, abs=1e-6)


def test_threads_and_a_copy_in_another_process_give_the_same_schedules():
    random = np.random.default_rng(0)
    units = ThermalUnits([random_unit(random) for _ in range(100)], 48)
    cost = priced(units, random)
    x, bound = units.solve(cost)
    for oracle in units, pickle.loads(pickle.dumps(units)):
        again = oracle.solve(cost, Request(threads=2))
        assert again.bound == bound
        assert np.array_equal(again.solution, x)
    assert units.as_program().fault(x) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ramp_up_limit": None}, "ramp_up_limit must be a number, not None"),
        ({"ramp_up_limit": float("nan")}, "ramp_up_limit must be from 0"),
        ({"time_up_minimum": 1.5}, "time_up_minimum must be a whole number of hours"),
        ({"must_run": "no"}, "must_run must be 0 or 1"),
        ({"power_output_minimum": 1e4}, "power_output_minimum is 10000, above the maximum"),
        ({"power_output_t0": 0}, "it is on, and power_output_t0 is 0"),
        ({"must_run": 1, "unit_on_t0": 0}, "it must run, but its minimum down time"),
        ({"startup": []}, "startup must list records of lag and cost"),
        ({"startup": [{"lag": 1}]}, "startup, entry 1: the key 'cost' is missing"),
        ({"startup": [(1, 9), (4, 5)]}, "a start costs less after 4 hours than after 1"),
        ({"startup": [(40, 5), (50, 9)]}, "startup has no cost for a start after"),
        ({"piecewise_production": [(10, 1), (20, 9)]}, "piecewise_production goes from 10 to 20"),
        (
            {"piecewise_production": [(10, 1), (20, 31), (30, 41)]},
            "piecewise_production is not convex: at 20 MW the marginal cost falls from 3 to 1",
        ),
    ],
)
def test_bad_data_name_the_unit_and_the_key(change, message):
    unit = uc.generate(1).units["base1"]._asdict()
    unit |= {"power_output_minimum": 10, "power_output_t0": 10, "power_output_maximum": 30}
    unit["piecewise_production"] = [(10, 1), (30, 9)]
    with pytest.raises(InputError, match=f"thermal unit 'coal': {message}"):
        ThermalUnits({"gas": unit, "coal": unit | change}, 24)
