"""Blocks that differ, each with a table of solutions a call, against enumeration."""

import itertools

import numpy as np
import pytest

from lagrange import Answers, Decomposition


class Duties:
    """Gives the five cheapest rows of its table, and cannot check a solution."""

    def __init__(self, table):
        self.table = table

    def solve(self, cost, request):
        best = self.table[np.argsort(self.table @ cost, kind="stable")][:5]
        return Answers(best, best[0] @ cost)


def test_a_block_gets_no_column_of_another_when_a_dive_has_pinned_some():
    for seed in range(40):
        random = np.random.default_rng(seed)
        tables = [np.vstack([np.zeros(7), random.random((9, 7)) < 0.4]) for _ in range(3)]
        costs, model = random.integers(1, 20, (3, 7)), Decomposition()
        pairs = zip(tables, costs, strict=True)
        model.dualize(sum(model.add_block(Duties(t), c, integer=True) for t, c in pairs) == 1)
        choices = (np.array(choice) for choice in itertools.product(*tables))
        values = [(costs * x).sum() for x in choices if (x.sum(axis=0) == 1).all()]

        result = model.solve()
        assert result.status == ("optimal" if values else "infeasible"), seed
        if values:
            assert result.primal_value == pytest.approx(min(values)), seed
            solutions = zip(result.solution.values(), tables, strict=True)
            assert all(x in table.tolist() for x, table in solutions), seed
