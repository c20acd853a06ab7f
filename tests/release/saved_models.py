"""The models of the runs in tests/fixtures/0.2.0 that have no file. Never adapt them."""

import numpy as np

from lagrange import Decomposition
from problems import mip, stochastic
from subproblems import Knapsack


def numbers(count, least, most, key):
    """Return scattered whole numbers, the same with any version of NumPy."""
    return np.array([least + pow(key + n, 5, 1009) % (most - least + 1) for n in range(count)])


def assignment(constant=7):
    model = Decomposition(constant=constant)
    agents = []
    for agent in range(4):
        weights = numbers(16, 5, 25, 100 * agent + 13)
        knapsack = Knapsack(weights, weights.sum() // 5)
        agents.append(model.add_block(knapsack, numbers(16, 10, 49, 100 * agent + 50)))
    model.dualize(sum(agents) == 1)
    return model


def two_stage():
    """Buy three capacities, and then choose the jobs that fit into them."""
    scenarios = []
    for key in range(0, 800, 100):
        loads = numbers(24, 2, 19, key + 3).reshape(3, 8)
        scenarios.append(
            mip.Model(
                [1.1, 0.9, 1.3, *-numbers(8, 20, 60, key + 40)],
                np.hstack([-np.eye(3), loads]),
                row_upper=0,
                upper=[90] * 3 + [1] * 8,
                integer=True,
                variables=[*"abc", *(f"job{n}" for n in range(8))],
            )
        )
    return stochastic.Instance(scenarios, [*"abc"])
