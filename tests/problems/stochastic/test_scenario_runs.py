import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from duals import Bundle, Subgradient, Volume
from lagrange import Deadline, InputError, Request, Result
from lagrange.verification import check
from problems import mip, stochastic
from problems.stochastic.decomposition import build
from problems.stochastic.generator import write_site_location
from problems.stochastic.specification import specify
from tests import two_stage


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    path = tmp_path_factory.mktemp("sites") / "sites.cor"
    write_site_location(path, 4, 8, 6, seed=3)
    return stochastic.read(path)


def optimum(instance, **options):
    return two_stage.optimum(
        instance.scenarios, instance.first_stage, instance.probabilities, **options
    )


def newsvendor(demand, **columns):
    columns = {"upper": [math.inf, demand]} | columns
    return mip.Model([2, -5], [[-1, 1]], row_upper=0, variables=["stock", "sold"], **columns)


@pytest.mark.parametrize("seed", range(36))
def test_a_random_program_has_the_optimum_of_its_extensive_form(seed):
    assert two_stage.faults(seed) == []


@pytest.mark.parametrize("options", [{"threads": 2}, {"oracle": "highs"}, {"oracle": "native"}])
@pytest.mark.parametrize("seed", range(100, 104))
@pytest.mark.slow
def test_neither_threads_nor_the_solver_change_that(seed, options):
    assert two_stage.faults(seed, **options) == []


@pytest.mark.parametrize("method", [Bundle(screening=False), Volume(), Subgradient()])
def test_any_method_leads_to_the_optimum(sites, method):
    result = stochastic.solve(sites, methods=[method], time_limit=30)
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(optimum(sites)))


def test_the_relaxations_have_their_textbook_values(sites):
    alone = [two_stage.optimum([model], sites.first_stage, [1]) for model in sites.scenarios]
    lp, informed, dual = (
        stochastic.bound(sites, relaxation=name) for name in ("lp", "wait-and-see", "lagrangean")
    )
    assert lp.dual_bound == pytest.approx(optimum(sites, relaxed=True))
    assert informed.dual_bound == pytest.approx(np.mean(alone))
    assert max(lp.dual_bound, informed.dual_bound) < dual.dual_bound <= optimum(sites) + 1e-9
    for result in lp, informed, dual:
        assert all(finding.holds for finding in check(result, specify(sites), Deadline()))


def test_the_dual_is_the_optimum_over_each_scenarios_convex_hull():
    """By enumeration: a mixture of 0-1 first stages in each scenario, all with the same mean."""
    from scipy import optimize

    vertices = np.array(list(itertools.product([0, 1], repeat=2)))
    tables = [[0, 9, 9, 0], [9, 0, 0, 9], [1, 5, 2, 4]]  # The cost at 00, 01, 10 and 11.
    rows = np.block([[-np.eye(2), vertices.T], [np.zeros(2), np.ones(4)]])
    names = {"integer": True, "upper": 1, "variables": ["a", "b", *"pqrs"]}
    models = [mip.Model([0, 0, *table], rows, [0, 0, 1], [0, 0, 1], **names) for table in tables]
    mixing = np.kron(np.eye(3), rows[:, 2:])
    hull = optimize.linprog(
        np.append([0, 0], np.ravel(tables) / 3),
        A_eq=np.column_stack([np.tile(rows[:, :2], (3, 1)), mixing]),
        b_eq=np.tile([0, 0, 1], 3),
    )
    instance = stochastic.Instance(models, ["a", "b"])
    assert stochastic.bound(instance).dual_bound == pytest.approx(hull.fun, rel=1e-4)
    solved = stochastic.solve(instance)
    assert (solved.status, solved.primal_value) == ("optimal", pytest.approx(10 / 3))
    assert hull.fun < 2


def test_the_result_gives_the_decision_the_costs_and_the_value_of_information():
    instance = stochastic.Instance(
        {"slow": newsvendor(10), "busy": newsvendor(30)}, "stock", {"busy": 0.25, "slow": 0.75}
    )
    result = stochastic.solve(instance)
    assert result.solution == {"stock": pytest.approx(10)}
    assert result.details["scenario_costs"] == pytest.approx({"slow": -30, "busy": -30})
    assert result.details["wait_and_see"] == pytest.approx(0.75 * -30 + 0.25 * -90)
    assert result.details["evpi"] == pytest.approx(15)
    assert instance.second_stage(result)["busy"] == pytest.approx({"sold": 10})
    assert "slow=-30" in result.summary()


