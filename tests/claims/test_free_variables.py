"""Free variables leave the multipliers' domain without an interior. SciPy is the reference."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lagrange import Decomposition
from problems import mip, stochastic
from subproblems import Box, MipBlock


def bounded_program(seed):
    """Return a model with a known dual solution, and its optimum."""
    random, model = np.random.default_rng(seed), Decomposition()
    blocks, size, linking = 1 + seed % 3, random.integers(3, 9), random.integers(2, 8)
    free = random.random((blocks, size)) < (1.0, 0.5)[seed // 3 % 2]
    point = random.integers(0, 9, free.shape)
    scales = 10.0 ** random.integers(-2, 3, (linking, 1)) if seed % 5 == 0 else 1.0
    shared = scales * random.integers(-9, 10, (linking, free.size))
    costs = (random.integers(-5, 6, linking) @ shared).reshape(free.shape)
    costs += ~free * random.integers(0, 9, free.shape)
    rows = [shared]
    for number, lower in enumerate(np.where(free, -np.inf, 0.0)):
        own = random.integers(-9, 10, (random.integers(3), size))
        sides = own @ point[number]
        costs[number] += random.integers(-5, 6, len(own)) @ own
        oracle = (
            MipBlock(own, sides, sides, lower=lower)
            if len(own)
            else Box(size, lower, np.inf, False)
        )
        model.add_block(oracle, costs[number])
        rows.append(np.kron(np.eye(blocks)[number], own).reshape(len(own), free.size))
    model.dualize(shared @ model.variables == shared @ point.ravel())
    matrix, bounds = np.vstack(rows), [(None if each else 0, None) for each in free.ravel()]
    return model, linprog(
        costs.ravel(), A_eq=matrix, b_eq=matrix @ point.ravel(), bounds=bounds
    ).fun


@pytest.mark.parametrize("seed", range(30))
def test_a_bounded_linear_program_is_solved(seed):
    model, optimum = bounded_program(seed)
    result = model.solve(max_iterations=5000)
    assert result.status == "optimal"
    assert result.primal_value == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_an_unbounded_scenario_leaves_no_wait_and_see_value(sense):
    sign = 1 if sense == "min" else -1
    scenarios = [
        mip.Model([sign * price, -sign], [[0, 1]], row_upper=7, variables=["x", "y"], sense=sense)
        for price in (-2, 5)
    ]
    instance = stochastic.Instance(scenarios, ["x"])
    alone, whole = stochastic.bound(instance, relaxation="wait-and-see"), stochastic.solve(instance)
    assert (alone.details["wait_and_see"], alone.dual_bound) == (None, -sign * np.inf)
    assert (whole.details["evpi"], whole.primal_value) == (None, -7 * sign)
