import math

import numpy as np
import pytest

from lagrange import Deadline, Search
from lagrange.verification import check
from problems import mip, stochastic
from problems.stochastic.specification import specify
from problems.stochastic.tenders import Tenders
from tests import two_stage

FIRST = ["x0", "x1", "x2", "open"]


def expansion(seed, scenarios=4):
    """Capacity is built in three periods, and each period's tasks see all of it so far.

    Some have a budget with fractional prices, a sale, a big-M row, or badly scaled numbers.
    """
    random = np.random.default_rng(seed)
    signs = np.array([1, random.choice([1, 1, -1]), 1])
    sense = str(random.choice(["min", "max"]))
    scale = 10.0 ** random.choice([0, 0, -4, 5]) * (1 if sense == "min" else -1)
    prices, most = random.uniform(1, 9, 4), random.choice([1, 1.3, math.inf])
    switch = [1, 0, 0, -random.choice([1, 1e4]), *np.zeros(6)]
    budget = [*random.uniform(0.5, 2, 3), *np.zeros(7)], random.uniform(1, 4)
    models = []
    for _ in range(scenarios):
        matrix = np.zeros((3, 10))
        matrix[:, :3] = -np.tril(np.ones((3, 3))) * signs
        matrix[:, 4:] = np.kron(np.eye(3), np.ones(2)) * random.uniform(0.2, 1, 6)
        matrix *= random.choice([1, 0.7, 1e3], (3, 1))
        models.append(
            mip.Model(
                scale * np.append(prices, -random.uniform(2, 12, 6)),
                [*matrix, switch, budget[0]],
                row_upper=[0, 0, 0, 0, budget[1]],
                upper=[most] * 3 + [1] * 7,
                integer=[False] * 3 + [True] * 7,
                variables=[*FIRST, *(f"task{j}" for j in range(6))],
                sense=sense,
            )
        )
    weights = random.choice([0, 1, 2, 5], scenarios) + (np.arange(scenarios) == 0)
    return stochastic.Instance(models, FIRST, weights / weights.sum()), abs(scale)


def optimum(instance, scale):
    models = [
        mip.Model(
            model.cost / scale,
            *model.program.rows,
            upper=model.program.upper,
            integer=model.program.integer,
            variables=model.variables,
            sense=model.sense,
        )
        for model in instance.scenarios
    ]
    return scale * two_stage.optimum(models, FIRST, instance.probabilities)


@pytest.mark.parametrize("seed", range(24))
def test_a_search_on_tenders_finds_the_optimum_of_the_extensive_form(seed):
    instance, scale = expansion(seed)
    best = optimum(instance, scale)
    result = stochastic.solve(instance, time_limit=20, search=Search(concurrent=seed % 2 == 0))
    assert (result.status, result.settings["tenders"]) == ("optimal", 2)
    assert two_stage.false_claims(instance, best, result, 2e-5 * scale) == []


@pytest.mark.parametrize("seed", range(8))
def test_the_roots_multipliers_prove_its_bound_in_the_original_variables(seed):
    instance, scale = expansion(seed, scenarios=12)
    result = stochastic.solve(instance, max_iterations=5)
    assert two_stage.false_claims(instance, optimum(instance, scale), result, 2e-5 * scale) == []


@pytest.mark.parametrize("seed", range(8))
def test_a_point_has_the_same_rows_and_cost_in_both_sets_of_variables(seed):
    stack = expansion(seed, scenarios=1)[0].stack
    tenders = Tenders.of(stack, 4)
    new, point = tenders.substituted(stack), np.random.default_rng(seed).random(10) / 2
    moved = tenders.apply(point)
    assert new.cost @ moved == pytest.approx(stack.cost @ point)
    assert (new.program.rows.matrix @ moved)[:5] == pytest.approx(stack.program.rows.matrix @ point)
    assert np.diff(new.program.rows.matrix[:3, :4].indptr).tolist() == [1, 1, 1]
    assert tenders.invert(moved) == pytest.approx(point)


def test_a_given_decision_is_in_the_original_variables():
    instance, _ = expansion(0)
    decision = {"x0": 0.25, "x1": 0.125, "x2": 0.125, "open": 1}
    value = stochastic.evaluate(instance, decision).primal_value
    started = stochastic.solve(instance, solution=decision, max_iterations=0)
    assert instance.sign * started.primal_value <= instance.sign * value + 1e-6 * abs(value)


@pytest.mark.parametrize("with_tenders", [True, False])
def test_a_tree_resumes_in_the_variables_that_it_was_saved_in(with_tenders, monkeypatch, tmp_path):
    instance, scale = expansion(1, scenarios=25)
    with monkeypatch.context() as patch:
        if not with_tenders:  # Version 0.2.0 had none.
            patch.setattr(Tenders, "of", lambda *_: None)
        stopped = stochastic.solve(instance, search=Search(node_limit=2, concurrent=False))
    stopped.save(tmp_path / "run.json")
    result = stochastic.solve(instance, resume=tmp_path / "run.json", time_limit=20)
    assert result.details["resumed_nodes"] > 0
    assert ("tenders" in result.settings) == with_tenders
    assert result.status == "optimal"
    assert two_stage.false_claims(instance, optimum(instance, scale), result, 2e-5 * scale) == []


@pytest.mark.parametrize("max_iterations", [None, 1])
def test_a_scenario_alone_is_not_held_to_another_s_first_stage(max_iterations):
    """Order at 1 or 2 and sell at 3. Alone, the scenarios order 2 and 8, and gain 4 and 16."""

    def scenario(demand, store):
        return mip.Model(
            [1, 2, -3],
            [[-1, -1, 1], [1, 1, 0]],
            row_upper=[0, store],
            upper=[math.inf, math.inf, demand],
            integer=[False, False, True],
        )

    instance = stochastic.Instance([scenario(2, 4), scenario(8, 10)], [0, 1])
    result = stochastic.solve(instance, algorithm="scenarios", max_iterations=max_iterations)
    assert result.settings["tenders"] == 1
    assert result.details["wait_and_see"] == pytest.approx(-10)
    assert not [f for f in check(result, specify(instance), Deadline()) if f.holds is False]
