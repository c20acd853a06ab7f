"""Building the `Decomposition` of a split model, with a suitable oracle for each block."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange import Decomposition, Oracle
from lagrange.arguments import check_literal
from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import TOLERANCE, Inequalities
from problems.mip.model import Model
from problems.mip.structure import DUALISED, SplitModel
from subproblems import Box, Knapsack, MipBlock
from subproblems.box import whole_bounds
from subproblems.mip.backends import BlockSolver

_CAPACITY_SLACK = 0.999
"""The fraction of the feasibility tolerance that is added to the capacity of a knapsack with
fractional weights."""
_MAX_ITEM_BOUND = 2**30
"""A row is treated as a knapsack only if every variable's upper bound is below this."""


class DecomposedModel(NamedTuple):
    """A decomposition, and for each of its variables the column in the split model."""

    decomposition: Decomposition
    columns: Ints


def build(model: Model, parts: SplitModel, solver: BlockSolver) -> DecomposedModel:
    check_literal("the oracle", solver, BlockSolver)
    blocks = [block for block in _blocks(parts, solver) if len(block[2])]
    columns = np.concatenate([own for _, _, own in blocks])
    first_copies = np.argsort(columns)[: len(model.cost)]
    decomposition = Decomposition(
        model.sense,
        constant=model.constant,
        objective_step=model.step,
        label=lambda values: model.label(np.concatenate(list(values.values()))[first_copies]),
        tolerance=TOLERANCE if len(columns) == len(model.cost) else 0.0,
    )
    for name, oracle, own in blocks:
        decomposition.add_block(oracle, parts.cost[own], name)
    matrix, low, high = parts.program.rows
    equal, above, below = sides_of(parts.program.rows, parts.row_block == DUALISED)
    matrix = matrix[:, columns]
    x = decomposition.variables

    def names(rows: Bools) -> list[str | None]:
        count = len(model.rows)  # The equations between copies come later, and have no names.
        return [model.rows[row] if row < count else None for row in np.flatnonzero(rows).tolist()]

    decomposition.dualize(matrix[equal] @ x == low[equal], row_names=names(equal))
    decomposition.dualize(matrix[above] @ x <= high[above], row_names=names(above))
    decomposition.dualize(matrix[below] @ x >= low[below], row_names=names(below))
    return DecomposedModel(decomposition, columns)


def multipliers_from(model: Model, parts: SplitModel, duals: Floats) -> Floats:
    """Convert duals of the model's rows into multipliers whose bound is at least as good.

    The multipliers of the equations between copies are chosen so that every copy of a variable has
    an equal share of that variable's reduced cost.
    """
    original = parts.original
    size = len(model.cost)
    duals = np.pad(duals, (0, len(parts.row_block) - len(duals)))
    priced = parts.program.rows.matrix.T @ duals
    reduced = model.sign * model.cost + np.bincount(original, priced)
    shares = (reduced / np.bincount(original))[original]
    duals[len(duals) - (len(original) - size) :] = (priced - shares)[size:]
    equal, above, below = sides_of(parts.program.rows, parts.row_block == DUALISED)
    return np.concatenate([duals[equal], duals[above].clip(min=0), (-duals[below]).clip(min=0)])


def sides_of(rows: Inequalities, dualised: Bools) -> tuple[Bools, Bools, Bools]:
    """Return three masks of dualised rows: equations, `<=` rows and `>=` rows.

    A ranged row is in both of the last two.
    """
    _, low, high = rows
    unequal = dualised & (low != high)
    return dualised & (low == high), unequal & np.isfinite(high), unequal & np.isfinite(low)


def _blocks(parts: SplitModel, solver: BlockSolver) -> Iterator[tuple[str, Oracle, Ints]]:
    """Yield the name, oracle and columns of each block.

    All knapsacks share one oracle. The blocks that need no branching share another: linear
    programs, single variables, and single rows of ones. The variables that occur in no block's rows
    come last, as a box.
    """
    (matrix, _, _), lower, upper, integer = parts.program
    rows, columns = (
        _indices_by_block(b, parts.blocks) for b in (parts.row_block, parts.column_block)
    )
    knapsacks, easy = [], []
    for number in range(parts.blocks):
        own = columns[number]
        first = rows[number][0]
        entries = slice(*matrix.indptr[first : first + 2])
        one_integer_row = len(rows[number]) == 1 and integer[own].all()
        knapsack = _knapsack(parts, first, entries) if one_integer_row else None
        if knapsack is not None:
            knapsacks.append(knapsack)
        elif (
            len(own) == 1
            or not integer[own].any()
            or (one_integer_row and (matrix.data[entries] == 1).all())
        ):
            easy.append(number)
        else:
            yield f"block{number + 1}", _mip_block(parts, rows[number], own, solver), own
    if knapsacks:
        own, weights, item_upper, capacities = map(np.concatenate, zip(*knapsacks, strict=True))
        owner = np.unique(parts.column_block[own], return_inverse=True)[1]
        yield "knapsacks", Knapsack(weights, capacities, parts=owner, upper=item_upper), own
    if easy:
        own, kept = (np.concatenate([lists[n] for n in easy]) for lists in (columns, rows))
        oracle = _mip_block(parts, kept, own, solver)
        oracle.parts = parts.column_block[own]
        yield "simple", oracle, own
    own = np.flatnonzero(parts.column_block == DUALISED)
    bounds = whole_bounds(lower[own], upper[own], integer[own])
    yield "loose", Box(len(own), *bounds, integer[own]), own


def _indices_by_block(block: Ints, count: int) -> list[Ints]:
    order = np.argsort(block, kind="stable")
    return [*np.split(order, np.searchsorted(block[order], np.arange(count)))[1:]]


def _knapsack(
    parts: SplitModel, row: int, entries: slice
) -> tuple[Ints, Floats, Floats, Floats] | None:
    """Return the columns, weights, upper bounds and capacity if the row is a knapsack constraint.

    The row may be negated to get the form `<=`. Its variables must have the lower bound 0, and its
    other side must be redundant.
    """
    (matrix, low, high), lower, upper, _ = parts.program
    own, weights = matrix.indices[entries], matrix.data[entries]
    for sign, capacity, other_side in (1.0, high[row], low[row]), (-1.0, -low[row], -high[row]):
        capacity += _CAPACITY_SLACK * TOLERANCE * (weights != np.round(weights)).any()
        min_activity = float(np.minimum(sign * weights * upper[own], 0.0).sum())
        if (
            not lower[own].any()
            and (upper[own] >= 0).all()
            and other_side <= min_activity > -np.inf
        ):
            max_fitting = np.floor(max(0.0, capacity - min_activity) / np.abs(weights) + 1e-9)
            item_upper = np.where(
                sign * weights > 0, np.minimum(upper[own], max_fitting), upper[own]
            )
            if np.isfinite(capacity) and item_upper.max() < _MAX_ITEM_BOUND:
                return own, sign * weights, item_upper, np.array([capacity])
    return None


def _mip_block(parts: SplitModel, rows: Ints, own: Ints, solver: BlockSolver) -> MipBlock:
    """Return the oracle of some rows, which have no variable but those in `own`."""
    _, lower, upper, integer = parts.program
    matrix, *sides = parts.program.rows.take(rows)
    order = np.argsort(own)  # Slicing the columns would take as long as the whole model has any.
    places = order[np.searchsorted(own, matrix.indices, sorter=order)]
    matrix = sparse.csr_array((matrix.data, places, matrix.indptr), (len(rows), len(own)))
    return MipBlock(
        matrix, *sides, lower=lower[own], upper=upper[own], integer=integer[own], solver=solver
    )
