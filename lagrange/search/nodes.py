"""The nodes of the search. Each stores only the branching decisions that its parent lacks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lagrange.arrays import Floats, Ints

Bounds = tuple[Floats, Floats]
"""The lower and the upper bound of each variable."""


class BoundChanges(NamedTuple):
    """The branching decision `lower <= x[variables] <= upper`, which the oracles enforce."""

    variables: Ints
    lower: Floats
    upper: Floats

    @classmethod
    def between(cls, old: Bounds, new: Bounds) -> BoundChanges:
        changed = np.flatnonzero((old[0] != new[0]) | (old[1] != new[1]))
        return cls(changed.astype(np.int32), new[0][changed], new[1][changed])

    @classmethod
    def of(cls, variables: Ints, lower: float = -np.inf, upper: float = np.inf) -> BoundChanges:
        """Return the decision that gives all these variables the same bounds."""
        return cls(variables, np.full(len(variables), lower), np.full(len(variables), upper))


class BranchingRow(NamedTuple):
    """The branching decision `factors @ x[variables] <= limit`, which is dualised."""

    variables: Ints
    factors: Floats
    limit: float


class Split(NamedTuple):
    """The branching decision that `copies` of one class of identical blocks keep to a condition.

    Unless those are all of the class, they become a new class. The condition is that a copy meets
    the bounds, or if `excluded` that it misses one of the lower bounds.
    """

    group: int
    """The number of the class."""
    copies: int
    bounds: BoundChanges
    excluded: bool = False


Decision = BoundChanges | BranchingRow | Split


class Path(NamedTuple):
    """The decisions from the root to a node, as a linked list that the node's children share."""

    earlier: Path | None
    decision: Decision


class WarmStart(NamedTuple):
    """What a node's dual methods start from.

    Attributes
    ----------
    multipliers
        The parent's best: for the model's rows, then its branching rows, and then its cuts.
    cuts
        The keys by which those cuts are recognised later, if the model has separators.
    parent
        The number under which the parent's method has left its state, if it has.
    rows
        In the aggregated search, the rows beyond the model's own that the multipliers belong to.
    """

    multipliers: Floats
    cuts: Floats | None = None
    parent: int = -1
    rows: tuple[Any, ...] = ()


class Origin(NamedTuple):
    """The function that learns what a branching has gained, and the value of the parent."""

    learn: Callable[[float], None]
    value: float


class Node(NamedTuple):
    """The solutions that meet all the decisions on `path`, which is None at the root."""

    path: Path | None
    warm_start: WarmStart
    depth: int = 0
    origin: Origin | None = None

    def decisions(self) -> Iterator[Decision]:
        """Yield the node's decisions, the latest first."""
        path = self.path
        while path is not None:
            path, decision = path
            yield decision

    def bounds_within(self, outer: Bounds) -> Bounds:
        """Return the node's bounds, given those that hold in the whole search."""
        lower, upper = outer[0].copy(), outer[1].copy()
        for decision in self.decisions():
            if isinstance(decision, BoundChanges):
                variables = decision.variables
                lower[variables] = np.maximum(lower[variables], decision.lower)
                upper[variables] = np.minimum(upper[variables], decision.upper)
        return lower, upper

    def branching_rows(self) -> list[BranchingRow]:
        """Return the node's dualised decisions, the earliest first."""
        return [row for row in self.decisions() if isinstance(row, BranchingRow)][::-1]


class Leaf(NamedTuple):
    """The outcome at a node that cannot be branched on.

    If `bound` does not prune the node, the search gives up on it, for the reason in `obstacle`.
    """

    bound: float
    obstacle: str = "the bound of a node stays short of its best solution"
