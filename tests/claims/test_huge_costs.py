"""A master's artificial columns may get costs that HiGHS takes as infinite by default."""

import gc

import numpy as np
import pytest

from lagrange.programs import Inequalities, Program
from lagrange.programs.highs import relaxed
from tests.hostile import faults


def test_highs_keeps_a_huge_cost_finite():
    program = Program(Inequalities.none(1), np.zeros(1), np.ones(1), np.zeros(1, bool))
    assert list(relaxed(program, np.array([1e21])).getLp().col_cost_) == [1e21]


@pytest.mark.parametrize(("seed", "solver"), [(1724, "highs"), (12793, "auto")])
def test_a_master_with_such_costs_leaves_the_memory_whole(seed, solver):
    assert faults(seed, solver) == []
    gc.collect()  # This frees the solvers, which is when damage ends the process.
