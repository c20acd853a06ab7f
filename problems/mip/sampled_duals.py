"""First multipliers without the whole linear relaxation, from that of a sample of the blocks."""

import numpy as np
from scipy import sparse

from lagrange import Deadline
from lagrange.arrays import Floats, Ints
from lagrange.programs import Program
from problems.mip.structure import DUALISED, SplitModel
from subproblems.mip.linear import solve_linear

_SAMPLE_NONZEROS = 120_000
"""The first sample has about this many nonzeros."""
_TRIES = 3
"""A sample that cannot meet the rows is doubled, and so many samples are tried."""


def sampled_duals(parts: SplitModel, cost: Floats, deadline: Deadline) -> Floats | None:
    """Return duals for all rows that are 0 within the blocks, or None if no sample has any.

    Each block of the sample counts as often as it has blocks to stand for, in the dualised rows and
    in the cost. The blocks are ordered by their weight in those rows, so that the sample has all
    sizes.
    """
    matrix = parts.program.rows.matrix
    is_dualised = parts.row_block == DUALISED
    column_sizes = np.asarray(abs(matrix[is_dualised]).sum(axis=0))
    order = np.argsort(np.bincount(parts.column_block + 1, column_sizes)[1:], kind="stable")
    count = int(np.ceil(parts.blocks * _SAMPLE_NONZEROS / matrix.nnz))
    for _ in range(_TRIES):
        weights = _weights(order, min(count, parts.blocks))
        column_weights = weights[parts.column_block]
        rows, columns = (np.flatnonzero(w) for w in (weights[parts.row_block], column_weights))
        own = parts.program.rows.take(rows).on(columns)
        dualised = own.take(is_dualised[rows])
        weighted = sparse.csr_array(dualised.matrix * column_weights[columns])
        own = dualised._replace(matrix=weighted).followed_by(own.take(~is_dualised[rows]))
        _, lower, upper, integer = parts.program
        sample = Program(own, lower[columns], upper[columns], integer[columns])
        solved = solve_linear(sample, (cost * column_weights)[columns], deadline, only_solved=True)
        if solved is not None and solved.solved:
            duals = np.zeros(len(is_dualised))
            duals[is_dualised] = solved.multipliers[: is_dualised.sum()]
            return duals
        if deadline.expired or count >= parts.blocks:
            break
        count *= 2
    return None


def _weights(order: Ints, count: int) -> Floats:
    """Return for each block how many it stands for. The last entry, for `DUALISED`, is 1."""
    weights = np.append(np.zeros(len(order)), 1.0)
    for group in np.array_split(order, count):
        weights[group[len(group) // 2]] = len(group)
    return weights
