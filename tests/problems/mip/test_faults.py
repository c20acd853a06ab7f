"""The faults that users of other decomposition tools have reported."""

import math

import numpy as np
import pytest

from duals import Bundle, Subgradient, Volume
from lagrange import Answer, Decomposition
from problems import mip
from problems.mip.generator import facility_location
from subproblems import Box, MipBlock
from tests.reference import Listed

INF = math.inf
METHODS = pytest.mark.parametrize("method", [Subgradient(), Volume(), Bundle()], ids=repr)


def from_zero(model, dualize, method):
    """The dual alone: no LP start, and no recovery."""
    return mip.decompose(model, dualize).bound([method], max_iterations=300)


@METHODS
@pytest.mark.parametrize("oracle", [Box(1, upper=INF, integer=False), MipBlock([[1]], 0)])
def test_a_block_is_unbounded_at_some_multipliers(method, oracle):
    model = Decomposition()
    model.dualize(model.add_block(oracle, [1]) >= 1)
    assert model.bound([method], start=[5]).dual_bound == pytest.approx(1, abs=1e-9)
    assert 0.999 <= model.bound([method]).dual_bound <= 1


@METHODS
def test_an_unbounded_variable_appears_only_in_dualised_rows(method):
    """Minimise t >= |x - 2.5| with t free and x whole in [0, 2]."""
    model = mip.Model(
        [1, 0], [[1, -1], [1, 1]], [-2.5, 2.5], lower=[-INF, 0], upper=[INF, 2], integer=[0, 1]
    )
    assert 0.49 <= from_zero(model, [0, 1], method).dual_bound <= 0.5 + 1e-9
    assert mip.solve(model, [0, 1]).primal_value == pytest.approx(0.5)


@METHODS
def test_maximising_keeps_the_constant_and_the_side_of_the_bound(method):
    model = mip.Model([1], [[2]], row_upper=3, upper=5, integer=True, sense="max", constant=100)
    assert 101.5 <= from_zero(model, 0, method).dual_bound <= 101.52
    result = mip.bound(model, 0, methods=[method])
    assert (result.rounded_bound, result.primal_value) == (101, 101)


@METHODS
def test_a_block_without_a_bound_leaves_no_stale_one_in_the_sum(method):
    class Tiring(Listed):
        calls = 0

        def solve(self, cost, request):
            self.calls += 1
            x, bound = super().solve(cost, request)
            return Answer(x, bound if self.calls == 1 else -INF)

    model = Decomposition()
    x, y = model.add_block(Tiring([[0], [1]]), [3]), model.add_block(Listed([[0], [1]]), [4])
    model.dualize(x + y >= 1)
    assert model.bound([method], max_iterations=50).dual_bound == 0


def test_a_limit_leaves_a_bound_and_no_solution(tmp_path):
    def after_the_lp(progress):
        return progress.dual_bound > -INF

    result = mip.solve(facility_location(5, 20, 0), callbacks=[after_the_lp])
    assert result.dual_bound == result.details["lp_bound"] > 0
    assert (result.primal_value, result.solution, result.gap) == (None, None, None)
    assert "best solution  none" in result.summary()
    assert mip.bound(facility_location(5, 20, 0), time_limit=0).status == "time_limit"


def test_a_heuristic_that_finds_nothing_proves_nothing():
    model = mip.decompose(facility_location(3, 8, 0))
    model.add_heuristic(lambda hint: None)
    assert model.bound([Volume()], max_iterations=2).status == "iteration_limit"


@METHODS
def test_answers_within_a_gap_are_not_taken_as_exact(method):
    class Gapped(Listed):
        def solve(self, cost, request):
            values = self.allowed @ cost
            return Answer(self.allowed[np.argmax(values <= values.min() + 1)], values.min())

    model = Decomposition()
    model.dualize([2, 2] @ model.add_block(Gapped([[0, 0], [1, 0], [1, 1]]), [3.1, 5]) >= 3)
    result = model.bound([method], max_iterations=5000)
    assert result.status == "converged"
    assert 4.5 <= result.dual_bound <= 5.6 + 1e-9


def test_two_terms_of_one_block_in_a_row_add_up():
    from scipy import sparse

    twice = sparse.coo_array(([1.0, 1.0], ([0, 0], [0, 0])))
    model = mip.Model([1], twice, row_upper=3, upper=9, sense="max")
    assert from_zero(model, 0, Bundle()).dual_bound == pytest.approx(1.5, abs=1e-4)


@METHODS
def test_a_block_is_a_pure_lp_with_a_variable_bounded_through_a_row(method):
    """Maximise 2 x - y with 0 <= x <= y <= 4 in the block, and x + y <= 6 dualised."""
    model = mip.Model([2, -1], [[1, -1], [1, 1]], row_upper=[0, 6], upper=[INF, 4], sense="max")
    assert 3 - 1e-9 <= from_zero(model, 1, method).dual_bound <= 3.01


@METHODS
def test_a_penalised_infeasible_point_is_no_incumbent(method):
    model = mip.Model([-5, -4], [[2, 2]], 1, 3, upper=1, integer=True)
    result = from_zero(model, 0, method)
    assert result.primal_value in (None, -5, -4)
    assert all(p.primal_value in (None, -5, -4) for p in result.history)
