"""Expressions must mean what the same text means for NumPy's arrays."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from duals import Volume
from lagrange import Decomposition, InputError
from subproblems import Assignment, Box, Cardinality

RANDOM = np.random.default_rng(0)
A, B, TABLE, v, w = (RANDOM.normal(size=s) for s in ((5, 3), (4, 2), (3, 4), 3, 4))
S, R = sparse.csr_array(A), sparse.csr_array(B)
FORMULAS = """
x[1, 2]; x[:, 1:3]; x[-1]; x[[0, 2], [1, 3]]; x[TABLE > 0]; x.T; x.reshape(2, 6); x[None][0, 1]
x.sum(); x.sum(axis=0); x.sum(axis=-1); x.sum(axis=(0, 1)); np.sum(x); np.sum(x, axis=1); sum(x)
A @ x; x @ B; v @ x; x @ w; v @ x @ w; S @ x; x @ R; x.T @ v
TABLE * x; x * w; x / v[:, None]; 1 - x; x - TABLE; x - y[:, None]; y[:, None] * w; x + y[0]
x[:, 1:] - x[:, :-1]; (x[:, None] * TABLE).sum(axis=(0, 2)); y.sum() + w; np.sum([y, 2 * y], axis=0)
"""


def blocks():
    model = Decomposition()
    return model, model.add_block(Box(12), shape=(3, 4)), model.add_block(Box(3))


def value_of(expression, values):
    terms = (matrix @ values[block].ravel() for block, matrix in expression.terms.items())
    return (sum(terms) + expression.constant).reshape(expression.shape)


@pytest.mark.parametrize("formula", FORMULAS.strip().replace("\n", "; ").split("; "))
def test_an_expression_has_the_value_that_numpy_gives(formula):
    (_, x, y), numbers = blocks(), {"x": np.arange(12.0).reshape(3, 4), "y": np.array([2.0, 7, 1])}
    expression, wanted = (eval(formula, globals(), own) for own in ({"x": x, "y": y}, numbers))
    assert expression.shape == np.shape(wanted)
    assert value_of(expression, {x: numbers["x"], y: numbers["y"]}) == pytest.approx(wanted)


def test_pandas_objects_count_by_position_on_either_side():
    (_, x, y), series, frame = blocks(), pd.Series(v, [2, 0, 1]), pd.DataFrame(TABLE)
    values = {x: np.arange(12.0).reshape(3, 4), y: np.array([2.0, 7, 1])}
    for expression, wanted in (
        (series * y - series, v * values[y] - v),
        (frame * x + frame, TABLE * values[x] + TABLE),
        (series @ y, v @ values[y]),
        (y @ frame, values[y] @ TABLE),
        ((series >= y).residual, values[y] - v),
        ((frame == x).residual, values[x] - TABLE),
        (y[series > 0], values[y][v > 0]),
    ):
        assert value_of(expression, values) == pytest.approx(wanted)
    with pytest.raises(InputError, match="to_numpy"):
        frame.T @ y


def test_what_the_first_release_did_with_vectors_still_holds():
    _, _, y = blocks()
    assert y[np.array([[0, 1], [2, 0]])].shape == (4,)
    assert y.sum()[0].size == ([2] @ y[1]).size == sum(y).size == 1


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("y[:, None] - v", "y - v"),
        ("v * y[:, None]", "v * y"),
        ("y[:, None] + y", "y + y"),
        ("y - 2 * y[:, None]", "-y"),
        ("A @ y[:, None] - A[:, 0]", "A @ y - A[:, 0]"),
        ("A @ y[None, :]", "A @ y"),
        ("y[:, None] @ TABLE", "y @ TABLE"),
    ],
)
def test_a_vector_with_a_new_axis_still_meets_other_vectors_entry_by_entry(formula, plain, caplog):
    y, values = blocks()[2], np.array([2.0, 7, 1])
    found = value_of(eval(formula, globals(), {"y": y}), {y: values})
    assert found == pytest.approx(eval(plain, globals(), {"y": values}))
    assert ("entry by entry" in caplog.text) == ("@" not in plain or "-" in plain)


def test_a_column_and_a_row_of_one_length_give_all_pairs(caplog):
    y, values = blocks()[2], np.array([2.0, 7, 1])
    assert value_of(y[:, None] * v[None, :], {y: values}) == pytest.approx(np.outer(values, v))
    assert not caplog.text


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + y", "cannot combine 3 by 4 entries on block 'block0' with 3"),
        ("y <= v[:, None]", r"has shape \(3, 1\), expected \(3,\)"),
        ("y[:, None] @ (np.nan * TABLE)", "has an entry that is not finite"),
        ("x.sum(axis=2)", "has no axis 2"),
        ("x @ A", "after block 'block0' has 5 rows, expected 4"),
        ("x / (TABLE > 0)", "divisor .* is zero"),
        ("x * np.where(TABLE == TABLE[1, 2], np.nan, 1)", "nan at index 1, 2"),
        ("model.add_block(Box(5), TABLE)", r"shape \(3, 4\), expected \(5,\)"),
        ("model.add_block(Box(12), TABLE.T, shape=(3, 4))", r"\(4, 3\), expected \(3, 4\)"),
    ],
)
def test_a_wrong_shape_is_named(formula, message):
    with pytest.raises(InputError, match=message):
        eval(formula, globals(), dict(zip(("model", "x", "y"), blocks(), strict=True)))


def test_a_function_a_hint_and_the_result_all_see_the_block_s_shape():
    """The rows of an assignment problem stay in the block, and its columns are dualised."""
    model, costs, seen = Decomposition(), np.outer([1, 2, 3, 4], [3, 5, 8, 9]), set()
    x = model.add_block(lambda cost: np.eye(4)[cost.argmin(axis=1)], costs, name="x")
    model.dualize(x.sum(axis=0) == 1)
    model.add_heuristic(lambda hint: seen.add(hint.point[x].shape) or {x: np.eye(4)})
    assert model.bound(Volume(), max_iterations=3).average["x"].shape == (4, 4)
    result = model.bound()
    assert result.primal_value == pytest.approx(Assignment(4).solve(costs.ravel() * 1.0).bound)
    assert (costs * result.solution["x"]).sum() == result.primal_value
    assert seen == {(4, 4)}


def test_identical_blocks_have_a_shape_too():
    model = Decomposition()
    x = model.add_block(Cardinality(6, 1), [[1, 2, 3], [4, 5, 6]], name="x", count=3)
    model.dualize(x.sum(axis=1) <= 2)
    result = model.solve()
    assert (result.primal_value, np.shape(result.solution["x"])) == (6, (3, 2, 3))