def test_an_open_gap_gives_a_range_for_the_value_of_information(sites):
    evpi = stochastic.solve(sites).details["evpi"]
    details = stochastic.solve(sites, max_iterations=2).details
    assert details["evpi"] is None
    assert details["evpi_at_least"] <= evpi <= details["evpi_at_most"] + 1e-9


def test_a_scenario_without_weight_still_binds_and_gets_its_own_best_cost():
    cautious = mip.Model([2, -5], [[-1, 1]], row_upper=0, upper=[4, 3], variables=["stock", "sold"])
    result = stochastic.solve(stochastic.Instance([newsvendor(10), cautious], "stock", [1, 0]))
    assert result.solution == {"stock": pytest.approx(4)}
    assert result.details["scenario_costs"] == pytest.approx({"1": -12, "2": -7})


def test_scenarios_that_agree_on_no_decision_are_infeasible():
    """One needs an even number and the other an odd one, so only the search can tell."""
    columns = {"upper": 9, "integer": True, "variables": ["x", "y"]}
    models = [mip.Model([1, 0], [[1, -2]], rest, rest, **columns) for rest in (0, 1)]
    assert stochastic.solve(stochastic.Instance(models, "x")).status == "infeasible"


def test_a_scenario_may_be_unbounded_alone():
    def bet(gain):
        return mip.Model([-gain, 1], [[1, 1]], row_lower=2, variables=["stake", "cover"])

    result = stochastic.solve(stochastic.Instance([bet(1), bet(-2)], "stake"))
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(1))
    assert result.details["evpi"] is None
    assert stochastic.solve(stochastic.Instance([bet(3), bet(-2)], "stake")).status == "unbounded"


def test_the_kernel_keeps_to_the_optimum_as_the_first_stages_prices_change(tmp_path):
    """It remembers bounds on second stages, and may stop at one: neither may pass the truth."""
    write_site_location(tmp_path / "tight.cor", 4, 14, 2, seed=5)
    instance = stochastic.read(tmp_path / "tight.cor")
    model, random = instance.scenarios[0], np.random.default_rng(0)
    recourse = {}
    for x in itertools.product([0, 1], repeat=4):
        bounds = {"lower": np.pad(x, (0, 60)), "upper": np.append(x, model.program.upper[4:])}
        cost = np.append(np.zeros(4), model.cost[4:])
        fixed = mip.Model(cost, *model.program.rows, **bounds, integer=model.program.integer)
        recourse[x] = two_stage.optimum([fixed], [], [1])
    block = next(iter(build(instance, "auto", goal="optimum").decomposition.blocks.values()))
    for turn in range(40):
        prices = random.normal(40, 60, 4)
        cost = np.append(prices, 2 * block.cost[-1])
        least = min(prices @ x + value for x, value in recourse.items())
        solution, bound = block.oracle.solve(cost, Request(gap=1e-3 * (turn % 2)))
        assert bound <= least + 1e-7
        assert turn % 2 or (bound, cost @ solution) == pytest.approx((least, least))


def test_a_run_resumes_on_other_threads_and_its_file_stays_true(sites, tmp_path):
    path = tmp_path / "run.json"
    stochastic.solve(sites, max_iterations=4, checkpoint=path)
    for iterations in 1, None:
        result = stochastic.solve(
            sites, resume=path, checkpoint=path, threads=2, max_iterations=iterations
        )
        findings = check(Result.load(path), specify(sites), Deadline())
        assert all(finding.holds is not False for finding in findings)
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(optimum(sites)))


@pytest.mark.parametrize("key", ["evpi", "wait_and_see", "scenario_costs"])
def test_verify_finds_a_false_detail(sites, key):
    result = stochastic.solve(sites)
    costs = result.details["scenario_costs"] | {"S2": 1.0}
    wrong = costs if key == "scenario_costs" else result.details[key] + 1
    forged = replace(result, details=result.details | {key: wrong})
    assert any(finding.holds is False for finding in check(forged, specify(sites), Deadline()))


