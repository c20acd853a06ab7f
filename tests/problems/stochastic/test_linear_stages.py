"""Benders decomposition, risk, given decisions and more stages, against the extensive form."""

import csv
import json
import math

import numpy as np
import pytest

from lagrange import InputError, Result, Search
from lagrange.arrays import digest
from problems import mip, stochastic
from problems.stochastic.derived import as_solved
from tests import two_stage
from tests.linear_stages import linear_program, lot_sizing, optimum


def assert_solved(instance, best, result, scale=1.0):
    solved = as_solved(instance, result.settings)
    assert two_stage.false_claims(solved, best, result, 2e-5 * scale) == []
    assert result.status == {math.inf: "infeasible", -math.inf: "unbounded"}.get(best, "optimal")


@pytest.mark.parametrize("seed", range(12))
def test_benders_and_the_extensive_form_agree_with_scipy(seed):
    by_benders = 0
    for case in range(12 * seed, 12 * seed + 12):
        instance, plain, scale = linear_program(case)
        best = scale * optimum(plain)
        for algorithm in "extensive", "benders":
            result = stochastic.solve(instance, algorithm=algorithm, threads=1 + case % 2)
            assert_solved(instance, best, result, scale)
        by_benders += result.details["algorithm"] == "Benders decomposition"
    assert by_benders >= 5


@pytest.mark.parametrize("seed", range(8))
def test_risk_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    for case in range(5 * seed, 5 * seed + 5):
        risk = random.choice([0.0, 0.5, 0.9]), random.choice([0.3, 1.0])
        options = {"cvar": risk[0], "risk_weight": risk[1], "time_limit": 30}
        for make, algorithm in (linear_program, "benders"), (two_stage.program, "auto"):
            instance, plain, scale = make(case)
            result = stochastic.solve(instance, algorithm=algorithm, **options)
            assert_solved(instance, scale * optimum(plain, risk=risk), result, scale)
            if result.status == "optimal":
                assert list(result.solution) == instance.first_stage
                mixed = (1 - risk[1]) * result.details["mean"] + risk[1] * result.details["cvar"]
                assert result.primal_value == pytest.approx(mixed, abs=1e-7 * scale)


@pytest.mark.parametrize("seed", range(6))
def test_a_given_decision_has_the_value_of_its_fixed_extensive_form(seed):
    for case in range(5 * seed, 5 * seed + 5):
        for make in linear_program, two_stage.program:
            instance, plain, scale = make(case)
            decision = dict.fromkeys(instance.first_stage, case % 2)
            result = stochastic.evaluate(instance, decision)
            assert_solved(instance, scale * optimum(plain, fixed=decision), result, scale)
            assert result.solution in (None, decision)


@pytest.mark.parametrize("seed", range(8))
def test_trees_agree_with_scipy(seed):
    for case in 2 * seed, 2 * seed + 1:
        instance, key = lot_sizing(case)
        best = optimum(instance, key)
        for algorithm in "auto", "scenarios":
            assert_solved(instance, best, result := stochastic.solve(instance, algorithm=algorithm))
        for relaxation in "lagrangean", "wait-and-see", "lp":
            bounded = stochastic.bound(instance, relaxation=relaxation, max_iterations=100)
            assert two_stage.false_claims(instance, best, bounded, 2e-5) == []
        decisions, later = result.details["decisions"], instance.second_stage(result)
        assert decisions["root"] == result.solution
        for name, values in later.items():
            assert decisions[f"root/{name[0]}"].items() <= values.items()
        risky = stochastic.solve(instance, cvar=0.7, risk_weight=0.5)
        assert_solved(instance, optimum(instance, key, (0.7, 0.5)), risky)


def test_dualising_the_tree_beats_the_linear_relaxation():
    instance, key = lot_sizing(1)
    lp, dual = (stochastic.bound(instance, relaxation=r) for r in ("lp", "lagrangean"))
    assert instance.sign * lp.dual_bound + 1 < instance.sign * dual.dual_bound
    assert instance.sign * dual.dual_bound <= optimum(instance, key) + 1e-6


