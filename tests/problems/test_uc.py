"""Unit commitment, against the model of pglib-uc on HiGHS."""

import copy
import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lagrange import Deadline, InputError, Result
from lagrange.verification import check
from problems import mip, uc
from problems.uc.files import write
from problems.uc.solving import specify
from tests.power_systems import optimum, random_unit, reference_vector


def awkward_system(random, units=4, hours=6):
    """A dear unit without limits makes most of these feasible."""
    thermal = {f"g{number}": random_unit(random) for number in range(units)}
    thermal["dear"] = thermal["g0"] | {
        "power_output_minimum": 0,
        "power_output_maximum": 300,
        **dict.fromkeys([f"ramp_{k}_limit" for k in ("up", "down", "startup", "shutdown")], 300),
        "must_run": 1,
        "unit_on_t0": 1,
        "power_output_t0": 0,
        "piecewise_production": [(0, 50), (300, 3e4)],
    }
    wind = {"wind": random.uniform(0, 60, hours)}
    return uc.Instance(random.uniform(160, 280, hours), thermal, random.uniform(0, 20, hours), wind)


def assert_meets_the_reference(instance, result):
    model = uc.reference_model(instance)
    x = reference_vector(instance, model, result.solution)
    assert model.program.fault(x) is None
    assert model.cost @ x == pytest.approx(result.primal_value, rel=1e-9)
    return model


@pytest.fixture(scope="module")
def solved():
    instance = uc.generate(6, 8, seed=1)
    return instance, uc.bound(instance)


@pytest.fixture
def case(tmp_path):
    write(uc.generate(3, 4), tmp_path / "case.json")
    return json.loads((tmp_path / "case.json").read_text())


@pytest.mark.parametrize("seed", range(4))
def test_small_systems_have_the_optimum_of_the_reference_model(seed):
    random = np.random.default_rng(seed)
    for _ in range(4):
        instance = awkward_system(random)
        model = uc.reference_model(instance)
        least, result = optimum(model.program, model.cost), uc.solve(instance)
        assert result.status == ("optimal" if least < np.inf else "infeasible")
        if least < np.inf:
            assert result.primal_value == pytest.approx(least, rel=2e-6)
            assert result.dual_bound <= least * (1 + 1e-8)
            assert_meets_the_reference(instance, result)


def test_a_large_system_gets_a_close_schedule_from_bound_and_no_worse_from_solve():
    instance = uc.generate(120, 24)
    root = uc.bound(instance)
    assert (root.status, root.gap < 2e-3) == ("converged", True)
    assert_meets_the_reference(instance, root)
    result = uc.solve(instance, gap=1.0001 * root.gap)
    assert (result.status, result.iterations) == ("gap_limit", root.iterations)
    assert result.primal_value == root.primal_value


def test_the_reference_model_gets_its_structure_and_prices_without_its_lp(monkeypatch):
    monkeypatch.setattr("problems.mip.phases._has_slow_lp", lambda *_: True)
    monkeypatch.setattr("problems.mip.sampled_duals._SAMPLE_NONZEROS", 5000)
    instance = uc.generate(40, 6)
    own, result = uc.bound(instance), mip.bound(uc.reference_model(instance))
    assert result.details["structure"].startswith("40 blocks, 12 of")
    assert result.details["lp_bound"] is None
    first = next(progress for progress in result.history if progress.trial_value is not None)
    assert first.dual_bound > 0.95 * own.dual_bound
    assert result.dual_bound == pytest.approx(own.dual_bound, rel=2e-5)
    assert own.dual_bound <= result.primal_value < 1.01 * own.primal_value


def simple_unit(*curve, **changes):
    """A unit that is off at first, and free of ramps, minimum times and start-up costs."""
    limits = {f"ramp_{kind}_limit": np.inf for kind in ("up", "down", "startup", "shutdown")}
    zeros = "must_run", "unit_on_t0", "power_output_t0", "time_up_t0", "time_up_minimum"
    fields = {"power_output_minimum": curve[0][0], "power_output_maximum": curve[-1][0]}
    fields |= {"time_down_minimum": 1, "time_down_t0": 1, "startup": [np.array([1, 0])]}
    return limits | dict.fromkeys(zeros, 0) | fields | {"piecewise_production": curve} | changes


@pytest.mark.parametrize("penalty", [1e4, 1e6, 1e9])
def test_an_unused_penalty_blurs_neither_the_prices_nor_the_proof(penalty):
    shedding = simple_unit((0, 0), (1000, 1000 * penalty))
    plant = simple_unit((30, 119), (55, 294), (80, 644), must_run=1)
    result = uc.bound(uc.Instance([77.4], {"plant": plant, "shedding": shedding}))
    assert result.dual_bound == pytest.approx(607.6, rel=1e-5)
    free = uc.solve(uc.Instance([5], {"free": simple_unit((0, 0), (10, 0)), "shedding": shedding}))
    assert (free.status, free.primal_value) == ("optimal", 0)


