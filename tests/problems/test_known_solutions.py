"""`solution=` and `search=` of the built-in problems."""

import numpy as np
import pytest

from lagrange import Deadline, InputError, Search
from lagrange.verification import check
from problems import gap, mip, pmedian, scp, stochastic
from problems.mip.specification import specify


def model():
    return mip.Model(
        [3, 2, 4],
        [[1, 1, 0], [0, 1, 1]],
        row_lower=[1, 1.5],
        upper=1,
        integer=[True, True, False],
        variables=["a", "b", "flow"],
        rows=["first", "second"],
    )


@pytest.mark.parametrize(
    ("solution", "value"), [({"a": 1, "b": 1 - 1e-9, "flow": 1}, 9), ({"a": 1}, 7)]
)
def test_a_model_starts_from_the_given_values_and_completes_them(solution, value):
    seen = []
    result = mip.solve(model(), ["first"], solution=solution, callbacks=[seen.append])
    assert next(p.primal_value for p in seen if p.primal_value) == pytest.approx(value)
    assert (result.status, result.primal_value) == ("optimal", pytest.approx(4))
    assert False not in [finding.holds for finding in check(result, specify(model()), Deadline())]


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        ({"a": 1, "b": 1, "flow": 0}, "breaks the row second"),
        ({"b": 0}, "no solution of the model has these values"),
        ({"a": 0.5}, "'a' is 0.5, but must be a whole number from 0 to 1"),
        ({"flw": 1}, "did you mean 'flow'"),
        ({"a": "one"}, "the value of 'a'"),
        ([1, 1, 1], "not be a list"),
    ],
)
def test_values_that_no_solution_has_are_refused(solution, message):
    with pytest.raises(InputError, match=message):
        mip.bound(model(), ["first"], solution=solution)


def newsvendor():
    scenarios = [
        mip.Model(
            [1, -3],
            [[-1, 1], [0, 1], [1, 0]],
            row_upper=[0, demand, most],
            upper=10,
            integer=[True, False],
            variables=["buy", "sell"],
        )
        for demand, most in ((2, 8), (6, 10))
    ]
    return stochastic.Instance(scenarios, ["buy"])


def test_a_stochastic_program_starts_from_the_given_decision():
    result = stochastic.solve(newsvendor(), solution={"buy": 3}, max_iterations=0)
    assert (result.solution, result.primal_value) == ({"buy": 3}, pytest.approx(3 - 7.5))
    for search in Search(heuristic_effort=0, concurrent=False), Search(depth_first_share=1):
        result = stochastic.solve(newsvendor(), solution=result.solution, search=search)
        assert (result.status, result.primal_value) == ("optimal", pytest.approx(-6))


@pytest.mark.parametrize(
    ("solution", "message"),
    [({"buy": 9}, "solution: "), ({}, "no value for 'buy'"), ({"sell": 1}, "no first-stage")],
)
def test_a_decision_that_some_scenario_forbids_is_refused(solution, message):
    with pytest.raises(InputError, match=message):
        stochastic.solve(newsvendor(), solution=solution)


@pytest.mark.parametrize(
    ("problem", "instance"),
    [
        (gap, lambda: gap.Instance([[1, 5], [4, 2]], np.full((2, 2), 2), [3, 3])),
        (scp, lambda: scp.Instance(1 - np.eye(3), [1, 1, 1])),
        (pmedian, lambda: pmedian.Instance(1 - np.eye(3), 2)),
    ],
)
def test_the_worked_problems_check_and_take_the_settings(problem, instance):
    assert problem.solve(instance(), search=Search(heuristic_effort=0)).status == "optimal"


def test_infeasible_values_are_refused_in_a_resumed_run_too():
    with pytest.raises(InputError, match="no solution of the model"):
        mip.solve(model(), ["first"], solution={"b": 0}, resume=mip.solve(model(), ["first"]))