def test_a_seed_determines_the_result(sites):
    first, second = (stochastic.solve(sites, seed=4) for _ in range(2))
    assert (first.iterations, first.dual_bound) == (second.iterations, second.dual_bound)


def test_no_time_gives_a_true_bound(sites):
    result = stochastic.solve(sites, time_limit=0)
    assert result.status == "time_limit"
    assert result.dual_bound <= optimum(sites)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], "stock"), "there is no scenario"),
        (([newsvendor(1)], "stok"), "'stok' matches none of the 2 variables"),
        (([newsvendor(1)], []), "the first stage has no variable"),
        (([newsvendor(1)] * 2, "stock", [0.5, 0.4]), "probabilities sum to 0.9, not to 1"),
        (([newsvendor(1)] * 2, "stock", [1.5, -0.5]), "scenario 2: its probability is negative"),
        (([newsvendor(1)] * 2, "stock", [1]), "probabilities"),
        (([newsvendor(1), newsvendor(1, sense="max")], "stock"), "scenario 2: its sense"),
        (([newsvendor(1), mip.Model([1], [])], "stock"), "scenario 2: it lacks .* 'stock'"),
        (([newsvendor(1), 7], "stock"), "scenario 2: a model is"),
        ((newsvendor(1), "stock"), "a list of models"),
    ],
)
def test_a_bad_instance_gets_a_message(arguments, message):
    with pytest.raises(InputError, match=message):
        stochastic.Instance(*arguments)


def test_the_commands_from_a_new_instance_to_a_verified_run(command, tmp_path):
    command("stochastic", "generate", "--out", "demo.cor", "--scenarios", 8)
    outputs = "--out", "run.json", "--plot-costs", "costs.png", "--plot", "run.png", "--json"
    result = json.loads(command("stochastic", "solve", "demo.sto", *outputs))
    assert set(result["solution"]) == {f"open_{site}" for site in range(5)}
    assert (tmp_path / "costs.png").stat().st_size > 1000
    assert "FAILED" not in command("verify", "run.json", "demo.tim")
    command("stochastic", "bound", "demo.cor", "--sample", 5, "--seed", 2, "--out", "sample.json")
    assert "5 draws from 8 scenarios" in Result.load(tmp_path / "sample.json").summary()
    assert "FAILED" not in command("verify", "sample.json", "demo.cor")

    command("stochastic", "extensive", "demo.cor", "--out", "whole.mps")
    whole = mip.solve(tmp_path / "whole.mps", dec=tmp_path / "whole.dec")
    assert whole.primal_value == pytest.approx(result["primal_value"])
    assert whole.details["structure"].startswith("8 blocks")


@pytest.mark.slow
def test_no_output_replaces_one_of_the_three_files(command, cli, tmp_path):
    command("stochastic", "generate", "--out", "demo.cor")
    before = (tmp_path / "demo.sto").read_text()
    done = cli("stochastic", "solve", "demo.cor", "--csv", "demo.sto")
    assert (done.returncode, (tmp_path / "demo.sto").read_text()) == (2, before)


@pytest.mark.parametrize(("name", "value"), [("farmer", -108389.9994043), ("sslp_5_25_50", -121.6)])
def test_the_published_optima(data, name, value):
    result = stochastic.solve(data / "siplib" / f"{name}.cor.gz")
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(value, rel=1e-9))


def test_the_published_dual_bound_of_a_capacity_problem(data):
    result = stochastic.bound(data / "siplib" / "dcap233_200.sto.gz", threads=2, max_iterations=60)
    assert result.dual_bound == pytest.approx(1833.3847, rel=5e-5)
    assert result.primal_value < 1.005 * 1835.3426


def test_a_hurried_run_has_a_decision_before_it_solves_the_scenarios_alone(tmp_path):
    write_site_location(tmp_path / "many.cor", 4, 8, 40, seed=3)
    result = stochastic.solve(tmp_path / "many.cor", time_limit=60, max_iterations=1)
    alone = next(point for point in result.history if point.phase == "wait-and-see")
    assert alone.primal_value is not None
