"""The engine keeps what the protocols promise to an oracle and to a heuristic."""

import itertools

import numpy as np

from duals import DualAscent
from lagrange import Answer, Decomposition
from subproblems import Cardinality

TABLE = np.array([[0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 0, 0], [1, 1, 0]], float)
COSTS = np.array([[2, -5, -3], [8, 5, 7], [1, -2, -6]])
WEIGHTS = np.array([[4, 3, 2], [1, 3, 0], [0, 0, 6]])


class Remembering:
    """Prices flips from what its last `solve` has computed."""

    def __init__(self):
        self.rows, self.flips = TABLE, 0

    def fix(self, lower, upper):
        self.rows = TABLE[((lower <= TABLE) & (upper >= TABLE)).all(axis=1)]

    def solve(self, cost, request):
        self.cost, self.values = cost, self.rows @ cost
        if not len(self.rows):
            return Answer(None, np.inf)
        return Answer(self.rows[self.values.argmin()], self.values.min())

    def probe(self, cost, solution, index):
        assert np.array_equal(cost, self.cost)
        self.flips += 1
        others = self.values[self.rows[:, index] != solution[index]]
        return others.min(initial=np.inf) - self.values.min()

    def penalties(self, cost, solution):
        return [self.probe(cost, solution, index) for index in range(3)]


def test_penalties_follow_a_solve_at_their_costs_though_blocks_share_the_oracle():
    model, oracle = Decomposition(), Remembering()
    model.dualize(
        sum(w @ model.add_block(oracle, c) for w, c in zip(WEIGHTS, COSTS, strict=True)) == 9
    )
    choices = map(np.array, itertools.product(TABLE, repeat=3))
    optimum = min((COSTS * x).sum() for x in choices if (WEIGHTS * x).sum() == 9)
    result = model.solve()
    assert (result.status, result.primal_value) == ("optimal", optimum)
    assert oracle.flips


def test_a_probe_follows_a_solve_at_its_costs():
    model, oracle = Decomposition(), Remembering()
    model.dualize(model.add_block(oracle, [-3, -1, 2]) == model.add_block(oracle, [4, -1, -4]))
    assert model.bound(DualAscent()).dual_bound <= -4
    assert oracle.flips


def test_rows_that_contradict_the_fixings_are_infeasible_under_dual_ascent():
    model = Decomposition()
    x, y = (model.add_block(Cardinality(2, 1), [1, 2]) for _ in range(2))
    model.dualize(x[0] + y[0] == 5)
    assert model.bound(DualAscent()).status == "infeasible"


def test_a_heuristic_may_leave_out_a_block_that_has_no_solution_at_a_node():
    random, model = np.random.default_rng(41), Decomposition()
    costs, weights = random.integers(-9, 10, (2, 3)), random.integers(1, 6, (2, 3))
    x, y = (model.add_block(Cardinality(3, n + 1), costs[n]) for n in range(2))
    model.dualize(weights[0] @ x + weights[1] @ y == weights[0, 0] + weights[1, :2].sum())
    model.add_heuristic(lambda hint: {x: [1, 0, 0]})
    assert model.solve().status == "optimal"
