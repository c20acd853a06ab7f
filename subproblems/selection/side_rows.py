"""Side constraints of a selection problem: rows with any coefficients on its items."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Floats, Ints
from lagrange.programs import Inequalities

_ROUNDING = 1e-11
"""A row's limit is raised by this share of its terms' sizes, so that no solution is lost."""


class SideRows(NamedTuple):
    """Row `r` is `sum(factor[e] * x[item[e]] for e in range(start[r], start[r + 1])) <= limit[r]`.

    An equation is two rows. Each row is scaled so that its factors are of about size 1.
    """

    start: Ints
    item: Ints
    factor: Floats
    limit: Floats


NO_SIDE_ROWS = SideRows(np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0), np.zeros(0))


def one_sided(rows: Inequalities) -> Inequalities:
    """Return the rows as `<=`, without those that every 0-1 vector meets."""
    matrix = sparse.csr_array(sparse.vstack([rows.matrix, -rows.matrix], format="csr"))
    limit = np.append(rows.upper, -rows.lower)
    can_bind = matrix.maximum(0).sum(axis=1) > limit
    return Inequalities.at_most(matrix[can_bind], limit[can_bind])


def side_rows(rows: Inequalities) -> SideRows:
    """Return the side constraints for some `one_sided` rows."""
    matrix, lengths = rows.matrix, np.diff(rows.matrix.indptr)
    mean_square = matrix.power(2).sum(axis=1) / lengths.clip(min=1)
    unit = np.exp2(np.round(np.log2(np.where(mean_square > 0, mean_square, 1.0)) / 2))
    limit = rows.upper + _ROUNDING * (abs(matrix).sum(axis=1) + np.abs(rows.upper))
    return SideRows(
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data / np.repeat(unit, lengths),
        limit / unit,
    )


def priced_costs(side: SideRows, cost: Floats, multipliers: Floats) -> Floats:
    """Return the costs with the side constraints dualised, given a multiplier for each."""
    terms = side.factor * np.repeat(multipliers, np.diff(side.start))
    return cost + np.bincount(side.item, terms, len(cost))
