"""Proposing rows to dualise, from the rows' names, their kinds and their lengths."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Bools, Ints
from lagrange.jit import kernel
from problems.mip.model import Model
from problems.mip.structure import DUALISED, Structure, components
from subproblems.primitives import find, singletons

_MOST_CLASSES = 8
_WEIGHTY = 3.0
"""What a row with coefficients other than 1 counts for. Blocks without one rarely beat the LP."""


def propose(model: Model, deadline: Deadline) -> Structure:
    """Return the candidate that keeps most of the matrix, in the most even blocks."""
    matrix, entries = model.program.rows.matrix, model.program.rows.matrix.tocoo()
    weighty = np.bincount(entries.row, np.abs(entries.data) != 1, matrix.shape[0]) > 0
    weight = np.where(weighty, _WEIGHTY, 1.0) * np.diff(matrix.indptr)
    best = (0.0, np.zeros(len(weight), dtype=bool), "no rows, as none split the model")
    for dualised, description in _candidates(model, weighty):
        column_block = components(matrix, ~dualised)[1]
        sizes = np.bincount(column_block[column_block != DUALISED])
        if len(sizes) > 1:
            evenness = 1 - (sizes @ sizes) / sizes.sum() ** 2
            score = (weight @ ~dualised) * evenness * np.sqrt(sizes.sum() / len(column_block))
            best = max(best, (score, dualised, description), key=lambda found: found[0])
        if deadline.expired:
            found = best[2] if best[0] else "no rows, as the time for a proposal ran out"
            best = (best[0], best[1], f"{found}; others were not tried" if best[0] else found)
            break
    return Structure(np.where(best[1], DUALISED, 0), f"proposed: {best[2]}")


def _candidates(model: Model, weighty: Bools) -> Iterator[tuple[Bools, str]]:
    matrix, low, high = model.program.rows
    lengths = np.diff(matrix.indptr)
    yield np.zeros(len(lengths), dtype=bool), "no rows, as the model is split already"
    stems = [re.sub(r"[\d\[(].*", "*", name) for name in model.rows]
    senses = np.where(low == high, "equations", "inequalities")
    terms = np.where(weighty, "general", "unit")
    kinds = [f"{s} with {n} {t} terms" for s, n, t in zip(senses, lengths, terms, strict=True)]
    for labels in stems, kinds:
        names, label = np.unique(labels, return_inverse=True)
        largest = np.argsort(-np.bincount(label, lengths), kind="stable")[:_MOST_CLASSES]
        for count in 1, 2, 3:
            for classes in map(list, itertools.combinations(largest, count)):
                yield np.isin(label, classes), " and ".join(names[classes])
    by_length = np.argsort(lengths, kind="stable")
    for order in by_length, by_length[np.argsort(~weighty[by_length], kind="stable")]:
        for parts in 2, 3, 4, 6, 10, 20, 50:
            most = matrix.shape[1] // parts + 1
            dualised = _joining(matrix.indptr, matrix.indices, order, matrix.shape[1], most)
            yield dualised, f"the rows that would join over {most} variables"


@kernel
def _joining(start: Ints, column: Ints, order: Ints, size: int, most: int) -> Bools:
    """Keep rows in this order, but for those that would make a block of over `most` columns."""
    parent, count, seen = singletons(size), np.ones(size, np.int64), np.full(size, -1, np.int64)
    dualised = np.zeros(len(order), np.bool_)
    for row in order:
        total, root = 0, -1
        for j in column[start[row] : start[row + 1]]:
            root = find(parent, j)
            total, seen[root] = total + count[root] * (seen[root] != row), row
        dualised[row] = total > most
        if root >= 0 and total <= most:
            for j in column[start[row] : start[row + 1]]:
                parent[find(parent, j)] = root
            count[root] = total
    return dualised
