"""A bound from the weighted Lovász number, as Samer's thesis suggests.

A set of k vertices weighs k times any level, less what its vertices lie below that level. Theta
bounds the latter over all stable sets. The resulting bound is concave in the level.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrange import Deadline
from lagrange.arrays import Floats
from problems.stable_set.theta import eigenvalue_bound, theta_entries
from subproblems.graph import Graph

_SECTIONS = 22
"""The steps of the golden-section search, which narrow the level to 3e-5 of its range."""
_DOUBLINGS = 20
"""The most times that the range of the level is doubled."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class ThetaBound(NamedTuple):
    """A bound, with the level and the matrix entries that prove it."""

    bound: float
    level: float
    entries: Floats


def proved_bound(graph: Graph, weights: Floats, k: int, level: float, entries: Floats) -> float:
    """Return the bound that any level and entries prove. One above all weights is infinite."""
    below = level - weights
    saved = eigenvalue_bound(graph, below, entries) if (below > 0).any() else 0.0
    bound = k * level - saved - 1e-14 * k * abs(level)
    dearest = np.sort(weights)[::-1][:k]
    return math.inf if bound > dearest.sum() + 1e-9 * np.abs(dearest).sum() else bound


def theta_bounds(graph: Graph, weights: Floats, k: int, deadline: Deadline) -> Iterator[ThetaBound]:
    """Yield the bound of each level that a search for the best one tries."""

    def at(level: float) -> ThetaBound:
        below = level - weights
        entries = theta_entries(graph, below, deadline) if (below > 0).any() else np.zeros(0)
        return ThetaBound(proved_bound(graph, weights, k, level, entries), level, entries)

    ranked = np.sort(weights)
    low = float(ranked[k - 1])
    spreads = ranked[min(2 * k, len(ranked) - 1)] - ranked[0], np.ptp(ranked), abs(low), 1.0
    step = float(next(spread for spread in spreads if spread > 0))
    yield (last := at(low))
    for _ in range(_DOUBLINGS):
        yield (high := at(last.level + step))
        if high.bound <= last.bound:
            break
        low, last, step = last.level, high, 2 * step
    end = high.level
    yield (left := at(end - _GOLDEN * (end - low)))
    yield (right := at(low + _GOLDEN * (end - low)))
    for _ in range(_SECTIONS):
        if left.bound >= right.bound:
            end, right = right.level, left
            yield (left := at(end - _GOLDEN * (end - low)))
        else:
            low, left = left.level, right
            yield (right := at(low + _GOLDEN * (end - low)))
