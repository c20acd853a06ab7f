"""The nodes of a branch-and-price. Each keeps only how its bounds differ from its parent's."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lagrange.arrays import Arrays, Floats, Ints

if TYPE_CHECKING:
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


def pack(nodes: list[Node]) -> Arrays:
    """Return the nodes' narrowings, each once, and after the one that it builds on.

    They are numbered from 1, and 0 stands for none.
    """
    number: dict[int, int] = {id(None): 0}
    listed = [Narrowing(None, np.zeros(0, np.int32), np.zeros(0), np.zeros(0))]
    for node in nodes:
        new, narrowing = [], node.narrowing
        while narrowing is not None and id(narrowing) not in number:
            new.append(narrowing)
            narrowing = narrowing.earlier
        for narrowing in reversed(new):
            number[id(narrowing)] = len(listed)
            listed.append(narrowing)
    earlier, variables, lower, upper = zip(*listed, strict=True)
    return {
        "narrowing": np.array([number[id(node.narrowing)] for node in nodes], np.int32),
        "earlier": np.array([number[id(narrowing)] for narrowing in earlier[1:]], np.int32),
        "start": np.cumsum([len(some) for some in variables], dtype=np.int64),
        "variables": np.concatenate(variables, dtype=np.int32),
        "lower": np.concatenate(lower),
        "upper": np.concatenate(upper),
    }


def unpack(arrays: Arrays, size: int) -> list[Narrowing | None]:
    """Return the narrowing of each node that was packed, in a model of `size` variables."""
    variables, lower, upper = arrays["variables"].astype(np.int32), arrays["lower"], arrays["upper"]
    if ((variables < 0) | (variables >= size) | np.isnan(lower) | np.isnan(upper)).any():
        raise ValueError("a bound is no number, or belongs to no variable")
    listed: list[Narrowing | None] = [None]
    spans = itertools.starmap(slice, itertools.pairwise(arrays["start"].tolist()))
    for earlier, span in zip(arrays["earlier"].tolist(), spans, strict=True):
        listed.append(Narrowing(listed[earlier], variables[span], lower[span], upper[span]))
    return [listed[number] for number in arrays["narrowing"].tolist()]
