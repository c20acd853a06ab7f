"""From a model and its structure to a `Decomposition`, with the fitting oracle for each block."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrange import Decomposition, Oracle
from lagrange.arguments import check_literal
from lagrange.arrays import Bools, Floats, Ints
from lagrange.programs import TOLERANCE, Inequalities
from problems.mip.model import Model
from problems.mip.structure import DUALISED, SplitModel
from subproblems import Box, Knapsack, MipBlock
from subproblems.mip.backends import BlockSolver


class Decomposed(NamedTuple):
    """A decomposition, and the column of the split model behind each of its variables."""

    decomposition: Decomposition
    columns: Ints


def build(model: Model, parts: SplitModel, solver: BlockSolver) -> Decomposed:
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
    matrix, x = matrix[:, columns], decomposition.variables
    decomposition.dualize(matrix[equal] @ x == low[equal])
    decomposition.dualize(matrix[above] @ x <= high[above])
    decomposition.dualize(matrix[below] @ x >= low[below])
    return Decomposed(decomposition, columns)


def multipliers_from(model: Model, parts: SplitModel, duals: Floats) -> Floats:
    """Return multipliers that prove at least what the duals of the model's rows do.

    The equations between copies give each copy an equal share of its variable's reduced cost.
    """
    original, size = parts.original, len(model.cost)
    duals = np.pad(duals, (0, len(parts.row_block) - len(duals)))
    priced = parts.program.rows.matrix.T @ duals
    reduced = model.sign * model.cost + np.bincount(original, priced)
    shares = (reduced / np.bincount(original))[original]
    duals[len(duals) - (len(original) - size) :] = (priced - shares)[size:]
    equal, above, below = sides_of(parts.program.rows, parts.row_block == DUALISED)
    return np.concatenate([duals[equal], duals[above].clip(min=0), (-duals[below]).clip(min=0)])


def sides_of(rows: Inequalities, dualised: Bools) -> tuple[Bools, Bools, Bools]:
    """Return which of the dualised rows are equations, have an upper side, and have a lower."""
    _, low, high = rows
    unequal = dualised & (low != high)
    return dualised & (low == high), unequal & np.isfinite(high), unequal & np.isfinite(low)


def _blocks(parts: SplitModel, solver: BlockSolver) -> Iterator[tuple[str, Oracle, Ints]]:
    """Yield the name, oracle and columns of each block.

    All knapsacks share one oracle. So do the blocks that a solver needs no branching for: linear
    programs, single variables, and single rows of ones.
    """
    (matrix, _, _), lower, upper, integer = parts.program
    rows, columns = (_members(b, parts.blocks) for b in (parts.row_block, parts.column_block))
    knapsacks, easy = [], []
    for number in range(parts.blocks):
        own, first = columns[number], rows[number][0]
        entries = slice(*matrix.indptr[first : first + 2])
        single = len(rows[number]) == 1 and integer[own].all()
        if single and (found := _knapsack(parts, first, entries)) is not None:
            knapsacks.append(found)
        elif (
            len(own) == 1
            or not integer[own].any()
            or (single and (matrix.data[entries] == 1).all())
        ):
            easy.append(number)
        else:
            yield f"block{number + 1}", _mip_block(parts, rows[number], own, solver), own
    if knapsacks:
        own, weights, most, capacities = map(np.concatenate, zip(*knapsacks, strict=True))
        owner = np.unique(parts.column_block[own], return_inverse=True)[1]
        yield "knapsacks", Knapsack(weights, capacities, parts=owner, upper=most), own
    if easy:
        own, kept = (np.concatenate([lists[n] for n in easy]) for lists in (columns, rows))
        oracle = _mip_block(parts, kept, own, solver)
        oracle.parts = parts.column_block[own]
        yield "simple", oracle, own
    own = np.flatnonzero(parts.column_block == DUALISED)
    yield "loose", Box(len(own), lower[own], upper[own], integer[own]), own


def _members(block: Ints, count: int) -> list[Ints]:
    order = np.argsort(block, kind="stable")
    return [*np.split(order, np.searchsorted(block[order], np.arange(count)))[1:]]


def _knapsack(
    parts: SplitModel, row: int, entries: slice
) -> tuple[Ints, Floats, Floats, Floats] | None:
    """Return the columns, weights, upper bounds and capacity, if the row is a knapsack's."""
    (matrix, low, high), lower, upper, _ = parts.program
    own, weights = matrix.indices[entries], matrix.data[entries]
    for sign, capacity, other in (1.0, high[row], low[row]), (-1.0, -low[row], -high[row]):
        capacity += 0.999 * TOLERANCE * (weights != np.round(weights)).any()
        least = float(np.minimum(sign * weights * upper[own], 0.0).sum())
        if not lower[own].any() and (upper[own] >= 0).all() and other <= least > -np.inf:
            fitting = np.floor(max(0.0, capacity - least) / np.abs(weights) + 1e-9)
            most = np.where(sign * weights > 0, np.minimum(upper[own], fitting), upper[own])
            if np.isfinite(capacity) and most.max() < 2**30:
                return own, sign * weights, most, np.array([capacity])
    return None


def _mip_block(parts: SplitModel, rows: Ints, own: Ints, solver: BlockSolver) -> MipBlock:
    _, lower, upper, integer = parts.program
    kept = parts.program.rows.take(rows).on(own)
    return MipBlock(*kept, lower=lower[own], upper=upper[own], integer=integer[own], solver=solver)