def test_bound_finds_a_schedule_that_no_prices_lead_to():
    units = {"a": simple_unit((50, 50), (100, 100)), "b": simple_unit((10, 400), (40, 1300))}
    assert uc.bound(uc.Instance([30], units)).primal_value == pytest.approx(1000)


def test_a_resumed_or_unfinished_run_is_settled_at_the_best_prices(solved):
    instance, result = solved
    resumed = uc.bound(instance, resume=result, max_iterations=1)
    assert np.array_equal(resumed.point, result.point)
    rough = replace(resumed, prices={"demand": [5.0] * 8, "reserve": [0.0] * 8})
    lost = [
        uc.settle(instance, run).lost_opportunity_costs["convex_hull"] for run in (result, rough)
    ]
    assert sum(lost[1].values()) == pytest.approx(
        sum(lost[0].values()), abs=1e-3 * result.dual_bound
    )


def test_a_run_with_some_of_its_prices_left_out_is_not_verified(solved):
    instance, result = solved
    specification = specify(instance, uc.decompose(instance))
    cut = replace(result, prices={"demand": result.prices["demand"]})
    assert [f.subject for f in check(cut, specification, Deadline()) if not f.holds] == ["prices"]


def test_a_run_with_its_prices_under_each_other_s_names_is_not_verified(solved):
    instance, result = solved
    specification = specify(instance, uc.decompose(instance))
    swapped = replace(
        result, prices=dict(zip(reversed(result.prices), result.prices.values(), strict=True))
    )
    found = check(swapped, specification, Deadline())
    assert [f.subject for f in found if not f.holds] == ["prices"]


def test_a_ramp_that_cannot_follow_the_demand_is_infeasible():
    unit = uc.generate(1).units["base1"]
    demand = [unit.power_output_minimum, unit.power_output_maximum]
    assert uc.solve(uc.Instance(demand, {"base": unit})).status == "infeasible"


def test_the_judge_agrees_with_the_reference_model_on_changed_schedules():
    random = np.random.default_rng(1)
    instance = awkward_system(random)
    schedule, model = uc.solve(instance).solution, uc.reference_model(instance)
    moved = np.array(schedule["wind"]["power"])  # The dear unit gets room to give less.
    schedule["dear"]["power"] = (schedule["dear"]["power"] + moved).tolist()
    schedule["wind"]["power"] = [0.0] * instance.hours
    verdicts = []
    for _ in range(300):
        changed, name = copy.deepcopy(schedule), f"g{random.integers(4)}"
        own, unit, hour = changed[name], instance.units[name], random.integers(instance.hours)
        before = own["power"][hour]
        own["on"][hour] = int(random.random() < 0.7)
        output = random.choice([unit.power_output_minimum, before + random.normal(0, 5)])
        own["power"][hour], own["reserve"][hour] = own["on"][hour] * output, random.choice([0, 9])
        changed["dear"]["power"][hour] += before - own["power"][hour]
        changed["dear"]["reserve"] = instance.reserves.tolist()
        x, verdict = reference_vector(instance, model, changed), instance.judge(changed)
        verdicts.append(not isinstance(verdict, str))
        assert verdicts[-1] == (model.program.fault(x) is None), verdict
        assert not verdicts[-1] or verdict.sum() == pytest.approx(model.cost @ x)
    assert 10 < sum(verdicts) < 290


def test_lost_opportunity_costs_add_up_to_the_gap_and_are_least_at_convex_hull_prices(solved):
    instance, result = solved
    settlement = uc.settle(instance, result)
    offered = sum(np.array(result.solution[name]["reserve"]) for name in instance.units)
    uplift = {
        rule: sum(lost.values())
        + settlement.prices[rule]["reserve"] @ (offered - instance.reserves)
        for rule, lost in settlement.lost_opportunity_costs.items()
    }
    assert uplift["convex_hull"] == pytest.approx(result.primal_value - result.dual_bound, abs=1e-3)
    assert uplift["convex_hull"] < uplift["fixed_commitment"]
    with pytest.raises(InputError, match="another instance"):
        uc.settle(uc.generate(6, 8, seed=2), result)


def test_prices_at_the_fixed_commitment_lie_between_the_slopes_of_the_dispatch_cost(solved):
    instance, result = solved
    model = uc.reference_model(instance)
    x, whole = reference_vector(instance, model, result.solution), model.program.integer
    fixed = np.where(whole, x, -np.inf), np.where(whole, x, np.inf)
    base = optimum(model.program, model.cost, *fixed)
    for hour, price in enumerate(uc.settle(instance, result).prices["fixed_commitment"]["demand"]):
        for step in -0.5, 0.5:
            changed = model.changed(rhs={f"demand({hour + 1})": instance.demand[hour] + step})
            assert optimum(changed.program, model.cost, *fixed) >= base + step * price - 1e-4


