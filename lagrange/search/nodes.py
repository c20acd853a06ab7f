"""The nodes of a branch-and-price. Each keeps only how its bounds differ from its parent's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints
from lagrange.search.rules import Split

Bounds = tuple[Floats, Floats]


class Narrowing(NamedTuple):
    """Bounds on some variables, on top of earlier ones."""

    earlier: Narrowing | None
    variables: Ints
    lower: Floats
    upper: Floats

    @classmethod
    def between(cls, earlier: Narrowing | None, old: Bounds, new: Bounds) -> Narrowing:
        changed = np.flatnonzero((old[0] != new[0]) | (old[1] != new[1]))
        return cls(earlier, changed.astype(np.int32), new[0][changed], new[1][changed])

    def on_side(self, split: Split, side: int) -> Narrowing:
        """Return the bounds of the child below a split's threshold (0), or of the other (1)."""
        variables = split.above if side else split.below
        ends = (split.threshold, np.inf) if side else (-np.inf, split.threshold - 1)
        return Narrowing(self, variables, *(np.full(len(variables), end) for end in ends))


class Origin(NamedTuple):
    """The split that made a node, the node's side of it, and the parent's value."""

    split: Split
    side: int
    value: float


class Node(NamedTuple):
    narrowing: Narrowing | None
    multipliers: Floats
    """The parent's best, from which the node starts."""
    cuts: Floats | None
    """The keys of the rows that they belong to, if cuts come and go."""
    origin: Origin | None = None

    def within(self, bounds: Bounds) -> Bounds:
        """Return the node's bounds, inside those of the whole search."""
        lower, upper, narrowing = bounds[0].copy(), bounds[1].copy(), self.narrowing
        while narrowing is not None:
            narrowing, variables, low, high = narrowing
            lower[variables] = np.maximum(lower[variables], low)
            upper[variables] = np.minimum(upper[variables], high)
        return lower, upper
