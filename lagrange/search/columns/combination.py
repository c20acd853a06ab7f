"""A solution of the master, as a convex combination of columns in each part."""

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Bools, Floats, Ints
from lagrange.search.columns.parts import Region
from lagrange.search.columns.pool import ColumnPool, Columns

_NEGLIGIBLE = 1e-9
"""A weight below this is rounding error."""


class ConvexCombination(NamedTuple):
    """The point `x`, and the columns behind it. In each part that has any, the weights sum to 1."""

    x: Floats
    columns: Columns
    weight: Floats
    pure: Bools
    """For each part, whether it has at most one column, and so is an answer of its oracle."""
    disputed: Bools
    """For each variable, whether its part's columns differ there."""


def combine(
    pool: ColumnPool, region: Region, columns: Columns, weight: Floats, base: Floats, integer: Bools
) -> ConvexCombination:
    """Return `base` plus the weighted columns, with each class's columns spread over its parts."""
    parts, sizes = pool.parts, region.sizes
    used = weight > _NEGLIGIBLE
    columns = columns.take(used)
    weight = weight[used]
    shared = sizes[columns.part] > 1
    pieces = [(*columns.take(~shared), weight[~shared])]
    for representative in np.flatnonzero(sizes > 1):
        own = columns.part == representative
        copies = np.flatnonzero(region.representative == representative)
        pieces.append(_disaggregate(pool, columns.take(own), weight[own], copies, integer))
    member, part, weight = map(np.concatenate, zip(*pieces, strict=True))
    columns = Columns(member, part)
    weight = weight / np.bincount(part, weight)[part]

    column, variable, value = pool.entries(columns)
    counts = np.bincount(part, minlength=parts.count)
    size = len(base)
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, variable, value)
    np.maximum.at(high, variable, value)
    zero = np.bincount(variable, minlength=size) < np.append(np.maximum(counts, 1), 1)[parts.of]
    low, high = np.where(zero, low.clip(max=0.0), low), np.where(zero, high.clip(min=0.0), high)
    # Clipping to the columns' range makes `x` exact wherever they all agree.
    x = np.bincount(variable, value * weight[column], size).clip(low, high)
    return ConvexCombination(base + x, columns, weight, counts <= 1, low < high)


def _disaggregate(
    pool: ColumnPool, columns: Columns, weight: Floats, copies: Ints, integer: Bools
) -> tuple[Ints, Ints, Floats]:
    """Distribute the columns of a class of identical parts among those parts.

    Each whole unit of weight goes to a part of its own. The fractions that are left fill the other
    parts in lexicographic order, so that similar columns share a part.
    """
    whole = np.floor(weight + _NEGLIGIBLE).astype(int)
    given = np.repeat(columns.member, whole)[: len(copies)]
    rest = np.flatnonzero(weight - whole > _NEGLIGIBLE)
    if len(given) == len(copies) or len(rest) == 0:
        return np.resize(given, len(copies)), copies, np.ones(len(copies))
    column, variable, value = pool.entries(columns.take(rest))
    table = np.zeros((len(pool.parts.variables(copies[0])), len(rest)))
    table[pool.parts.place[variable], column] = -value * integer[variable]
    rest = rest[np.lexsort(table[::-1])]
    left = len(copies) - len(given)
    # Lay the fractions end to end on [0, left], and cut at the integers: one unit for each part.
    ends = np.cumsum((weight - whole)[rest])
    ends *= left / ends[-1]
    cuts = np.union1d(ends, np.arange(left + 1))
    wide = np.diff(cuts) > _NEGLIGIBLE
    middle = (cuts[:-1] + cuts[1:])[wide] / 2
    shares = np.diff(cuts)[wide]
    return (
        np.append(given, columns.member[rest[np.searchsorted(ends, middle)]]),
        copies[np.append(np.arange(len(given)), len(given) + middle.astype(int))],
        np.append(np.ones(len(given)), shares),
    )