def test_pandas_tables_make_the_same_instance(case, tmp_path):
    wind = pd.DataFrame({"wind": case["renewable_generators"]["wind"]["power_output_maximum"]})
    units = pd.DataFrame.from_dict(case["thermal_generators"], orient="index").drop(columns="name")
    instance = uc.Instance(pd.Series(case["demand"]), units, pd.Series(case["reserves"]), wind)
    assert instance.hash == uc.read(tmp_path / "case.json").hash == uc.generate(3, 4).hash


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.pop("demand"), "the key 'demand' is missing"),
        (lambda c: c["demand"].pop(), "demand has 3 entries, for 4 hours"),
        (lambda c: c.update(time_periods=10**9), "time_periods must be from 1 to 1000"),
        (lambda c: c["reserves"].__setitem__(1, "x"), "reserves of hour 2 must be a number"),
        (lambda c: c["demand"].__setitem__(2, 1e5), "hour 3: the demand of 100000 MW is beyond"),
        (lambda c: c["reserves"].__setitem__(0, 1e4), "hour 1: .* plus the reserve of 10000 MW"),
        (lambda c: c["demand"].__setitem__(3, -5), "hour 4: the demand of -5 MW is below"),
        (
            lambda c: c["thermal_generators"]["peak2"].pop("time_up_t0"),
            "thermal unit 'peak2': the key 'time_up_t0' is missing",
        ),
        (
            lambda c: c["renewable_generators"]["wind"].update(power_output_minimum=1e4),
            "renewable generator 'wind': its minimum is above its maximum in hour 1",
        ),
        (
            lambda c: c["renewable_generators"].update(mid3=0),
            "a thermal and a renewable generator are both named 'mid3'",
        ),
    ],
)
def test_a_bad_case_names_the_unit_or_the_hour(case, tmp_path, change, message):
    change(case)
    (tmp_path / "bad.json").write_text(json.dumps(case))
    with pytest.raises(InputError, match=f"bad.json: {message}"):
        uc.read(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:300], "is the file cut off"),
        (lambda text: text.replace('"peak2": {', '"base1": {'), "'base1' stands twice"),
        (lambda text: "[" * 10**5, "nested too deeply"),
        (lambda text: "[1, 2]", "expected a record with the key 'time_periods'"),
    ],
)
def test_a_damaged_file_is_refused(case, tmp_path, change, message):
    (tmp_path / "bad.json").write_text(change(json.dumps(case)))
    with pytest.raises(InputError, match=message):
        uc.read(tmp_path / "bad.json")


def test_the_commands_go_from_a_file_to_tables_plots_and_a_verified_run(command, case, tmp_path):
    name = "=1+1 $x"
    case["thermal_generators"][name] = case["thermal_generators"].pop("base1")
    (tmp_path / "case.json").write_text(json.dumps(case))
    outputs = ["--tables", "out", "--plot-dispatch", "out/d.svg", "--plot-prices", "p.svg"]
    outputs += ["--out", "run.json", "--csv", "s.csv"]
    shown = json.loads(command("uc", "bound", "case.json", "--json", *outputs))
    assert list(shown["solution"][name]) == ["on", "power", "reserve"]
    assert list(shown["solution"]["wind"]) == ["power"]
    assert list(Result.load(tmp_path / "run.json").prices) == ["demand", "reserve"]
    assert "verdict: verified" in command("verify", "run.json", "case.json", "--strict")
    for table, rows in ("out/schedule", 17), ("out/prices", 5), ("out/units", 5), ("s", 10):
        with (tmp_path / f"{table}.csv").open(encoding="utf-8-sig") as stream:
            firsts = [row[0] for row in csv.reader(stream)]
        assert (len(firsts), f"'{name}" in firsts) == (rows, table != "out/prices")
    assert (tmp_path / "out" / "d.svg").exists() == (tmp_path / "p.svg").exists() is True
    command("uc", "export", "case.json", "--out", "case.mps")
    model = mip.read(tmp_path / "case.mps")
    resumed = json.loads(command("uc", "solve", "case.json", "--json", "--resume", "run.json"))
    assert resumed["primal_value"] == pytest.approx(optimum(model.program, model.cost), rel=2e-6)


@pytest.mark.parametrize("name", ["rts_gmlc/2020-07-06", "ca/Scenario400_reserves_1"])
def test_public_cases_agree_with_known_values(data, name):
    with (data / "pglib-uc" / "values.csv").open() as stream:
        (known,) = (row for row in csv.DictReader(stream) if row["instance"] == name)
    instance = uc.read(data / "pglib-uc" / f"{name}.json.gz")
    result = uc.bound(instance)
    assert float(known["tight_lp"]) * (1 - 1e-5) <= result.dual_bound <= float(known["best_value"])
    assert float(known["best_bound"]) <= result.primal_value <= 1.01 * float(known["best_value"])
    assert_meets_the_reference(instance, result)


def test_a_generator_s_key_that_the_model_ignores_gets_a_warning(case, tmp_path, caplog):
    case["thermal_generators"]["base1"]["shutdown_cost"] = 5
    (tmp_path / "more.json").write_text(json.dumps(case))
    uc.read(tmp_path / "more.json")
    assert "no part of the model: 'shutdown_cost' of 'base1'\n" in caplog.text
