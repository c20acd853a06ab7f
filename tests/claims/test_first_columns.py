"""The user's `columns` enter solutions, so each must be a solution of its block."""

import itertools

import numpy as np
import pytest

from lagrange import Answer, Decomposition, InputError

COLOURS = np.array(
    [
        [*x, any(x)]
        for x in itertools.product([0, 1], repeat=5)
        if not any(x[v] and x[v - 1] for v in range(5))
    ]
)
"""The stable sets of a cycle of five vertices, each with whether it uses a colour."""


def cheapest(cost):
    return COLOURS[np.argmin(COLOURS @ cost)]


class Unsure:
    """It finds no column but the empty one, and proves nothing."""

    def solve(self, cost, request):
        return Answer(np.zeros(6), -np.inf)


def colouring(oracle, columns):
    model = Decomposition()
    x = model.add_block(oracle, [0] * 5 + [1], count=5, integer=True, columns=columns)
    model.dualize(x[:5] == 1)
    return model


@pytest.mark.parametrize("wrong", [[1] * 6, [1, 0, 1, 0, 0, 0]])
def test_a_column_that_is_no_solution_is_refused_even_without_contains(wrong):
    with pytest.raises(InputError, match="row 1 of `columns` is no solution"):
        colouring(cheapest, [COLOURS[1], wrong])


def test_true_columns_are_kept(caplog):
    assert colouring(cheapest, COLOURS).solve().primal_value == 3
    assert caplog.text == ""


def test_a_column_that_cannot_be_checked_is_left_out(caplog):
    assert colouring(cheapest, [[1, 1, 1, 1, 1, -1], COLOURS[1]]).solve().primal_value == 3
    assert colouring(Unsure(), [[1] * 6]).solve(max_iterations=5).solution is None
    assert caplog.text.count("1 of the `columns`") == 2
