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
    """Return the point with these weights on the classes' columns, and otherwise as in `base`."""
    used, parts = weight > _NEGLIGIBLE, pool.parts
    columns, weight, sizes = columns.take(used), weight[used], region.sizes
    shared = sizes[columns.part] > 1
    pieces = [(*columns.take(~shared), weight[~shared])]
    for representative in np.flatnonzero(sizes > 1):
        own, copies = (
            columns.part == representative,
            np.flatnonzero(region.representative == representative),
        )
        pieces.append(_disaggregate(pool, columns.take(own), weight[own], copies, integer))
    member, part, weight = map(np.concatenate, zip(*pieces, strict=True))
    columns, weight = Columns(member, part), weight / np.bincount(part, weight)[part]

    column, variable, value = pool.entries(columns)
    counts, size = np.bincount(part, minlength=parts.count), len(base)
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, variable, value)
    np.maximum.at(high, variable, value)
    zero = np.bincount(variable, minlength=size) < np.append(np.maximum(counts, 1), 1)[parts.of]
    low, high = np.where(zero, low.clip(max=0.0), low), np.where(zero, high.clip(min=0.0), high)
    # Where the columns agree, no rounding error may come in.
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
    rest, left = rest[np.lexsort(table[::-1])], len(copies) - len(given)
    ends = np.cumsum((weight - whole)[rest])
    ends *= left / ends[-1]
    cuts = np.union1d(ends, np.arange(left + 1))
    wide = np.diff(cuts) > _NEGLIGIBLE
    middle, shares = (cuts[:-1] + cuts[1:])[wide] / 2, np.diff(cuts)[wide]
    return (
        np.append(given, columns.member[rest[np.searchsorted(ends, middle)]]),
        copies[np.append(np.arange(len(given)), len(given) + middle.astype(int))],
        np.append(np.ones(len(given)), shares),
    )
