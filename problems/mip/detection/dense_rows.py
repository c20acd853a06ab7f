"""The plainest structure: a few dense rows that tie many blocks together."""

import numpy as np

from lagrange.arrays import Ints
from problems.mip.model import Model
from problems.mip.structure import DUALISED, Structure, components

_LEAST_BLOCKS = 20
"""A structure has many blocks from this number on."""
_ROWS_PER_BLOCK = 2
"""It has few dualised rows up to this many for each block."""
_DUALISED_SHARE = 0.02
"""They may also be at most this share of all rows."""
_LARGEST_BLOCK_SHARE = 0.1
"""No block may have more than this share of the variables."""
_LENGTH_JUMP = 1.25
"""The shortest dense row has at least this many times the terms of the longest other row."""
_TRIES = 3
"""The most sets of dense rows that are tried."""


def dense_row_structure(model: Model) -> Structure | None:
    """Return the fewest densest rows that leave many blocks, if they are few."""
    matrix = model.program.rows.matrix
    lengths = np.diff(matrix.indptr)
    values = np.unique(lengths)[::-1]
    thresholds = values[:-1][values[:-1] >= _LENGTH_JUMP * values[1:]]
    for threshold in thresholds[:_TRIES].tolist():
        is_dense = lengths >= threshold
        if is_dense.sum() > _DUALISED_SHARE * len(lengths):
            break
        if has_many_blocks(*components(matrix, ~is_dense)):
            origin = f"the rows with {threshold} terms or more"
            return Structure(np.where(is_dense, DUALISED, 0), origin)
    return None


def has_many_blocks(row_block: Ints, column_block: Ints) -> bool:
    """Tell whether there are many blocks, none of them large, and few dualised rows."""
    sizes = np.bincount(column_block[column_block != DUALISED])
    most_rows = min(_ROWS_PER_BLOCK * len(sizes), _DUALISED_SHARE * len(row_block))
    return bool(
        len(sizes) >= _LEAST_BLOCKS
        and np.count_nonzero(row_block == DUALISED) <= most_rows
        and sizes.max() <= _LARGEST_BLOCK_SHARE * len(column_block)
    )
