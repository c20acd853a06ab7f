"""A decomposition as one mixed-integer program, as far as its oracles describe their blocks."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lagrange.modelling.block import Block
from lagrange.modelling.rows import DualisedRows
from lagrange.programs import Inequalities, Program


def stacked_rows(blocks: Sequence[Block]) -> Inequalities:
    """Return the rows of the blocks that describe theirs, on the variables of these blocks."""
    pieces = [b.program.rows if b.described else Inequalities.none(b.size) for b in blocks]
    matrices, lower, upper = zip(*pieces or [Inequalities.none(0)], strict=True)
    offsets = np.cumsum([0, *(block.size for block in blocks)])
    entries = (
        np.concatenate([matrix.data for matrix in matrices]),
        np.concatenate([m.indices + offset for m, offset in zip(matrices, offsets, strict=False)]),
        np.cumsum(np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])),
    )
    matrix = sparse.csr_array(entries, (len(entries[2]) - 1, offsets[-1]), dtype=float)
    return Inequalities(matrix, np.concatenate(lower), np.concatenate(upper))


def model_program(blocks: Sequence[Block], rows: DualisedRows) -> Program:
    """Return all the rows and bounds that are known. The dualised rows come last."""
    binary = np.concatenate([block.binary for block in blocks])
    lower, upper = np.where(binary, [[0.0], [1.0]], [[-np.inf], [np.inf]])
    for block in blocks:
        if block.described:
            lower[block.columns] = np.maximum(lower[block.columns], block.program.lower)
            upper[block.columns] = np.minimum(upper[block.columns], block.program.upper)
    dualised = Inequalities(rows.matrix, np.where(rows.equality, rows.rhs, -np.inf), rows.rhs)
    whole = np.concatenate([block.whole for block in blocks])
    return Program(stacked_rows(blocks).followed_by(dualised), lower, upper, whole)
