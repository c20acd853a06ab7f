"""Branching scores for a node without a master whose dualised rows are mostly packing rows.

A variable at 1 pushes the others in its packing rows down, and the rows' multipliers say what that
costs. Pseudo-costs learn this badly from bounds that a few iterations have left rough.
"""

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.search.columns.bounding import PricedNode

_EXPONENT = 0.65
"""A variable of value x scores in proportion to x times (1 - x) to this power."""


def packing_scores(node: PricedNode, variables: Ints) -> Floats | None:
    """Return the scores of some fractional variables, or None if the node is of another kind."""
    rows = node.rows
    if node.combination is not None or len(rows.rhs) == 0:
        return None
    ones = np.ones(len(node.point))
    is_packing = ~rows.equality & (rows.absolute @ ones == rows.matrix @ ones)
    x = node.point[variables]
    if 2 * np.count_nonzero(is_packing) <= len(is_packing) or ((x < 0) | (x > 1)).any():
        return None
    price = (rows.transposed @ (is_packing * node.best.multipliers))[variables]
    if not price.any():
        return None
    return x * (1 - x) ** _EXPONENT * (price + price.mean() / 100)
