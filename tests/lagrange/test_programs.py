"""Bound propagation and reductions, against the enumerated solutions of small programs."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from lagrange.programs import Inequalities, Program
from lagrange.programs.propagation import OneSided, implied_bounds
from lagrange.programs.reductions import FixedVariableRemoval, tighten_coefficients


def random_program(random):
    matrix = random.integers(-4, 5, (3, 4)) * random.choice(
        [1, 0.1, 1e7], (3, 4), p=[0.6, 0.2, 0.2]
    )
    lower = random.integers(-2, 2, 4).astype(float)
    upper = lower + random.integers(0, 3, 4)
    activity = matrix @ random.integers(lower, upper + 1) + random.integers(-1, 3, 3)
    low = np.where(random.random(3) < 0.3, activity - 2, -np.inf)
    rows = Inequalities(sparse.csr_array(matrix), low, activity)
    return Program(rows, lower, upper, np.ones(4, bool))


def solutions(program):
    ranges = map(np.arange, program.lower, program.upper + 1)
    return {x for x in itertools.product(*ranges) if program.fault(np.array(x)) is None}


@pytest.mark.parametrize("seed", range(3))
def test_propagation_and_reductions_keep_every_solution(seed):
    random, narrowed = np.random.default_rng(seed), 0
    for program in (random_program(random) for _ in range(40)):
        wanted, removal = solutions(program), FixedVariableRemoval(program)
        reduced = removal.apply()
        found = set() if reduced is None else solutions(reduced)
        assert {tuple(removal.invert(np.array(x))) for x in found} == wanted
        assert solutions(tighten_coefficients(program)) == wanted
        bounds = implied_bounds(OneSided.of(program.rows), program)
        within = bounds and program._replace(lower=bounds[0], upper=bounds[1])
        assert (solutions(within) if within else set()) == wanted
        narrowed += bounds is None or not np.array_equal(bounds, program[1:3])
    assert narrowed > 10


def test_an_infinite_bound_becomes_finite_only_if_it_is_the_row_s_only_one():
    rows = Inequalities.at_most(sparse.csr_array([[2.0, 1, 0], [0, 1, -1]]), [7, 0])
    program = Program(rows, np.zeros(3), np.full(3, np.inf), np.array([True, False, False]))
    assert implied_bounds(OneSided.of(rows), program)[1] == pytest.approx([3, 7, np.inf])


def test_a_cut_on_the_kept_variables_has_the_fixed_ones_in_its_side():
    program = Program(
        Inequalities.none(3), np.array([0, 1, 0.0]), np.array([1, 1, 0.0]), np.ones(3)
    )
    cut = FixedVariableRemoval(program).apply_to_rows(Inequalities.of_sets([[0, 1, 2]], 1, 3))
    assert (cut.matrix.toarray(), cut.upper) == ([[1]], [0])
