"""Column generation on rows that cannot be met, while a weak heuristic keeps finding columns."""

import math

import numpy as np
import pytest

from lagrange import Answer, Decomposition

MOST = 600


class Amounts:
    """Chooses a whole amount up to `MOST`. Its heuristic goes one further with each call."""

    size = 1

    def __init__(self):
        self.offered = 0
        self.greatest_cost = 0.0

    def solve(self, cost, request):
        self.greatest_cost = max(self.greatest_cost, abs(cost[0]))
        amount = MOST if cost[0] < 0 else 0
        return Answer(np.array([amount], float), cost[0] * amount)

    def estimate(self, cost, request):
        self.greatest_cost = max(self.greatest_cost, abs(cost[0]))
        self.offered = min(MOST, self.offered + 1) if cost[0] < 0 else 0
        return np.array([self.offered], float)


@pytest.mark.parametrize("is_separated", [False, True])
@pytest.mark.parametrize(("wanted", "optimum"), [(3 * MOST, math.inf), (2 * MOST, 2 * MOST)])
def test_the_multipliers_stay_in_range(is_separated, wanted, optimum):
    model, oracle = Decomposition(), Amounts()
    amounts = model.add_block(oracle, [1.0], count=2, integer=True)
    model.dualize(amounts <= 10 * MOST)
    if is_separated:
        model.add_separator(
            lambda hint: amounts >= wanted if hint.point[amounts][0] < wanted else None
        )
    else:
        model.dualize(amounts >= wanted)
    result = model.solve()
    assert result.status == ("infeasible" if optimum == math.inf else "optimal")
    assert result.rounded_bound == optimum
    assert oracle.greatest_cost < 1e15
