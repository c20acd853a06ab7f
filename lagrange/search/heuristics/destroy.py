"""Which part of the incumbent a large neighbourhood search frees (its destroy operators)."""

import math

import numpy as np

from lagrange.arrays import Bools, Floats
from lagrange.search.columns.bounding import PricedNode
from lagrange.search.columns.context import SearchContext

_BASE_WEIGHT = 0.3
"""Every part is drawn as if its excess cost were higher by this share of the mean excess."""


def incumbent_of(context: SearchContext) -> Floats:
    """Return the best solution's vector, for a heuristic that has `needs_incumbent`."""
    assert context.primal.best is not None
    return context.primal.best


def random_parts(context: SearchContext, node: PricedNode, count: float) -> Bools:
    """Draw about `count` parts, and at least two.

    A part is likelier the more its reduced cost in the incumbent exceeds its least at the node.
    """
    parts, best = context.parts, node.best
    cheapest = node.point if best.x is None else best.x
    excess = parts.total(best.reduced_cost * (incumbent_of(context) - cheapest)).clip(min=0.0)
    weights = excess + _BASE_WEIGHT * excess.sum() / max(parts.count, 1) + 1e-100
    keys = context.run.random.exponential(size=parts.count) / weights
    chosen = np.zeros(parts.count, dtype=bool)
    chosen[np.argsort(keys)[: max(2, round(count))]] = True
    return chosen


def variables_of_random_rows(context: SearchContext, share: float) -> Bools:
    """Mark the variables in a share of consecutive dualised rows, which are often time periods."""
    rows = context.dual.rows
    count = len(rows.rhs)
    chosen = np.zeros(count)
    if count:
        first = context.run.random.integers(count)
        chosen[(first + np.arange(min(count, math.ceil(share * count)))) % count] = 1
    return rows.absolute.T @ chosen > 0
