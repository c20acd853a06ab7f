"""Rows that repeat in every hour, on a table of variables with a column for each hour."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lagrange.arrays import Ints
from lagrange.programs import Inequalities


class Terms(NamedTuple):
    """In each hour t, the row of each `owner` has the term `factor * x[series, t - delay]`.

    The fields are broadcast to one length. Terms outside the horizon are left out. By default
    each entry has an owner of its own, in order.
    """

    series: Ints
    factor: ArrayLike = 1.0
    delay: ArrayLike = 0
    owner: Ints | None = None


def window(series: Ints, first: ArrayLike, last: ArrayLike) -> Terms:
    """Return for each series the sum of its values from `first` to `last` hours before."""
    first = np.broadcast_to(first, len(series))
    lengths = np.maximum(0, np.asarray(last) + 1 - first)
    owner = np.repeat(np.arange(len(series)), lengths)
    steps = np.arange(len(owner)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return Terms(series[owner], 1.0, first[owner] + steps, owner)


def hourly_rows(
    shape: tuple[int, ...],
    kept: ArrayLike,
    terms: Iterable[Terms],
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = 0.0,
) -> Inequalities:
    """Return the rows of some owners and hours, owner by owner.

    `shape` is that of the variables' table. `kept` marks the wanted rows, by owner or by owner and
    hour. The sides are numbers, or tables by owner and hour.
    """
    count, hours = shape
    kept = np.asarray(kept)
    kept = np.broadcast_to(kept if kept.ndim == 2 else kept[:, None], (len(kept), hours))
    number = (np.cumsum(kept, dtype=np.int32) - 1).reshape(kept.shape)
    has_rows = np.asarray(kept.any(axis=1))
    rows, columns, factors = [], [], []
    for given in terms:
        owner = np.arange(len(given.series)) if given.owner is None else given.owner
        series, factor, delay = np.broadcast_arrays(given.series, given.factor, given.delay)
        used = np.flatnonzero(has_rows[owner] & (factor != 0))
        earliest, latest = delay[used, None], hours + delay[used, None]
        is_inside = (np.arange(hours) >= earliest) & (np.arange(hours) < latest)
        entry, hour = np.nonzero(kept[owner[used]] & is_inside)
        entry = used[entry]
        rows.append(number[owner[entry], hour])
        columns.append((series[entry] * hours + hour - delay[entry]).astype(np.int32))
        factors.append(factor[entry].astype(float))
    entries = np.concatenate(factors), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_array(entries, (int(kept.sum()), count * hours))
    low, high = (np.broadcast_to(side, kept.shape)[kept].astype(float) for side in (lower, upper))
    return Inequalities(matrix, low, high)


def stacked(families: Iterable[Inequalities]) -> Inequalities:
    matrices, lower, upper = zip(*families, strict=True)
    matrix = sparse.vstack(matrices, format="csr")
    return Inequalities(matrix, np.concatenate(lower), np.concatenate(upper))
