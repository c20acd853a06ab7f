"""A greedy cover."""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.jit import kernel, leaf
from problems.scp.instance import Instance
from subproblems.graph import Lists


def greedy_cover(instance: Instance, score: Floats, random: np.random.Generator) -> Floats:
    """Cover each bare row by the column of least score per bare row, then drop what is spare."""
    by_row, by_column, costs = instance.matrix, instance.by_column, instance.costs
    rows, columns = (Lists(matrix.indptr, matrix.indices) for matrix in (by_row, by_column))
    x, covers = (costs < 0).astype(float), by_row @ (costs < 0)
    _cover(rows, columns, score, random.permutation(len(covers)), x, covers)
    chosen = np.flatnonzero(x * costs > 0)
    _prune(columns, chosen[np.argsort(-costs[chosen])], x, covers)
    return x


@kernel
def _cover(
    rows: Lists, columns: Lists, score: Floats, order: Ints, x: Floats, covers: Floats
) -> None:
    for row in order:
        if covers[row] == 0:
            best, least = -1, np.inf
            for column in rows.entry[rows.start[row] : rows.start[row + 1]]:
                if score[column] < least * (columns.start[column + 1] - columns.start[column]):
                    bare = 0
                    for other in columns.entry[columns.start[column] : columns.start[column + 1]]:
                        bare += covers[other] == 0
                    if score[column] < least * bare:
                        best, least = column, score[column] / bare
            if best >= 0:
                _set(columns, best, 1.0, x, covers)


@kernel
def _prune(columns: Lists, order: Ints, x: Floats, covers: Floats) -> None:
    for column in order:
        spare = True
        for row in columns.entry[columns.start[column] : columns.start[column + 1]]:
            spare &= covers[row] > 1
        if spare:
            _set(columns, column, 0.0, x, covers)


@leaf
def _set(columns: Lists, column: int, value: float, x: Floats, covers: Floats) -> None:
    for row in columns.entry[columns.start[column] : columns.start[column + 1]]:
        covers[row] += value - x[column]
    x[column] = value
