"""The independent subproblems of a model, and the aggregation of identical ones.

A *part* is a block, or one of the independent pieces that a block's oracle solves together. Parts
with the same solutions, costs and dualised rows are of one *kind*. At a node, the parts of a kind
that also have the same bounds and branching rows form a *class*. The master has one convexity row
for each class, and its first part is its *representative*.
"""

from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lagrange.arrays import Bools, Floats, Ints
from lagrange.engine.dual import DualFunction
from lagrange.modelling.block import Block

NO_PART = -1
"""In place of a variable's part: the master has this variable as it is."""
PINNED = -1
"""In place of a part's representative: a dive has fixed the part to one solution."""


class Region(NamedTuple):
    """Bounds on the variables, and the classes of identical parts within those bounds."""

    lower: Floats
    upper: Floats
    representative: Ints
    """For each part, the first of its class, or `PINNED`: its bounds are then its solution."""

    @property
    def sizes(self) -> Ints:
        """For each part, the size of the class that it represents, or 0."""
        return np.bincount(self.representative + 1, minlength=len(self.representative) + 1)[1:]


class Parts:
    """The parts of a model's blocks.

    Attributes
    ----------
    boxed, linear
        The variables of boxes, and of blocks that are linear programs. They are in no part,
        since the master needs no columns to describe them.
    of, place
        Each variable's part or `NO_PART`, and its place there.
    order, start
        The variables of part `p` are `order[start[p]:start[p + 1]]`.
    block
        Each part's block, by number.
    kind
        For each part, the first that has the same solutions, costs and dualised rows. Swapping two
        such parts' values turns a solution into one of the same value.
    """

    def __init__(self, dual: DualFunction) -> None:
        of, keys, blocks = [], list[Hashable](), list[int]()
        # Copies of a box are parts all the same, so that they can be aggregated.
        identical = dual.oracles.identical
        boxes = [
            b.capabilities.box and (b.recedes or identical.kind_of(b) is b) for b in dual.blocks
        ]
        for number, block in enumerate(dual.blocks):
            if boxes[number] or is_linear(block) or block.size == 0:
                of.append(np.full(block.size, NO_PART))
                continue
            of.append(len(keys) + (pieces := block.parts))
            kind, like = identical.kind_of(block), _identical_pieces(block, pieces)
            keys += [(kind, piece) for piece in like]
            blocks += [number] * len(like)
        self.of: Ints = np.concatenate(of)
        self.count, self.block = len(keys), np.array(blocks, dtype=int)
        in_box = np.repeat(boxes, [b.size for b in dual.blocks])
        self.boxed: Ints = np.flatnonzero(in_box)
        self.linear: Ints = np.flatnonzero((self.of == NO_PART) & ~in_box)
        self.order: Ints = np.argsort(self.of, kind="stable")[
            np.count_nonzero(self.of == NO_PART) :
        ]
        self.start: Ints = np.searchsorted(self.of[self.order], np.arange(self.count + 1))
        self.place: Ints = np.zeros(len(self.of), dtype=int)
        self.place[self.order] = np.arange(len(self.order)) - self.start[self.of[self.order]]
        self.kind: Ints = np.arange(self.count)
        if dual.cuts is None and len(set(keys)) < len(keys):  # A cut may tell any parts apart.
            self._find_kinds(dual, keys)
        self._identical = np.flatnonzero(
            np.bincount(self.kind, minlength=self.count)[self.kind] > 1
        )

    def variables(self, part: int) -> Ints:
        return self.order[self.start[part] : self.start[part + 1]]

    def copies_of(self, variable: int, region: Region) -> Ints:
        """Return the variable and those that correspond to it in the other parts of its class."""
        if (part := self.of[variable]) == NO_PART:
            return np.array([variable])
        members = np.flatnonzero(region.representative == region.representative[part])
        return self.order[self.start[members] + self.place[variable]]

    def mask(self, chosen: Bools) -> Bools:
        """Return which variables are in the chosen parts."""
        return np.append(chosen, False)[self.of]

    def total(self, values: Floats | Bools) -> Floats:
        """Return for each part the sum of its variables' values."""
        return np.bincount(self.of + 1, values, self.count + 1)[1:].astype(float)

    def region(
        self,
        lower: Floats,
        upper: Floats,
        pinned: Bools | None = None,
        branching_columns: sparse.csr_array | None = None,
    ) -> Region:
        """Return the region with these bounds, given each variable's factors in branching rows."""
        representative = np.arange(self.count)
        parts = self._identical if pinned is None else self._identical[~pinned[self._identical]]
        if len(parts):
            ends = np.column_stack([lower, upper])[self.order] + 0.0
            start, numbers = self.start.tolist(), parts.tolist()
            keys: list[Hashable] = [
                (kind, ends[start[part] : start[part + 1]].tobytes())
                for part, kind in zip(numbers, self.kind[parts].tolist(), strict=True)
            ]
            if branching_columns is not None:
                keys = list(zip(keys, self._column_keys(branching_columns, numbers), strict=True))
            first: dict[Hashable, int] = {}
            representative[parts] = list(map(first.setdefault, keys, numbers))
        if pinned is not None:
            representative[pinned] = PINNED
        return Region(lower, upper, representative)

    def _find_kinds(self, dual: DualFunction, keys: list[Hashable]) -> None:
        cost, first = dual.cost[self.order], dict[Hashable, int]()
        for part, columns in enumerate(self._column_keys(dual.rows.transposed, range(self.count))):
            own_cost = cost[self.start[part] : self.start[part + 1]].tobytes()
            self.kind[part] = first.setdefault((keys[part], own_cost, columns), part)

    def _column_keys(self, columns: sparse.csr_array, parts: Iterable[int]) -> Iterator[Hashable]:
        """Yield keys that are equal for the parts whose variables have the same factors."""
        columns = columns[self.order]
        lengths = np.diff(columns.indptr)
        for part in parts:
            own = slice(*self.start[part : part + 2])
            entries = slice(columns.indptr[own.start], columns.indptr[own.stop])
            vectors = lengths[own], columns.indices[entries], columns.data[entries]
            yield tuple(vector.tobytes() for vector in vectors)


def is_linear(block: Block) -> bool:
    """Tell whether a block is a linear program whose rows are known."""
    return block.described and not block.whole.any() and not block.capabilities.box


def _identical_pieces(block: Block, pieces: Ints) -> list[int]:
    """Return for each piece a number that it shares with those that have the same solutions."""
    if (first := block.capabilities.identical_parts) is not None:
        return list(first[np.unique(block.oracle.parts)].tolist())
    return list(range(pieces.max() + 1))