def sales(demand, price=5, **options):
    names = ["stock", "sold"]
    return mip.Model(
        [-2, price],
        [[-1, 1]],
        row_upper=0,
        upper=[100, demand],
        sense="max",
        variables=names,
        **options,
    )


def test_the_value_of_the_stochastic_solution():
    instance = stochastic.Instance([sales(10), sales(30)], ["stock"], [0.75, 0.25])
    details = stochastic.solve(instance, vss=True).details
    assert details["ev_decision"] == {"stock": 15}
    assert (details["eev"], details["vss"]) == pytest.approx((26.25, 3.75))


def test_cvar_alone_still_gives_each_scenario_its_best_second_stage():
    scenarios = [sales(10, price) for price in (4, 5, 6, 7)]
    result = stochastic.solve(stochastic.Instance(scenarios, ["stock"]), cvar=0.75)
    assert list(result.details["scenario_costs"].values()) == pytest.approx([20, 30, 40, 50])
    assert (result.primal_value, result.details["value_at_risk"]) == pytest.approx((20, 20))
    labels = [text.get_text() for text in stochastic.plot_costs(result).get_legend().get_texts()]
    assert "the mean of the worst 25%: 20" in labels


def test_confidence_limits_enclose_the_truth_and_are_kept_apart():
    instance = stochastic.Instance([sales(demand) for demand in range(1, 80)], ["stock"])
    best = stochastic.solve(instance).primal_value
    result = stochastic.solve(instance, sample=40, confidence=0.999)
    limits, value = result.details["statistical"], stochastic.evaluate(instance, result.solution)
    assert limits["decision"] <= value.primal_value <= best <= limits["optimum"]
    assert best - value.primal_value <= limits["gap"] < 0.2 * best
    assert result.dual_bound == stochastic.solve(instance, sample=40).dual_bound
    assert "not proved" in str(result)


@pytest.mark.parametrize("seed", range(3))
def test_shared_matrices_give_the_hash_of_the_stack_without_it(seed):
    for case in range(10 * seed, 10 * seed + 10):
        instance = linear_program(case)[0]
        stochastic.solve(instance, algorithm="benders", max_iterations=1)
        (matrix, *sides), *columns = instance.stack.program
        constants = [model.constant for model in instance.scenarios]
        objective = instance.stack.cost, instance.probabilities, constants, [instance.sign]
        arrays = matrix.indptr, matrix.indices, matrix.data, *sides, *columns, *objective
        assert instance.hash == digest(*arrays, instance.copies)


def test_benders_never_stacks_the_scenarios_and_has_a_decision_after_one_round():
    instance = stochastic.Instance([sales(1 + n % 70) for n in range(500)], ["stock"])
    assert stochastic.solve(instance, algorithm="benders", max_iterations=1).solution is not None
    assert stochastic.solve(instance, algorithm="benders").details["evpi"] > 0
    assert "stack" not in vars(instance)


def sites(seed=0, count=7, clients=9):
    """Sites are opened first, and serve random demands later."""
    random = np.random.default_rng(seed)
    cost = np.concatenate([random.integers(30, 60, count), random.integers(1, 9, count * clients)])
    serving = np.hstack([np.zeros((clients, count)), np.tile(np.eye(clients), count)])
    limits = np.hstack(
        [-np.diag(random.integers(12, 30, count)), np.kron(np.eye(count), np.ones(clients))]
    )
    is_first = np.arange(len(cost)) < count
    models = [
        mip.Model(
            cost,
            np.vstack([serving, limits]),
            np.append(random.integers(2, 9, clients), np.full(count, -np.inf)),
            np.append(np.full(clients, np.inf), np.zeros(count)),
            upper=np.where(is_first, 1, np.inf),
            integer=is_first,
        )
        for _ in range(20)
    ]
    return stochastic.Instance(models, [f"x{site}" for site in range(count)])


