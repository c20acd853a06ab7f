"""A row whose factors are rounding noise, as a radial line gives in a matrix of power flows."""

import numpy as np
import piqp
import pytest
from scipy.optimize import linprog

from duals import Bundle
from duals.bundle import master
from lagrange import Decomposition
from subproblems import Box


def test_the_quadratic_master_converges_beside_a_row_of_noise(monkeypatch):
    statuses = []

    class Recording(piqp.SparseSolver):
        def solve(self):
            statuses.append(super().solve())

    monkeypatch.setattr(piqp, "SparseSolver", Recording)
    monkeypatch.setattr(master, "_FAILURES_BEFORE_QP", 0)
    random = np.random.default_rng(0)
    cost, matrix, sides = -random.random(30), random.random((8, 30)), np.full(8, 5.0)
    matrix[0] *= 1e-17
    model = Decomposition()
    model.dualize(matrix @ model.add_block(Box(30, integer=False), cost) <= sides)
    optimum = linprog(cost, matrix, sides, bounds=(0, 1)).fun
    assert model.bound([Bundle()]).dual_bound == pytest.approx(optimum, rel=1e-4)
    assert set(statuses) == {piqp.PIQP_SOLVED}