def test_the_search_on_an_integer_first_stage_resumes(tmp_path):
    instance, path = sites(), tmp_path / "run.json"
    first = stochastic.solve(instance, algorithm="benders", search=Search(node_limit=2))
    assert first.status == "iteration_limit"
    first.save(path)
    result = stochastic.solve(instance, resume=path)
    assert result.details["algorithm"] == "Benders decomposition"
    assert result.details["resumed_nodes"] > 0
    assert_solved(instance, optimum(instance), result)


def test_benders_runs_on_a_cluster(client):
    result = stochastic.solve(instance := sites(1), scheduler=client)
    assert result.details["algorithm"] == "Benders decomposition"
    assert_solved(instance, optimum(instance), result)


def test_the_commands_weigh_risk_and_evaluate_a_saved_decision(command, tmp_path):
    command(
        "stochastic", "generate", "--out", "f.cor", "--sites", 3, "--clients", 4, "--scenarios", 4
    )
    risk = "--cvar", 0.5, "--risk-weight", 0.5
    command("stochastic", "solve", "f.cor", *risk, "--vss", "--out", "run.json")
    command("stochastic", "evaluate", "f.cor", "run.json", *risk, "--out", "value.json")
    solved, value = (Result.load(tmp_path / name) for name in ("run.json", "value.json"))
    assert value.primal_value == pytest.approx(solved.primal_value)
    for name in "run.json", "value.json":
        command("verify", name, "f.cor")
    (tmp_path / "given.json").write_text(json.dumps(solved.solution))
    assert "optimal" in command("stochastic", "evaluate", "f.cor", "given.json")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cvar": 1.5}, "level of the CVaR must be at least 0 and below 1, not 1.5"),
        ({"cvar": math.nan}, "level of the CVaR"),
        ({"cvar": 0.9, "risk_weight": -1}, "risk weight must be from 0 to 1"),
        ({"risk_weight": 0.5}, "needs a level"),
        ({"confidence": 0.95}, "about a sample"),
        ({"confidence": 95, "sample": 3}, "confidence level"),
        ({"algorithm": "benders"}, "a second that is linear"),
    ],
)
def test_bad_options_are_named(options, message):
    instance = stochastic.Instance([sales(n, integer=True) for n in (10, 30)], ["stock"])
    with pytest.raises(InputError, match=message):
        stochastic.solve(instance, **options)


def test_bad_trees_are_named():
    def model(side):
        return mip.Model([1, 1, 1], [[1, 1, 0], [0, 1, 1]], [side, 1], rows=["early", "late"])

    def tree(scenarios, later=("x1",), **options):
        return stochastic.Instance(scenarios, "x0", later_stages=later, **options)

    with pytest.raises(InputError, match=r"u/a and u/b share the node root/u .* the row 'early'"):
        tree({("u", "a"): model(1), ("u", "b"): model(2)})
    with pytest.raises(InputError, match="their labels read alike"):
        tree([model(1), model(1)], paths=[[1], ["1"]])
    with pytest.raises(InputError, match="scenario 1: its path is 1"):
        tree([model(1), model(2)])
    with pytest.raises(InputError, match="'x0' is a variable of the stages 1 and 2"):
        tree([model(1)], ["x*"], paths=[["u"]])


def test_the_published_values_are_matched(data, caplog):
    with (data / "smps" / "values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["recomputed_by_others"]]
    # On the two largest sgpf5y, checked solutions are better than the listed values.
    for row in (row for row in rows if not row["sto"].endswith(("5y-5.sto.gz", "5y-6.sto.gz"))):
        caplog.clear()
        result = stochastic.solve(data / "smps" / row["sto"])
        # Probabilities that sum to 1.0002 are scaled here, and were not for the listed value.
        tolerance = 5e-4 if "not to 1" in caplog.text else 5e-5
        assert result.status == "optimal"
        assert result.primal_value == pytest.approx(float(row["recomputed_by_others"]), tolerance)
